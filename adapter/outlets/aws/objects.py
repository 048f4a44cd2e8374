"""What is uploaded for each change."""

import uuid
from dataclasses import dataclass, replace

import structlog
from msgspec.json import encode
from sqlalchemy import Connection

from adapter.catalogue.feed import Change
from adapter.catalogue.transformables import SierraRecord, SierraTransformable
from adapter.catalogue.view import View
from adapter.model import BIBS
from adapter.outlets.aws import baseline, numbers
from adapter.sierra.privacy import PatronRule

log = structlog.get_logger()


@dataclass(frozen=True)
class BibObject:
    id: str
    version: int
    key: str  # never used twice, so that an object that has been announced is never altered
    body: bytes


def objects_for(
    connection: Connection, changes: list[Change], rule: PatronRule | None, highest: int
) -> list[BibObject]:
    base, deleted = baseline.load(connection), {change.id for change in changes if change.deleted}
    objects, odd = [], []
    for found in View(connection, bibs=[int(change.id) for change in changes]).transformables():
        id, version = found.sierra_id, min(base.version + found.version, highest)
        if rule:  # the copy may be waiting to be cleaned, and an object cannot be taken back
            _remove_patrons(found, rule)
        if id in deleted and not (found.bib and found.bib.data.get("deleted") is True):
            found = replace(found, bib=_deleted_stub(found))
        if base.time:
            found = replace(found, modified_time=max(found.modified_time, base.time))
        if numbers.has_odd_number(found):
            odd.append(id)
        key = f"{id}/{version}/{uuid.uuid4()}.json"
        objects.append(BibObject(id, version, key, found.to_json(data_as_string=True)))
    if odd:
        log.warning(numbers.WARNING, bibs=" ".join(odd))
    return objects


def _remove_patrons(found: SierraTransformable, rule: PatronRule) -> None:
    children = *found.items.values(), *found.holdings.values(), *found.orders.values()
    for record in filter(None, (found.bib, *children)):
        record.text = rule.apply(record.text)


def _deleted_stub(found: SierraTransformable) -> SierraRecord:
    """For a bib that has vanished. With no bib at all, the pipeline would keep the live one."""
    id, time = found.sierra_id, found.modified_time
    data = encode({"id": id, "deletedDate": time.date(), "deleted": True})
    return SierraRecord(BIBS.name, id, data.decode(), time, deleted=True)
