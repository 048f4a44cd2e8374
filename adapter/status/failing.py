"""Which parts are failing, and why."""

from collections.abc import Collection, Iterator

from sqlalchemy import Connection

from adapter.audit import results
from adapter.harvest import doubts, walks
from adapter.status.shapes import Failing, Problem
from adapter.store import failures, schema

HARVEST = ("connection", "poll", "backfill")  # the parts that stop a type's windows
VERIFICATION = ("census", "repair")
# The others, which no other line of the status tells of: what each is called, and what to type.
_OTHERS = {
    "archive": ("The archive", "check"),
    "embargo": ("The daily reading of holdings under embargo", "fetch --embargoed"),
    "history": ("Pruning history", "check"),
    "search": ("Updating the search index", "check"),
    "reporting": ("Updating the reporting tables", "report refresh"),
    "fields": ("Updating the field tables", "report refresh"),
}


def failing(
    connection: Connection, names: Collection[str], now: float, *, census_is_on: bool
) -> list[Failing]:
    """Not those whose work has gone since, or an audit's, which told whoever ran it."""
    unfinished, found = walks.unfinished(connection), failures.current(connection)
    has_work = {(part, name) for name in names for part in ("connection", "fields")}
    has_work |= {("poll", walk.record_type) for walk in walks.polls(unfinished)}
    has_work |= {("backfill", walk.record_type) for walk in walks.backfills(unfinished)}
    has_work |= {
        (part, name)
        for part, name in found
        if part == "repair"
        and doubts.find(connection, name, schema.doubts.c.due_at <= now, limit=1)
    }
    has_work |= {("census", n) for n in names if census_is_on and results.progress(connection, n)}
    # Any failure stops its type until a probe succeeds. That is no failure of its own.
    said = {(it.type, it.error) for it in found.values() if it.part != "connection"}
    has_work -= {
        key
        for key, it in found.items()
        if it.part == "connection" and it.attempts == 1 and (it.type, it.error) in said
    }
    return [
        Failing(it.part, it.type or None, it.cause, it.error, it.attempts, it.since)
        for key, it in found.items()
        if not it.type or (it.type in names and key in has_work)
    ]


def first_of(
    found: list[Failing], parts: Collection[str], name: str | None = None
) -> Failing | None:
    """A refusal comes before any other, since waiting will not mend it."""
    matching = (it for it in found if it.part in parts and it.type == name)
    return min(matching, key=lambda it: it.cause != "refused", default=None)


def error_of(found: list[Failing], parts: Collection[str], name: str | None = None) -> str | None:
    return failure.error if (failure := first_of(found, parts, name)) else None


def other_problems(found: list[Failing]) -> Iterator[Problem]:
    for failure in found:
        if failure.part == "fields" and failure.type:  # Sierra refuses some of that type's
            yield Problem(f"{failure.type}: {failure.error}", "sierra-adapter check")
        elif failure.part in _OTHERS:
            title, command = _OTHERS[failure.part]
            yield Problem(f"{title} is failing. {failure.error}", f"sierra-adapter {command}")
