"""Wellcome's transformer refuses any object with a record number that is not seven digits long.

Such objects are sent all the same, since another reader may want them, and are reported.
"""

from sqlalchemy import Connection, select

from adapter.catalogue.transformables import SierraTransformable
from adapter.model import BIBS, CHILD_TYPES
from adapter.store.schema import links, transformables

WARNING = "Wellcome's transformer refuses bibs with record numbers that are not seven digits long"
_LOWEST, _HIGHEST = 1_000_000, 9_999_999
_SHOWN = 10


def has_odd_number(found: SierraTransformable) -> bool:
    numbers = {found.sierra_id}
    for kind in CHILD_TYPES:
        for record in getattr(found, kind.name).values():
            numbers.update((record.id, *record.bib_ids, *record.unlinked_bib_ids))
    return any(not _LOWEST <= int(number) <= _HIGHEST for number in numbers)


def odd_numbers(connection: Connection) -> list[str]:
    """The first few in any transformable, like "item 10000001". Each query is a range of a key."""
    queries = {BIBS.singular: select(transformables.c.bib_id)}
    for kind in CHILD_TYPES:
        attached = (links.c.record_type == kind.name) & ~links.c.deleted
        queries[kind.singular] = select(links.c.record_id).where(attached).distinct()
    found = []
    for name, query in queries.items():
        number = query.selected_columns[0]
        for odd in (number < _LOWEST, number > _HIGHEST):
            first = connection.scalars(query.where(odd).order_by(number).limit(_SHOWN))
            found += [f"{name} {id}" for id in first]
    return found[:_SHOWN]


def odd_numbers_note(found: list[str]) -> str:
    return f"{WARNING}, such as {', '.join(found)}."
