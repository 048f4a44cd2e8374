"""What a backfill would take, from the speed and size of the replies that the check has had."""

from dataclasses import dataclass
from statistics import mean, median

from adapter.check.counting import count
from adapter.check.trial import SAMPLE, Trial, Untested
from adapter.settings import Settings
from adapter.sierra.query import LARGEST_PAGE, Query
from adapter.times import describe
from adapter.words import counted

_COUNTING_PAGE = 80
_SECOND_SAMPLE = 50
# The rest were measured against the practice Sierra.
_OWN_SECONDS = {"sqlite": 0.1e-3, "postgresql": 0.14e-3}  # for a record
_START_SECONDS = 1.5
_OTHER_REQUESTS = 30  # of a type, to find where its ids end and to confirm that
_EMPTY_BYTES = 1e6
_ROW_BYTES = 400  # of a record's rows and index entries, beside its JSON
_PAGE_SLACK = 1.15
_TYPED_TABLE_BYTES = {"sqlite": 400, "postgresql": 600}
_FIELD_TABLE_BYTES = {"sqlite": 3_600, "postgresql": 10_300}


@dataclass(frozen=True)
class Measure:
    """Of one type."""

    records: int
    request_seconds: float  # for a reply with next to nothing in it
    full_seconds: float  # more for each record
    bare_seconds: float
    json_bytes: float  # of a record


@dataclass(frozen=True)
class Estimate:
    records: int
    hours: float
    disk_bytes: int
    records_by_type: dict[str, int]
    records_per_second: dict[str, int]  # in full, on one connection
    request_seconds: float
    connections: int

    def describe(self) -> str:
        counts = ", ".join(f"{count:,} {name}" for name, count in self.records_by_type.items())
        speeds = ", ".join(f"{count:,} {name}" for name, count in self.records_per_second.items())
        size, unit = (1e9, "GB") if self.disk_bytes >= 1e9 else (1e6, "MB")
        return (
            f"About {self.records:,} records ({counts}), {describe(self.hours * 3600)} of reading "
            f"on {counted(self.connections, 'connection')}, and {self.disk_bytes / size:,.1f} "
            f"{unit} of disk. Sierra answers in {self.request_seconds * 1000:,.0f} ms"
            f"{f', and serves {speeds} a second' if speeds else ''}."
        )


def measure(trial: Trial, requests: int) -> Measure:
    """With at most that many more requests, if none fails."""
    anything, seen = Query(trial.kind), list(trial.sample.ids)

    def listing(first: int, last: int) -> list[int]:
        seen.extend(ids := trial.ask(anything.between(first, last), _COUNTING_PAGE).ids)
        return ids

    if not seen:
        return Measure(0, _request_seconds(trial), 0, 0, 0)
    if len(seen) < SAMPLE and not trial.ask(anything.after(seen[-1]), 1).ids:
        records: int | None = len(seen)
    else:
        records = count(trial.sample.ids, listing, max(0, requests - 2))
    if records is None:
        raise Untested(
            f"The ids of {trial.kind.name} are too scattered to count in a few requests."
        )
    # A library's oldest records are not like the rest.
    later = trial.ask(
        anything.after(sorted(seen)[len(seen) * 2 // 3] - 1), _SECOND_SAMPLE, full=True
    )
    if not (full := [*trial.full_sample.records, *later.records]):
        raise Untested(f"Sierra served no {trial.kind.name} in full.")
    return Measure(
        records,
        _request_seconds(trial),
        _record_seconds(trial, full=True),
        _record_seconds(trial, full=False),
        mean(len(record.utf8) for record in full),
    )


def estimate(measures: dict[str, Measure], settings: Settings, dialect: str) -> Estimate:
    """It assumes that Sierra serves each connection as fast as it served this one."""
    records = sum(it.records for it in measures.values())
    requests = serving = longest = 0.0
    for it in measures.values():
        asked = _OTHER_REQUESTS + it.records / settings.page_size + it.records / LARGEST_PAGE
        requests += asked
        serving += asked * it.request_seconds + it.records * (it.full_seconds + it.bare_seconds)
        # A walk is divided among the connections only after its first page.
        first_page = min(it.records, settings.page_size) * it.full_seconds
        longest = max(longest, first_page + _OTHER_REQUESTS * it.request_seconds)
    seconds = max(
        longest,
        serving / settings.concurrency,
        records * _OWN_SECONDS[dialect],
        60 * requests / settings.requests_per_minute if settings.requests_per_minute else 0,
    )
    beside = _ROW_BYTES
    if settings.reporting:
        beside += _TYPED_TABLE_BYTES[dialect]
        beside += _FIELD_TABLE_BYTES[dialect] if settings.field_tables else 0
    stored = (it.records * (beside + _PAGE_SLACK * it.json_bytes) for it in measures.values())
    return Estimate(
        records,
        float(f"{(_START_SECONDS + seconds) / 3600:.2g}"),
        round(_EMPTY_BYTES + sum(stored)),
        {name: it.records for name, it in measures.items()},
        {name: round(1 / it.full_seconds) for name, it in measures.items() if it.full_seconds},
        round(median(it.request_seconds for it in measures.values()), 4),
        settings.concurrency,
    )


def _request_seconds(trial: Trial) -> float:
    fewest = max(5, min(it.entries for it in trial.timings))
    return median(it.seconds for it in trial.timings if it.entries <= fewest)


def _record_seconds(trial: Trial, *, full: bool) -> float:
    """A slow reply to a request for a few records would count for too much, so all are summed."""
    overhead = _request_seconds(trial)
    pages = [it for it in trial.timings if it.full == full and it.entries > (0 if full else 5)]
    beyond = sum(it.seconds - overhead for it in pages)
    return max(0, beyond) / max(1, sum(it.entries for it in pages))
