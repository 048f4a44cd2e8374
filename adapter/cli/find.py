"""`find`: the bibs that match a number or some words."""

from datetime import tzinfo
from typing import Annotated, get_args

import typer

from adapter.catalogue.readings.item import with_due_date
from adapter.cli.database import database_for
from adapter.cli.lists import catch_up_search
from adapter.cli.options import AsJson, Digits, settings_for
from adapter.cli.output import (
    one_line,
    print_json,
    print_wrapped,
    say,
    screen_width,
    table_lines,
)
from adapter.search.find import USUAL_LIMIT, By, FoundItem, Result, checked, find
from adapter.words import counted

commands = typer.Typer()


@commands.command("find")
def find_(
    context: typer.Context,
    words: Annotated[
        list[str], typer.Argument(metavar="TEXT", help="A number of any kind, or some words.")
    ],
    by: Annotated[
        By | None,
        typer.Option(
            metavar="KIND", help=f"Try the text only as one of: {', '.join(get_args(By))}."
        ),
    ] = None,
    limit: Annotated[
        int, typer.Option(metavar="N", min=1, help="The most bibs to print.")
    ] = USUAL_LIMIT,
    digits: Digits = None,
    as_json: AsJson = False,
) -> None:
    """Find bibs by id, barcode, ISBN, ISSN, OCLC number, call number, title or author.

    Exits 1 when there is none.

    Example: `sierra-adapter find 0-8044-2957-X`
    """
    text, settings = checked(" ".join(words)), settings_for(context, id_digits=digits)
    with database_for(settings) as database:
        catch_up_search(database)
        with database.read() as connection:
            found = find(connection, text, by, limit=limit, digits=settings.id_digits)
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


def _number(record: Result | FoundItem) -> str:
    return f"{record.system_number} (suppressed)" if record.suppressed else record.system_number
