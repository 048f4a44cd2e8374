"""What the commands that take a list share."""

import os
from collections.abc import Iterable, Sequence
from typing import Annotated

import typer

from adapter import ids
from adapter.cli.derived import refresh
from adapter.cli.output import one_line, say
from adapter.errors import AdapterError
from adapter.files.lists import Entry, read_list, several_entries
from adapter.search.index import SEARCH
from adapter.search.listed import Listed, resolve_list
from adapter.store.database import Database
from adapter.store.leases import is_harvesting

From = Annotated[
    str | None,
    typer.Option(
        "--from", metavar="FILE", help="A list of barcodes or ids: text, CSV, Excel, or -."
    ),
]
_PROBLEMS_SHOWN = 100


def ids_and_lists(
    arguments: Iterable[str], source: str | None
) -> tuple[list[str], list[Entry] | None]:
    """An argument may be one id, several, or a list's file. None if no list is named."""
    single, sources = [], [] if source is None else [source]
    for text in arguments:
        if several := several_entries(text):
            single += [entry.text for entry in several]
        elif text == "-" or (ids.detect(text) is ids.Form.UNKNOWN and os.path.isfile(text)):  # noqa: PTH113  (it never raises)
            sources.append(text)
        else:
            single.append(text)
    return single, [entry for name in sources for entry in read_list(name)] if sources else None


def look_up(
    database: Database,
    entries: Sequence[Entry],
    digits: int | None,
    *,
    by: str | None = None,
    type: str | None = None,
) -> list[Listed]:
    """Ids need no search index, so a list of them does not wait for one."""
    if not entries:
        return []
    if by != "barcode" and all(entry.type or not entry.text.isdigit() for entry in entries):
        with database.read() as connection:
            found = resolve_list(connection, entries, by="id", type=type, digits=digits)
        if all(listed.records for listed in found):
            return found
    catch_up_search(database)
    with database.read() as connection:
        return resolve_list(connection, entries, by=by, type=type, digits=digits)


def say_problems(found: Sequence[Listed]) -> int:
    """Names the entries that match nothing, and returns how many there are."""
    unknown = [listed for listed in found if listed.problem]
    for listed in unknown[:_PROBLEMS_SHOWN]:
        say(f"{one_line(listed.query, 80)}: {listed.problem}")
    if more := unknown[_PROBLEMS_SHOWN:]:
        say(f"And {len(more):,} more, which `sierra-adapter find --from` lists.")
    return len(unknown)


def catch_up_search(database: Database) -> None:
    """A long build is left to a service that is at it, and never competes with a harvest."""
    with database.read() as connection:
        index, has_builder = SEARCH.freshness(connection), SEARCH.has_builder(database, connection)
    if index.current:
        return
    if not (index.far_behind and (has_builder or is_harvesting(database))):
        try:
            refresh(database, [SEARCH], chase=False)
        except AdapterError as error:  # someone who may only read can still search
            say(f"The search index cannot be updated. {error}")
    with database.read() as connection:
        index = SEARCH.freshness(connection)
    if not index.current:
        say(f"The search index is {index}, so some matches may be missing or out of date.")
