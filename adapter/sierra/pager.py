"""Gets past pages that keep failing: smaller pages first, then around the one bad record."""

from collections.abc import Iterator
from dataclasses import replace

import structlog

from adapter.model import Page, Unreadable
from adapter.sierra.client import ATTEMPTS, Sierra, Step
from adapter.sierra.empty_replies import confirm_end
from adapter.sierra.failures import BadReply, WrongAddress
from adapter.sierra.query import HIGHEST_NUMBER, Query

log = structlog.get_logger()

_NEIGHBOUR_DISTANCES = (0, *(4**power for power in range(1, 14)))


def next_step(sierra: Sierra, query: Query, size: int, full_size: int) -> tuple[Step, int]:
    """One step of a walk, and the page size for the next. Raises when Sierra itself is failing.

    A size falls to a quarter and grows back by a quarter, so it closes in on a bad record.
    """
    try:
        step = sierra.page(query, size, attempts=3 if size == full_size else 2)
        step = confirm_end(sierra, query, size, step)
    except BadReply as error:
        sierra.probe(query.type)
        if size == 1:
            if query.first_id > HIGHEST_NUMBER:
                raise  # no record is there to be the cause
            step = _find_bad_record(sierra, query)
            return step, full_size if step.page.unreadable else 2
        smaller = max(1, size // 4)
        log.warning("smaller pages", type=query.type.name, size=smaller, error=str(error))
        return Step(Page(query.type), query), smaller
    return step, min(full_size, size + size // 4 + 1)


def walk(sierra: Sierra, query: Query, full_size: int) -> Iterator[Step]:
    """Every step of a query. Ids that a reply lacks are asked for until one has none of them."""
    size = full_size = min(full_size, len(query.ids)) if query.ids else full_size
    rest: Query | None = query
    while rest:
        step, size = next_step(sierra, rest, size, full_size)
        yield step
        lacking = tuple(step.page.lacks(rest.ids or ()))
        rest = replace(rest, ids=lacking) if 0 < len(lacking) < len(rest.ids or ()) else step.rest


def _find_bad_record(sierra: Sierra, query: Query) -> Step:
    """Even one record fails, and its id is unknown. Halve the id range until it is known."""
    low, high, reach = query.first_id, min(query.last_id, HIGHEST_NUMBER), 1
    while low < high:
        # The bad record is usually close by, so reach out in growing steps before halving.
        middle = min(low + reach - 1, (low + high) // 2)
        try:
            step = _first_record(sierra, query.between(low, middle), attempts=1)
        except BadReply:
            high = middle
            continue
        if step.page.records or step.page.unreadable:
            return _as_step_of(query, step, middle)
        low, reach = middle + 1, reach * 8

    # The record is quarantined only if it fails both before and after Sierra serves another.
    suspect = query.between(low, low)
    try:
        return _as_step_of(query, _first_record(sierra, suspect, attempts=1), low)
    except BadReply:
        _require_another_record(sierra, suspect)
    try:
        return _as_step_of(query, _first_record(sierra, suspect), low)
    except WrongAddress:
        raise
    except BadReply as error:
        if suspect.filter and _is_served(sierra, replace(suspect, filter="")):
            raise  # it is the date filter that fails, and there may be no such record
        _require_another_record(sierra, suspect)
        page = Page(query.type, unreadable=[Unreadable(low, low, str(error))])
        return _as_step_of(query, Step(page, None), low)


def _first_record(sierra: Sierra, query: Query, attempts: int = ATTEMPTS) -> Step:
    return confirm_end(sierra, query, 1, sierra.page(query, 1, attempts))


def _is_served(sierra: Sierra, query: Query) -> bool:
    try:
        _first_record(sierra, query)
    except BadReply:
        return False
    return True


def _as_step_of(query: Query, step: Step, asked_up_to: int) -> Step:
    """A step of a narrowed query, as a step of the whole one."""
    if not step.rest and asked_up_to >= HIGHEST_NUMBER:
        return step
    rest = query.after(step.rest.first_id - 1 if step.rest else asked_up_to)
    return replace(step, rest=None if rest.exhausted else rest)


def _require_another_record(sierra: Sierra, suspect: Query) -> None:
    """Raise unless Sierra can serve some other record of this type in full, or has no other."""
    anything, id, failure = Query(suspect.type, fields=suspect.fields), suspect.first_id, None
    # Its neighbours may be damaged too, so look ever further off on each side.
    for distance in _NEIGHBOUR_DISTANCES:
        for place in (
            anything.after(id + distance),
            anything.between(max(0, id - distance - 1), id - 1),
        ):
            if place.first_id > HIGHEST_NUMBER:
                continue
            try:
                if _first_record(sierra, place, attempts=1).page.records:
                    return
            except BadReply as error:
                failure = error
    if failure:
        raise failure
