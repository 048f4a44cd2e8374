"""Health and metrics. Both say what `status` says, since they are made from it."""

from collections import Counter
from collections.abc import Callable, Iterator

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from msgspec.structs import asdict
from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from adapter.errors import StoreError
from adapter.harvest.coverage import UNFINISHED
from adapter.process.metrics import REGISTRY
from adapter.status.shapes import TypeStatus
from adapter.web.guard import why_unavailable
from adapter.web.openapi import FAILURES, Health, shape
from adapter.web.replies import json_reply
from adapter.web.source import Copy, Snapshot

routes = APIRouter(tags=["monitoring"])

# None leaves a series out: a lag that is not known is not a lag of zero.
_BY_TYPE: dict[str, tuple[str, Callable[[TypeStatus], float | None]]] = {
    "lag_seconds": ("How long ago the newest complete window ends.", lambda t: t.lag_seconds),
    "gaps": ("Stretches of wanted time that are not covered.", lambda t: len(t.gaps)),
    "gap_seconds": (
        "The length of all gaps together.",
        lambda t: sum((gap.end - gap.start).total_seconds() for gap in t.gaps),
    ),
    "records": ("Records in the copy, deleted ones included.", lambda t: t.records),
    "deleted_records": ("Records that Sierra has deleted.", lambda t: t.deleted),
    "quarantined_records": ("Records or id ranges that cannot be read.", lambda t: t.quarantined),
    "verified_timestamp_seconds": (
        "When the last census or audit ended.",
        lambda t: t.verified.at.timestamp() if t.verified else None,
    ),
    "verified_records": (
        "Records that it compared, deleted ones included.",
        lambda t: t.verified.records if t.verified else None,
    ),
    "differences": ("Known differences from Sierra.", lambda t: sum(t.differences.values())),
    "missed_edits": (
        "Edits that the last census found, and polls should have.",
        lambda t: t.missed_edits,
    ),
    "content_compared_timestamp_seconds": (
        "Since when the whole content of every record has been compared.",
        lambda t: t.content_compared_since.timestamp() if t.content_compared_since else None,
    ),
    "census_late": (
        "1 while the census is failing or overdue.",
        lambda t: t.census.state in ("failing", "overdue"),
    ),
    "backfilling": (
        "1 while a backfill or a re-harvest is unfinished.",
        lambda t: bool(t.backfill),
    ),
    "backfill_remaining_seconds": (
        "An estimate of the time that the backfill still needs.",
        lambda t: t.backfill.seconds_left if t.backfill else None,
    ),
}


@routes.get(
    "/healthz",
    responses={200: shape(Health, "Healthy."), 503: shape(Health, "Unhealthy.")},
    openapi_extra={"security": []},
)
def health(request: Request, copy: Copy) -> Response:
    """Whether harvesting keeps up, and why not. Needs no token."""
    try:
        status = copy.snapshot().status
    except StoreError as error:
        return json_reply(Health(False, why_unavailable(request, error)), 503)
    causes = [problem.message for problem in status.problems if problem.unhealthy]
    reason = " ".join([status.summary, *causes])
    return json_reply(Health(status.healthy, reason), 200 if status.healthy else 503)


@routes.get("/metrics", response_class=PlainTextResponse, responses=FAILURES)
def metrics(copy: Copy) -> Response:
    """Gauges about the copy, and counters about this process, for Prometheus."""
    text = generate_latest(_Gauges(copy.snapshot())) + generate_latest(REGISTRY)
    return Response(text, media_type="text/plain; version=0.0.4")


class _Gauges(Collector):
    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot

    def collect(self) -> Iterator[GaugeMetricFamily]:
        status, windows = self._snapshot.status, self._snapshot.windows
        yield _gauge("healthy", "1 when /healthz gives 200.", status.healthy)
        yield _gauge("complete", "1 when all is covered, verified and equal.", status.complete)
        yield _gauge("lag_limit_seconds", "The most lag that is healthy.", status.lag_limit_seconds)
        yield _gauge(
            "heavy_work_waiting",
            "1 while it waits for its hours.",
            bool(status.heavy_work_waits_until),
        )
        for name, amount in asdict(status.last_day).items():
            yield _gauge(f"last_day_{name}", f"The {name} asked of Sierra in the last day.", amount)
        for name, (meaning, read) in _BY_TYPE.items():
            family = _gauge(name, meaning, labels=["type"])
            for type_name, found in status.types.items():
                if (value := read(found)) is not None:
                    family.add_metric([type_name], value)
            yield family

        counts = Counter((window.type, window.state) for window in windows)
        family = _gauge("windows", "Unfinished windows.", labels=["type", "state"])
        for key in ((name, state) for name in status.types for state in UNFINISHED):
            family.add_metric(key, counts[key])
        yield family

        family = _gauge(
            "failing", "1 for each part that is failing.", labels=["part", "type", "cause"]
        )
        for failure in status.failures:
            family.add_metric([failure.part, failure.type or "", failure.cause], 1)
        yield family

        for kind, outlet in status.outlets():
            for name, meaning, number in kind.gauges(outlet):
                yield _gauge(f"{kind.name}_{name}", meaning, number)
        if audit := status.audit:
            left = sum(sum(found.differences.values()) for found in status.types.values())
            yield _gauge("audit_differences", "What censuses and audits left unmended.", left)
            yield _gauge(
                "audit_timestamp_seconds", "The last audit's time.", audit.time.timestamp()
            )


def _gauge(
    name: str, meaning: str, value: float | None = None, labels: list[str] | None = None
) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"sierra_adapter_{name}", meaning, value, labels)
