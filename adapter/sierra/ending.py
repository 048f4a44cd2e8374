"""An ailing Sierra says "Record not found" of records that it has, so an empty reply is checked.

The check is a question to which some record must come back.
"""

from dataclasses import replace

from adapter.sierra.client import ATTEMPTS, Sierra, Step
from adapter.sierra.failures import BadReply, SierraError
from adapter.sierra.query import Query

_ROUNDS = 3


def confirm_end(sierra: Sierra, query: Query, size: int, step: Step) -> Step:
    """The step as it is, unless it is an empty reply that does not stand up."""
    if not _is_empty(step) or query.exhausted:
        return step
    # Twice for the census, since the page may have been cut short and nothing checks after it.
    proofs_left = 1 if query.filter else 2
    # Once for a window with no records: most are so, and the next window overlaps it.
    for _ in range(1 if query.filter and not query.first_id else _ROUNDS):
        from_last_seen = _from_last_seen(sierra, query)
        if from_last_seen == [query.first_id - 1]:
            if not (proofs_left := proofs_left - 1):
                break
        elif from_last_seen:
            return _ask_again(sierra, query, size, must_have=True)
        elif not _is_empty(step := _around_another(sierra, query, size)) or step.unconfirmed:
            break
    return step


def _from_last_seen(sierra: Sierra, query: Query) -> list[int]:
    """The first ids of a page that starts one id earlier, which is where the last one ended."""
    if query.ids or query.first_id <= 1:
        return []
    try:
        return _ids(sierra, query.between(query.first_id - 1, query.last_id), 2, attempts=1)
    except BadReply:
        return []


def _around_another(sierra: Sierra, query: Query, size: int) -> Step:
    """Fetch any other record, and then ask again. A spell of empty replies fails one of the two."""
    anything = replace(Query(query.type), fields=query.type.essential_fields)
    try:
        other = sierra.page(anything, 1)
    except BadReply:  # its first record may be damaged, which is not the same as having none
        sierra.probe(query.type)
        return sierra.page(query, size)
    if _is_empty(other):
        return replace(other, unconfirmed=True)
    seen = [record.id for record in other.page.records]
    if query.ids and seen:
        with_other = Query(query.type, ids=tuple(sorted({*seen, *query.ids})))
        if not (seen := _ids(sierra, with_other, len(query.ids) + 1)):
            raise _contradiction(query)
    asked_for = query.ids or range(query.first_id, query.last_id + 1)
    must_have = not query.filter and any(id in asked_for for id in seen)
    return _ask_again(sierra, query, size, must_have=must_have)


def _ask_again(sierra: Sierra, query: Query, size: int, *, must_have: bool) -> Step:
    if _is_empty(step := sierra.page(query, size)) and must_have:
        raise _contradiction(query)
    return step


def _ids(sierra: Sierra, query: Query, limit: int, attempts: int = ATTEMPTS) -> list[int]:
    cheap = replace(query, fields=query.type.essential_fields)
    return [record.id for record in sierra.page(cheap, limit, attempts).page.records]


def _is_empty(step: Step) -> bool:
    return not (step.rest or step.page.records or step.page.unreadable)


def _contradiction(query: Query) -> SierraError:
    return SierraError(f"Sierra says that it has no more {query.type.name}, and then lists some.")
