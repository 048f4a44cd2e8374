"""Makes a report of each .sql file in a site's folder."""

import logging
import re
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from pathlib import Path

from adapter.errors import InputError
from adapter.files.textfile import check_guess, read_settings_file
from adapter.reports.lists.report import Option, Report
from adapter.reports.lists.site_queries import no_rows, option_name, parse
from adapter.reports.tables.build import REPORTING
from adapter.reports.tables.field_tables import FIELDS

log = logging.getLogger(__name__)

_HEAD = re.compile(r"(?:\s*--.*)*")
_ABOUT_A_PARAMETER = re.compile(r":(\w+)(?:=(\S*))?\s*(.*)")
_FIELD_TABLES = re.compile("sierra_(varfields|subfields|fixedfields)", re.IGNORECASE)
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
    notes = {option_name(match[1]): (match[2], match[3]) for match in matches}
    prose = [line for line in comments if not line.startswith(":")]
    options = [_option(name, *notes.get(name, (None, ""))) for name in query.parameters]
    return replace(
        report,
        title=prose[0].rstrip(".") if prose else title,
        about=" ".join(prose[1:] or prose) or report.about,
        options=options,
        example=" ".join(f"--{it.name} VALUE" for it in options if it.required),
        needs=(REPORTING, FIELDS) if _FIELD_TABLES.search(sql) else (REPORTING,),
        shaped=partial(query.run, {name: default for name, (default, _) in notes.items()}),
    )


def _option(name: str, default: str | None, help: str) -> Option:
    help = f"{help} By default, {default}.".strip() if default else help
    label = name.replace("-", " ").capitalize()
    return Option(name, label, help, "VALUE", required=default is None, is_parameter=True)
