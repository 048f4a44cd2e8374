"""From a record to the spelling that a form or a library system wants."""

import difflib
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

from adapter.ids.record import CampusLookup, Form, IdError, RecordId


@dataclass(frozen=True)
class Site:
    """What some forms need to know of one Sierra."""

    base_url: str | None = None  # such as https://sierra.example.edu/iii/sierra-api/v6
    campuses: CampusLookup | None = None

    @cached_property
    def version(self) -> str:
        named = re.search(r"/(v[0-9]+)/?$", self.base_url or "")
        return named[1] if named else "v6"

    def absolute_url(self, record: RecordId) -> str:
        relative = record.relative_url(self.version)
        if not self.base_url:
            raise IdError(
                "An absolute URL needs Sierra's address. Set SIERRA_API_HOST or SIERRA_API_URL."
            )
        return f"{self.base_url.rstrip('/').removesuffix(f'/{self.version}')}/{relative}"


_DISPLAYED_KEY = "displayed-key"
_SPELLINGS: dict[str, Callable[[Site, RecordId], str]] = {
    Form.RECORD_NUMBER: lambda site, record: record.record_number,
    Form.WEAK_KEY: lambda site, record: record.weak_key,
    Form.STRONG_KEY: lambda site, record: record.strong_key,
    Form.DATABASE_ID: lambda site, record: str(record.database_id(site.campuses)),
    Form.RELATIVE_URL: lambda site, record: record.relative_url(site.version),
    Form.ABSOLUTE_URL: Site.absolute_url,
    _DISPLAYED_KEY: lambda site, record: f".{record.strong_key}",
}
SYSTEMS: dict[str, str] = {
    system: spelling
    for spelling, systems in {
        Form.RECORD_NUMBER: "sierra-api encore-search opac-search",
        Form.WEAK_KEY: "encore-url opac-url viewer-redirect miro",
        Form.STRONG_KEY: "sierra-client viewer-url internet-archive goobi mets asset-filename",
        _DISPLAYED_KEY: "encore-display opac-display",
    }.items()
    for system in systems.split()
}


def speller(target: str, site: Site | None = None) -> Callable[[RecordId], str]:
    """The function that writes records in a form (`weak-key`) or for a system (`goobi`)."""
    name = target.strip().lower().replace("_", "-")
    if spelling := _SPELLINGS.get(SYSTEMS.get(name, name)):
        return partial(spelling, site or Site())
    names = [*_SPELLINGS, *SYSTEMS]
    close = difflib.get_close_matches(name, names, n=1)
    hint = f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(names)}."
    raise IdError(f"{target!r} is not a form or a system. {hint}")


def describe(record: RecordId, site: Site | None = None) -> dict[str, object]:
    """Everything about a record's id, ready for JSON. What cannot be known is None."""
    site = site or Site()

    def known(form: Form) -> str | None:
        try:
            return _SPELLINGS[form](site, record)
        except IdError:
            return None

    return {
        "form": record.form,
        "type": record.type,
        "number": str(record.number),
        "campus": record.campus,
        "weak_key": known(Form.WEAK_KEY),
        "strong_key": known(Form.STRONG_KEY),
        "database_id": known(Form.DATABASE_ID),  # text, since it can exceed 2^53
        "relative_url": known(Form.RELATIVE_URL),
        "absolute_url": known(Form.ABSOLUTE_URL),
        "identifiers": record.identifiers,
    }
