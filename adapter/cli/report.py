"""The `report` commands, each made from its report's declaration."""

from contextlib import suppress
from inspect import Parameter, Signature
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup
from typer.main import get_command

from adapter.cli import derived
from adapter.cli.database import database_for
from adapter.cli.options import settings_for
from adapter.cli.output import say
from adapter.cli.report_output import send
from adapter.cli.spelling import usual_spelling
from adapter.errors import InputError
from adapter.reports.files.formats import Format
from adapter.reports.lists import REPORTS, own_reports
from adapter.reports.lists.report import Option, Report
from adapter.reports.tables.build import stages
from adapter.words import counted


class _WithSiteReports(TyperGroup):
    """They are looked for only when they are wanted, since that takes the settings."""

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in self.commands:
            self._add_site_reports(ctx)
        return self.commands.get(cmd_name)

    def list_commands(self, ctx: Any) -> list[str]:
        with suppress(InputError):  # --help needs no settings
            self._add_site_reports(ctx)
        return list(self.commands)

    def _add_site_reports(self, context: typer.Context) -> None:
        for report in own_reports(settings_for(context)).values():
            _add_command(
                app := typer.Typer(add_completion=False, rich_markup_mode="markdown"), report
            )
            self.commands[usual_spelling(report.name)] = get_command(app)


commands = typer.Typer()
reports = typer.Typer(
    help="Write one of the usual lists, or one of your own from ADAPTER_REPORTS_DIR.\n\n"
    "Example: `sierra-adapter report shelflist --location main --output shelves.xlsx`",
    no_args_is_help=True,
    cls=_WithSiteReports,
)
commands.add_typer(reports, name="report")

AnyFormat = Annotated[
    Format | None,
    typer.Option(
        metavar="FORMAT",
        help="csv, jsonl, xlsx or parquet. By default, as --output ends, or else csv; "
        "on a terminal, a table.",
    ),
]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to this file.")
]


def _add_command(app: typer.Typer, report: Report) -> None:
    options = {f"option_{n}": option for n, option in enumerate(report.options)}

    def run(
        context: typer.Context, format: Format | None, output: Path | None, **typed: Any
    ) -> None:
        given = {
            options[key].name: value if options[key].plural else [value]
            for key, value in typed.items()
            if value is not None
        }
        send(context, report, given, format, output)

    flags = {key: _flag(option) for key, option in options.items()}
    # Typer reads a command's flags from its signature.
    run.__annotations__ = {"context": typer.Context, **flags, "format": AnyFormat, "output": Output}
    run.__signature__ = Signature(  # type: ignore[attr-defined]
        [
            Parameter(key, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for key, annotation in run.__annotations__.items()
        ]
    )
    example = f"sierra-adapter report {report.name} {report.example}".strip()
    help = f"{report.about}\n\nExample: `{example}`"
    # A faulty file's options are not known, and its fault is the thing to say.
    anything = dict.fromkeys(("ignore_unknown_options", "allow_extra_args"), bool(report.fault))
    app.command(report.name, help=help, context_settings=anything)(run)


def _flag(option: Option) -> Any:
    help = [
        option.help,
        f"Choose from {', '.join(option.choices)}." if option.choices else "",
        "Repeat it, or use commas." if option.plural else "",
        "Required." if option.required else "",
    ]
    names = {option.name: None, option.field if option.is_parameter else option.name: None}
    flag = typer.Option(
        *(f"--{name}" for name in names), metavar=option.metavar, help=" ".join(filter(None, help))
    )
    return Annotated[(list[str] if option.plural else str) | None, flag]


for _report in REPORTS.values():
    _add_command(reports, _report)


@reports.command()
def refresh(context: typer.Context) -> None:
    """Only bring the reporting tables up to date, for your own SQL.

    Example: `sierra-adapter report refresh && sqlite3 sierra-adapter.db < query.sql`
    """
    with database_for(settings := settings_for(context)) as database:
        done = derived.refresh(database, stages(settings))
    say(f"The reporting tables are current: {counted(done, 'record')} updated.")
