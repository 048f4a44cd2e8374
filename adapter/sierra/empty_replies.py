"""An ailing Sierra says "Record not found" of records that it has, so an empty reply is checked.

The check is a question to which some known record must come back. It asks for bare records, so it
also finds a record that Sierra lists but will not serve with its fields.
"""

from dataclasses import replace

from adapter.sierra.client import ATTEMPTS, Sierra, Step
from adapter.sierra.failures import BadReply, SierraError
from adapter.sierra.query import Query

_ROUNDS = 3


def confirm_end(sierra: Sierra, query: Query, size: int, step: Step) -> Step:
    """The step as it is, unless it is an empty reply that does not stand up."""
    if not query.must_be_whole:
        return step if len(step.page.records) >= size else replace(step, rest=None)
    if not _is_empty(step) or query.exhausted:
        return step
    if (listed := _lists_any(sierra, query)) is None:
        return replace(step, unconfirmed=True)
    if listed and _is_empty(step := sierra.page(query, size)):
        raise BadReply(f"Sierra leaves {query.type.name} out of a reply, though it lists them.")
    return step


def _lists_any(sierra: Sierra, query: Query) -> bool | None:
    """Whether a record matches after all. None if Sierra lists no record of this type."""
    # Twice for the census, since the page may have been cut short and nothing checks after it.
    proofs_left = 1 if query.filter else 2
    # Once for a window with no records: most are so, and the next window overlaps it.
    rounds, listed = 1 if query.ids or (query.filter and not query.first_id) else _ROUNDS, None
    for _ in range(rounds):
        if from_last_seen := _from_last_seen(sierra, query):
            listed, proofs_left = from_last_seen != [query.first_id - 1], proofs_left - 1
        else:
            listed = _beside_another(sierra, query)
        if listed or not proofs_left:
            break
    return listed


def _from_last_seen(sierra: Sierra, query: Query) -> list[int]:
    """The first ids of a page that starts one id earlier, which is where the last one ended."""
    if query.ids or query.first_id <= 1:
        return []
    try:
        return _ids(sierra, query.between(query.first_id - 1, query.last_id), 2, attempts=1)
    except BadReply:
        return []


def _beside_another(sierra: Sierra, query: Query) -> bool | None:
    """Fetch any other record, and then ask again. A spell of empty replies fails one of the two."""
    try:
        other = sierra.page(Query(query.type).bare(), 1)
    except BadReply:  # its first record may be damaged, which is not the same as having none
        sierra.probe(query.type)
        return not _is_empty(sierra.page(query.bare(), 1))
    if _is_empty(other):
        return None
    seen = {record.id for record in other.page.records}
    if query.ids and seen:
        with_other = Query(query.type, ids=tuple(sorted({*seen, *query.ids})))
        if not (seen := set(_ids(sierra, with_other, len(query.ids) + 1))):
            raise SierraError(f"Sierra lists {query.type.name}, and then says it has none of them.")
        return not seen.isdisjoint(query.ids)
    if not query.filter and any(query.first_id <= id <= query.last_id for id in seen):
        return True
    return not _is_empty(sierra.page(query.bare(), 1))


def _ids(sierra: Sierra, query: Query, limit: int, attempts: int = ATTEMPTS) -> list[int]:
    return [record.id for record in sierra.page(query.bare(), limit, attempts).page.records]


def _is_empty(step: Step) -> bool:
    return not (step.rest or step.page.records or step.page.unreadable)
