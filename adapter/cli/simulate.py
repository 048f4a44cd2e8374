"""`simulate`: the practice Sierra alone."""

import gc
import math
import signal
import time
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

import typer

from adapter.cli.output import say
from adapter.cli.spelling import usual_spelling
from adapter.errors import InputError
from adapter.simulator import Catalogue, Faults, PracticeSierra
from adapter.simulator.records import TYPES
from adapter.times import parse_duration

commands = typer.Typer()

_USUAL_EDITS = 2.0


def _catalogue(help: str, **details: Any) -> Any:
    return typer.Option(help=help, rich_help_panel="Catalogue", **details)


def _trouble(help: str, **details: Any) -> Any:
    return typer.Option(help=help, rich_help_panel="Trouble", **details)


def _paging(help: str, **details: Any) -> Any:
    return typer.Option(help=help, rich_help_panel="Trouble with pages", **details)


def _duration(help: str) -> Any:
    return _trouble(help, metavar="DURATION")


@commands.command()
def simulate(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8651,
    records: Annotated[int, _catalogue("How many, over all types.", min=0, max=10**7)] = 2000,
    seed: Annotated[int, _catalogue("Decides the records, edits and faults.")] = 0,
    edits_per_second: Annotated[
        float | None,
        _catalogue("0 for none. The default is 2, or 0 with --recordings.", min=0, max=10_000),
    ] = None,
    recordings: Annotated[
        Path | None, _catalogue("Serve the responses saved here.", metavar="FOLDER")
    ] = None,
    bulk: Annotated[bool, _catalogue("Uniform records, for benchmarks.")] = False,
    drift: Annotated[bool, _catalogue("Also make changes that move no date.")] = False,
    utc_offset: Annotated[float, _catalogue("The library's zone, in hours.", min=-12, max=14)] = 0,
    clock_skew: Annotated[str, _duration("How fast its clock is; -10m is slow.")] = "0s",
    latency: Annotated[str, _duration("The time that each reply takes.")] = "0s",
    latency_per_record: Annotated[str, _duration("And each record in it.")] = "0s",
    fault_rate: Annotated[float, _trouble("The share of replies that fail.", min=0, max=1)] = 0,
    fault_kinds: Annotated[
        str | None, _trouble("Only these, such as blank,hang,503.", metavar="KIND,…")
    ] = None,
    retry_after: Annotated[str, _duration("The wait that a 503 or 429 asks for.")] = "1s",
    hang: Annotated[str, _duration("How long a hang or a trickle lasts.")] = "30s",
    hang_above: Annotated[int | None, _paging("Pages with more entries hang.", min=0)] = None,
    max_limit: Annotated[int, _paging("The largest page that it serves.", min=1)] = 2000,
    ignore_cursor: Annotated[bool, _paging("Repeat the first page of every walk.")] = False,
    token_lifetime: Annotated[str, _duration("How long a token lasts.")] = "1h",
    token_delay: Annotated[str, _duration("How long a new token is refused.")] = "0s",
    down: Annotated[list[str] | None, _trouble("This type gives 500.", metavar="TYPE")] = None,
    forbid: Annotated[list[str] | None, _trouble("This type gives 403.", metavar="TYPE")] = None,
    damaged: Annotated[
        list[str] | None, _trouble("Pages with this record give 500.", metavar="TYPE/ID")
    ] = None,
    garbled: Annotated[
        list[str] | None, _trouble("This record has no usable date.", metavar="TYPE/ID")
    ] = None,
    refuse: Annotated[
        list[str] | None, _trouble("Asking for this field gives 400.", metavar="FIELD")
    ] = None,
    broken: Annotated[
        list[str] | None,
        typer.Option(
            "--break",
            metavar="BEHAVIOUR",
            help="Break one that `check --thorough` tests, such as id-range.",
            rich_help_panel="Trouble",
        ),
    ] = None,
) -> None:
    """Run a practice Sierra on this machine, and print the settings that reach it.

    Example: `sierra-adapter simulate --fault-rate 0.1 --latency 0.05s > .env`
    """
    if recordings and bulk:
        raise InputError("--recordings and --bulk each name a catalogue. Give only one.")
    if math.isnan(
        utc_offset + fault_rate + (edits_per_second or 0)
    ):  # nan passes every range check
        raise InputError("nan is not a number. Write one like 2 or 0.5.")
    skew = _seconds(clock_skew.lstrip("+-")) * (-1 if clock_skew.startswith("-") else 1)
    kinds = fault_kinds.replace(",", " ").split() if fault_kinds else Faults().kinds
    faults = Faults(
        rate=fault_rate,
        kinds=kinds,
        seed=seed,
        retry_after=round(_seconds(retry_after)),
        hang_seconds=_seconds(hang),
        down_types=set(map(_type, down or ())),
        damaged=set(map(_record, damaged or ())),
        garbled=dict.fromkeys(map(_record, garbled or ()), "date"),
        unknown_fields=set(refuse or ()),
        broken=set(broken or ()),
        hang_above=hang_above,
        max_limit=max_limit,
        ignore_cursor=ignore_cursor,
        token_delay=_seconds(token_delay),
        token_lifetime=round(_seconds(token_lifetime)),
        latency=_seconds(latency),
        latency_per_record=_seconds(latency_per_record),
    )
    forbidden = set(map(_type, forbid or ()))
    if edits_per_second is None:
        edits_per_second = 0 if recordings else _USUAL_EDITS

    for stop in (signal.SIGTERM, signal.SIGINT):
        signal.signal(stop, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        if recordings:
            catalogue = Catalogue.from_recordings(recordings)
        else:
            catalogue = (Catalogue.bulk if bulk else Catalogue.seeded)(records, seed)
        catalogue.skew, catalogue.utc_offset = timedelta(seconds=skew), utc_offset
        for bib in catalogue.ids("bibs", deleted=False)[:3] if drift else ():
            catalogue.add("holdings", bibs=[bib], embargoed=True)
        gc.freeze()  # or each full collection walks a million records, in the middle of a reply
        sierra = PracticeSierra(catalogue, port=port, faults=faults)
        sierra.roles -= forbidden
        with sierra:
            print("\n".join(f"{name}={value}" for name, value in sierra.env.items()), flush=True)
            say(
                f"A practice Sierra is listening at {sierra.url}. Save its three settings as "
                ".env, then try `sierra-adapter run --backfill` in another terminal. "
                "Ctrl-C stops it."
            )
            _keep_editing(catalogue, edits_per_second, drift)


def _keep_editing(catalogue: Catalogue, per_second: float, drift: bool) -> None:
    owed, last = 0.0, time.monotonic()
    while True:
        time.sleep(0.1)
        now = time.monotonic()
        # After a stall, such as a laptop's sleep, only a second's worth is made up.
        due, owed = divmod(owed + per_second * min(now - last, 1), 1)
        last = now
        catalogue.churn(int(due))
        catalogue.drift(int(due) if drift else 0)


def _seconds(text: str) -> float:
    return 0.0 if text == "0" else parse_duration(text).total_seconds()


def _type(text: str) -> str:
    if (name := usual_spelling(text)) not in TYPES:
        raise InputError(f"{text!r} is not a record type. Choose from {', '.join(TYPES)}.")
    return name


def _record(text: str) -> tuple[str, int]:
    type, _, id = text.partition("/")
    if not id.isdecimal():
        raise InputError(f"{text!r} does not name a record. Write it like items/1000005.")
    return _type(type), int(id)
