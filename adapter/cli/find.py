"""`find`: the bibs that match a number or some words."""

from datetime import tzinfo
from typing import Annotated, NoReturn, get_args

import typer

from adapter.catalogue.readings.item import with_due_date
from adapter.cli.database import database_for
from adapter.cli.lists import From, catch_up_search, look_up
from adapter.cli.options import AsJson, Digits, settings_for
from adapter.cli.output import (
    one_line,
    print_json,
    print_wrapped,
    say,
    screen_width,
    table_lines,
)
from adapter.errors import InputError
from adapter.files.lists import Entry, read_list, several_entries
from adapter.search.find import USUAL_LIMIT, By, checked, find
from adapter.search.list_rows import ListRow, list_rows
from adapter.search.listed import Listed, resolve_list
from adapter.search.results import FoundItem, Result
from adapter.settings import Settings
from adapter.store.database import Database
from adapter.words import counted

commands = typer.Typer()


@commands.command("find")
def find_(
    context: typer.Context,
    words: Annotated[
        list[str] | None,
        typer.Argument(metavar="TEXT", help="A number, some words, several barcodes, or -."),
    ] = None,
    source: From = None,
    by: Annotated[
        By | None,
        typer.Option(
            metavar="KIND", help=f"Try the text only as one of: {', '.join(get_args(By))}."
        ),
    ] = None,
    limit: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help=f"The most bibs to print; by default, {USUAL_LIMIT}."
        ),
    ] = None,
    digits: Digits = None,
    as_json: AsJson = False,
) -> None:
    """Find bibs by id, barcode, ISBN, ISSN, OCLC number, call number, title, author or subject.

    Exits 1 when there is none. A list gives a row for each entry, and exits 1 if any is unknown.

    Example: `sierra-adapter find 0-8044-2957-X`
    """
    if bool(words) == (source is not None):
        raise InputError("Give either something to find, or a list with --from FILE.")
    settings, typed = settings_for(context, id_digits=digits), " ".join(words or ())
    takes_list = by in (None, "barcode", "id")
    entries: list[Entry] | None = None
    if source is not None or typed == "-":
        if not takes_list:
            raise InputError(f"A list holds barcodes or ids. Leave out --by {by}.")
        entries = read_list(typed if source is None else source)
    elif takes_list:
        entries = several_entries(typed) or None
    if entries is not None and limit:
        raise InputError("A list gives a row for each entry. Leave out --limit.")
    text, limit = checked(typed) if entries is None else "", limit or USUAL_LIMIT
    with database_for(settings) as database:
        if entries is not None:
            _print_list(
                database, look_up(database, entries, settings.id_digits, by=by), settings, as_json
            )
        catch_up_search(database)
        with database.read() as connection:
            found = find(connection, text, by, limit=limit, digits=settings.id_digits)
            pieces = (
                [Entry(word) for word in words or ()] if takes_list and not found.results else []
            )
            listed = resolve_list(connection, pieces, by=by, digits=settings.id_digits)
        if len(listed) > 1 and any(each.records for each in listed):  # a list with odd entries
            _print_list(database, listed, settings, as_json)
    if as_json:
        for result in found.results:
            print_json(result)
    elif found.results:
        _print_results(found.results, settings.zone)
    for item in found.loose_items:
        number, *facts = filter(None, _item_facts(item, settings.zone))
        say(one_line(f"Item {number} matches, but is on no bib. {', '.join(facts)}".rstrip()))
    if found.more:
        say(f"More than {counted(limit, 'bib')} match. Add a word, or raise --limit.")
    if not found.results:
        say(f"No bib matches {text!r}.")
        raise typer.Exit(1)


def _print_list(
    database: Database, found: list[Listed], settings: Settings, as_json: bool
) -> NoReturn:
    cells, unknown = [], 0
    with database.read() as connection:
        for row in list_rows(connection, found):
            unknown += bool(row.problem)
            if as_json:
                print_json(row)
                continue
            bib = _number(row) if row.id else "not found" if row.problem else None
            facts = [row.query, bib, row.title, *_item_facts(row.item, settings.zone)]
            cells.append([*(one_line(fact or "", 50) for fact in facts), one_line(row.note)])
    header = ["query", "bib", "title", "item", "location", "call number", "status", "note"]
    if cells and max(map(len, table := table_lines(header, cells))) <= screen_width():
        print(*table, sep="\n")
    else:
        for query, *rest in cells:
            print_wrapped(f"{query}: {', '.join(filter(None, rest))}")
    say(f"Found {len(found) - unknown:,} of {len(found):,}." if found else "The list is empty.")
    raise typer.Exit(bool(unknown))


def _print_results(results: list[Result], zone: tzinfo) -> None:
    header = ["bib", "matched", "title", "author", "year"]
    if any(result.item for result in results):
        header += ["item", "location", "call number", "status"]
    rows = (
        [_number(r), r.matched, r.title, r.author, r.year, *_item_facts(r.item, zone)]
        for r in results
    )
    cells = [[one_line(str(cell or ""), 50) for cell in row[: len(header)]] for row in rows]
    table = table_lines(header, cells)
    if max(map(len, table)) <= screen_width():
        print(*table, sep="\n")
        return
    for bib, matched, *facts in cells:
        print_wrapped(f"{bib} ({matched}) {', '.join(filter(None, facts[:3]))}")
        if any(facts[3:]):
            print_wrapped(", ".join(filter(None, facts[3:])), first="  item ")


def _item_facts(item: FoundItem | None, zone: tzinfo) -> list[str | None]:
    if not item:
        return [None] * 4
    call_number = " ".join(filter(None, (item.call_number, item.volume)))
    status = with_due_date(item.status, item.due_date, zone)
    return [_number(item), item.location_code, call_number, status]


def _number(record: Result | FoundItem | ListRow) -> str | None:
    return f"{record.system_number} (suppressed)" if record.suppressed else record.system_number
