"""Fills a required id from another field, for sites whose files do not have it."""

from typing import Any

from adapter.errors import InputError
from adapter.patrons.patron import TEXT_TAGS

StandIns = dict[str, str]  # the key that may be missing, and the key to take it from


def stand_ins(*, unique_id_from: str | None, esid_from: str | None) -> StandIns:
    # In this order, so that an esid can come from a unique_id that came from a barcode.
    given = {"unique_id": unique_id_from, "esid": esid_from}
    for key, source in given.items():
        if source is not None and source not in TEXT_TAGS.values():
            sources = ", ".join(other for other in TEXT_TAGS.values() if other != key)
            option = f"--{key.replace('_', '-')}-from"
            raise InputError(f"{option} takes one of {sources}, not {source!r}.")
    return {key: source for key, source in given.items() if source}


def fill(fields: dict[str, Any], sources: StandIns) -> dict[str, Any]:
    for key, source in sources.items():
        if not fields.get(key) and fields.get(source):
            fields = fields | {key: fields[source]}
    return fields
