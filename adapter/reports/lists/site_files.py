"""Makes a report of each .sql file in a site's folder."""

import logging
import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from adapter.errors import InputError
from adapter.files.textfile import check_guess, read_settings_file
from adapter.reports.lists.options import ITEM_TYPE, LOCATION, MATERIAL, STATUS
from adapter.reports.lists.report import Option, Report
from adapter.reports.lists.site_queries import no_rows, option_name, parse
from adapter.reports.tables.build import REPORTING
from adapter.reports.tables.field_tables import FIELDS

log = logging.getLogger(__name__)

_HEAD = re.compile(r"(?:\s*--.*)*")
_ABOUT_A_PARAMETER = re.compile(r""":(\w+)(?:=(?:(["'])(.*?)\2|(\S*)))?\s*(.*)""")
_FIELD_TABLES = re.compile("sierra_(varfields|subfields|fixedfields)", re.IGNORECASE)
_CODED = {it.name: it for it in (LOCATION, STATUS, MATERIAL, ITEM_TYPE)} | {
    "material-type": MATERIAL
}
_RESERVED = (
    *("format", "output", "help", "config", "database-url", "log-format"),  # of the command
    *("report", "sort", "page", "count"),  # of the page
)


def site_reports(folder: Path, taken: Collection[str]) -> dict[str, Report]:
    try:
        paths = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".sql")
    except OSError as error:
        raise InputError(
            f"Cannot read the folder {folder} ({error.strerror}). Check ADAPTER_REPORTS_DIR."
        ) from None
    found: dict[str, Report] = {}
    for path in (path for path in paths if not path.name.startswith(".")):
        name = re.sub(r"[^\w-]+", "-", path.stem.lower()).strip("-")
        if not name or name in taken or name in found:
            log.warning(f"{path} is left out, since the name {name!r} is taken. Rename it.")
        else:
            found[name] = _report(name, path)
    return found


def _report(name: str, path: Path) -> Report:
    """A file with a fault is still offered, and says what is wrong when it is run."""
    title = re.sub("[-_]", " ", name).capitalize()
    report = Report(name, title, f"{title}.", {}, (), no_rows)
    try:
        sql, guessed = read_settings_file(path)
        query = parse(path.name, sql)
        if guessed:
            check_guess(query.sql, str(path))
        for parameter in set(_RESERVED).intersection(query.parameters):
            raise InputError(f"{path.name} has :{parameter}, which is reserved. Rename it.")
    except InputError as error:
        return replace(report, about="Its file has a fault.", needs=(), fault=str(error))
    head = _HEAD.findall(sql)[0].splitlines()
    comments = list(filter(None, (line.strip().lstrip("-").strip() for line in head)))
    matches = filter(None, map(_ABOUT_A_PARAMETER.fullmatch, comments))
    notes = {option_name(m[1]): (m[3] if m[2] else m[4], m[5]) for m in matches}
    prose = [line for line in comments if not line.startswith(":")]
    of_orders = "sierra_orders" in query.sql.lower() and "sierra_items" not in query.sql.lower()
    options = [
        _option(name, *notes.get(name, (None, "")), of_orders=of_orders)
        for name in query.parameters
    ]
    return replace(
        report,
        title=prose[0].rstrip(".") if prose else title,
        about=" ".join(prose[1:] or prose) or report.about,
        options=options,
        example=" ".join(f"--{it.name} VALUE" for it in options if it.required),
        needs=(REPORTING, FIELDS) if _FIELD_TABLES.search(sql) else (REPORTING,),
        shaped=query.run,
        why_empty=query.why_empty,
    )


def _option(name: str, default: str | None, help: str, *, of_orders: bool) -> Option:
    """One that is named as a built-in option for a code, or as its column, takes a name too."""
    label = name.replace("-", " ").capitalize()
    option = _CODED.get(name.removesuffix("-code"), Option(name, label, "", "VALUE"))
    if option is STATUS and of_orders:
        option = replace(option, codes="order-status")
    if option.codes and not help:
        help = "Its code, or its name."
    return replace(
        option,
        name=name,
        help=f"{help} By default, {default}.".strip() if default else help,
        plural="",
        required=default is None,
        is_parameter=True,
        default=default or "",
    )
