"""Reads a folder of responses saved from a real Sierra."""

import json
from collections.abc import Iterator
from datetime import UTC, date, datetime
from pathlib import Path

from adapter.errors import InputError
from adapter.files.textfile import open_input
from adapter.simulator.records import LINK_FIELD, TYPES, Json, Record, stamp


def read_recordings(folder: Path) -> dict[str, list[Record]]:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name a folder of saved Sierra responses.")
    found: dict[str, list[Record]] = {type: [] for type in TYPES}
    for path in sorted(folder.rglob("*.json")):
        for type in TYPES:
            if path.name.lower().startswith(type.removesuffix("s")):
                found[type] += _read_file(type, path)
    if not any(found.values()):
        raise InputError(
            f"{folder} holds no records. Save responses there as .json files whose names start "
            "with bib, item, holding or order."
        )
    return found


def _read_file(type: str, path: Path) -> list[Record]:
    with open_input(path) as stream:
        data = stream.read()
    try:
        body = json.loads(data)
        if isinstance(body, dict):
            body = [] if "httpStatus" in body else body.get("entries", [body])
        return list(_records(type, body))
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        raise InputError(
            f"{path} is not a Sierra page or record with usable ids and dates. "
            "Save it again, or move it out of the folder."
        ) from None


def _records(type: str, entries: list[Json]) -> Iterator[Record]:
    known = [_time(entry["updatedDate"]) for entry in entries if entry.get("updatedDate")]
    for entry in entries:
        gone = entry.get("deleted", bool(entry.get("deletedDate")))
        deleted = date.fromisoformat(entry["deletedDate"][:10]).isoformat() if gone else ""
        if gone and not entry.get("updatedDate"):
            # The stub matched the same query as its neighbours, so its hidden date is like theirs.
            updated = min([*known[:1], _time(deleted)])
        else:
            updated = _time(entry["updatedDate"])
        named = entry.get(LINK_FIELD[type]) if type in LINK_FIELD and not gone else None
        yield Record(
            id=int(entry["id"]),
            created=_time(entry["createdDate"]) if entry.get("createdDate") else updated,
            updated=updated,
            bibs=tuple(int(str(bib).rpartition("/")[2]) for bib in named or ()),
            suppressed=bool(entry.get("suppressed")),
            deleted=deleted.encode(),
            overrides=entry,
            recorded=True,
        )


def _time(text: str) -> bytes:
    moment = datetime.fromisoformat(text)
    return stamp(moment.replace(tzinfo=moment.tzinfo or UTC))
