"""What this process has done since it started, for /metrics."""

from prometheus_client import CollectorRegistry, Counter, Histogram

REGISTRY = CollectorRegistry()
RECORDS = Counter(
    "sierra_adapter_merged_records",
    "Records read, by what became of them.",
    ["type", "outcome"],
    registry=REGISTRY,
)
REQUEST_SECONDS = Histogram(
    "sierra_adapter_sierra_request_seconds",
    "How long requests to Sierra took.",
    ["endpoint"],
    buckets=(0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120),
    registry=REGISTRY,
)
REQUEST_ERRORS = Counter(
    "sierra_adapter_sierra_errors",
    "Requests to Sierra that failed.",
    ["endpoint", "kind"],
    registry=REGISTRY,
)
