"""Decides what the public may see. Every outlet for the public asks here."""

from collections.abc import Collection, Mapping

from adapter.catalogue.fields import Fields, unpadded

# For each record type, the fixed fields by which a site hides records, with the codes that do.
HiddenCodes = Mapping[str, Mapping[int, Collection[str]]]


def is_public(fields: Fields, hidden_codes: HiddenCodes) -> bool:
    """Not deleted, not suppressed, and not hidden by one of the site's own codes."""
    if fields.record.deleted or fields.data.get("suppressed") in (True, "true"):
        return False
    hiding = hidden_codes.get(fields.record.type, {})
    return not any(unpadded(fields.fixed_value(n)) in codes for n, codes in hiding.items())
