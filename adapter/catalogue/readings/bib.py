"""What a bib says of its work."""

from adapter.catalogue.fields import objects, unpadded, without_marks
from adapter.catalogue.json_values import code, day, integer, or_none
from adapter.catalogue.readings.reading import Display, Fixed, Reading

SEVERAL_LOCATIONS = "multi"


class Bib(Reading):
    catalog_date = Fixed(28, day)
    material_type_code = Fixed(30, code)
    material_type_value = Display(30, "materialType.value")

    @property
    def title(self) -> str:
        """Sierra's own, or else what the 245 says, or else a brief bib's untagged title."""
        if own := (self.fields.named("title") or "").strip():
            return own
        tagged = [field for field in self.fields.variable if field.marc_tag == "245"]
        for field in tagged or [field for field in self.fields.group("t") if not field.marc_tag]:
            proper = [part.content for part in field.subfields or () if part.tag in ("a", "b")]
            return (" ".join(proper) or without_marks(field.content or "")).rstrip(" /")
        return ""

    @property
    def author(self) -> str | None:
        return unpadded(self.fields.named("author")) or None

    @property
    def publish_year(self) -> int | None:
        return or_none(integer, self.fields.members.get("publishYear"))

    @property
    def location_codes(self) -> list[str]:
        own = unpadded(self.fields.fixed_value(26))
        if own and own != SEVERAL_LOCATIONS:
            return [own]
        places = objects(self.fields.members.get("locations"))
        listed = [code for place in places if (code := unpadded(place.get("code")))]
        return listed or ([own] if own else [])
