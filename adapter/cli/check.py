"""`check`: tests the settings and the key, and on request Sierra's behaviour."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict
from typing import Annotated

import typer

from adapter.check.findings import findings
from adapter.check.opening import open_check
from adapter.check.thorough import Outcome, Thorough
from adapter.cli.options import settings_for
from adapter.cli.output import print_json, print_wrapped, say
from adapter.errors import InputError
from adapter.finding import Finding
from adapter.process.logs import configure_logs
from adapter.process.signals import stop_on_signal

commands = typer.Typer()

_NEXT = "Next: sierra-adapter run --backfill"
_MARKS = {
    "held": "held",
    "failed": "FAILED",
    "untested": "could not be tested",
    "estimated": "estimate",
}


@commands.command()
def check(
    context: typer.Context,
    thorough: Annotated[
        bool,
        typer.Option(
            "--thorough", help="Also test all that harvesting relies on, and estimate a backfill."
        ),
    ] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="With --thorough: JSON that is fit for a bug report.")
    ] = False,
) -> None:
    """Test the settings, the database, the token, the key's roles and the clock.

    Example: `sierra-adapter check --thorough`
    """
    if as_json and not thorough:
        raise InputError("--json is for the thorough check. Add --thorough.")
    settings = settings_for(context)
    # Logs name hosts, and get pasted too.
    configure_logs(settings.log_format, only=() if as_json else None)
    with open_check(settings, stop_on_signal()) as (adapter, database):
        tests = Thorough(adapter) if thorough else None
        failed = _print_findings(findings(adapter, database), as_json)
        if failed and as_json:
            say("For the reasons, which can name hosts, run `sierra-adapter check`.")
        if tests and not {"token", "clock"} & failed:
            outcomes = _print_outcomes(tests.outcomes(database.engine.dialect.name), as_json)
            count = Counter(it.result for it in outcomes)
            say(
                f"In {tests.session.requests} requests, {count['held']} held, {count['failed']} "
                f"failed, and {count['untested']} could not be tested."
            )
            if any(it.is_trouble for it in outcomes):
                say("Mend what you can, then retry. For a bug report, add --json.")
                raise typer.Exit(1)
    well = "Nothing failed." if thorough else "All is well."
    say("Mend that, then retry." if failed else f"{well} {_NEXT}")
    raise typer.Exit(bool(failed))


def _print_findings(found: Iterable[Finding], as_json: bool) -> set[str]:
    """Returns the subjects that failed."""
    failed = set()
    for it in found:
        if as_json:  # with no detail, which can name a host
            result = "failed" if not it.passed else "warning" if it.warning else "ok"
            print_json({"check": "setup", "subject": it.subject, "result": result})
        else:
            mark = "FAILED" if not it.passed else "warn" if it.warning else "ok"
            print_wrapped(it.detail, first=f"{mark:6}  {it.subject:8}  ", indent=18)
        if not it.passed:
            failed.add(it.subject)
    return failed


def _print_outcomes(outcomes: Iterable[Outcome], as_json: bool) -> list[Outcome]:
    printed, errors = list[Outcome](), set[str]()
    for it in outcomes:
        if as_json:
            said = {"detail": it.detail, "effect": it.effect, "error": it.error and it.error.kind}
            figures = asdict(it.estimate) if it.estimate else {}
            print_json({"check": it.check, "types": it.types, "result": it.result} | said | figures)
        else:
            if not printed:
                print()
            error = None if not it.error or str(it.error) in errors else str(it.error)
            errors.add(str(it.error))
            heading = f"{_MARKS[it.result]}: {it.check}"
            heading += f" ({', '.join(it.types)})" if it.types else ""
            print_wrapped(
                " ".join(filter(None, (f"{heading}.", it.detail, error, it.effect))), indent=4
            )
        printed.append(it)
    return printed
