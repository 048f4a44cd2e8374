"""An ailing Sierra says "Record not found" of records that it has, so an empty reply is checked.

The check is a question to which some record must come back.
"""

from dataclasses import replace

from adapter.sierra.client import Sierra, Step
from adapter.sierra.failures import BadReply, SierraError
from adapter.sierra.query import Query


def confirm_end(sierra: Sierra, query: Query, size: int, step: Step) -> Step:
    """The step as it is, unless it is an empty reply that does not stand up."""
    if not _is_empty(step) or query.exhausted or _ends_at_last_seen(sierra, query):
        return step
    # Fetch any other record, and then ask again. A spell of empty replies fails one of the two.
    try:
        other = sierra.page(_cheap(Query(query.type)), 1)
    except BadReply:  # its first record may be damaged, which is not the same as having none
        sierra.probe(query.type)
        return sierra.page(query, size)
    if _is_empty(other):
        return replace(step, unconfirmed=True)
    if not _is_empty(again := sierra.page(query, size)):
        return again
    if query.ids and other.page.records:
        known = other.page.records[0].id
        with_known = Query(query.type, ids=tuple(sorted({known, *query.ids})))
        listed = sierra.page(_cheap(with_known), len(query.ids) + 1).page.records
        if not listed or any(record.id in query.ids for record in listed):
            raise SierraError(f"Sierra answers lists of ids of {query.type.name} inconsistently.")
    return again


def _ends_at_last_seen(sierra: Sierra, query: Query) -> bool:
    """Whether a page that starts one id earlier holds that record alone."""
    if query.ids or query.first_id <= 1:
        return False
    last_seen = query.first_id - 1
    try:
        page = sierra.page(_cheap(query.between(last_seen, query.last_id)), 2, attempts=1).page
    except BadReply:
        return False
    return [record.id for record in page.records] == [last_seen] and not page.unreadable


def _cheap(query: Query) -> Query:
    return replace(query, fields=query.type.essential_fields)


def _is_empty(step: Step) -> bool:
    return not (step.rest or step.page.records or step.page.unreadable)
