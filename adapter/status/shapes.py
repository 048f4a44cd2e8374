"""What `status --json` prints. Its keys are released: add to them, and change none."""

from datetime import datetime
from typing import Literal

import msgspec

from adapter.audit.findings import AuditReport
from adapter.derived import Freshness
from adapter.outlets.aws.kind import AwsStatus
from adapter.outlets.elasticsearch.kind import ElasticsearchStatus
from adapter.outlets.kind import OutletKind, OutletStatus
from adapter.outlets.kinds import KINDS
from adapter.store.load import Load
from adapter.times import Span

Condition = Literal["empty", "filling", "current", "attention", "stalled"]
CensusState = Literal["off", "waiting", "running", "failing", "overdue", "done"]


class Problem(msgspec.Struct):
    message: str
    command: str  # what to type next
    unhealthy: bool = False


class Failing(msgspec.Struct):
    part: str
    type: str | None
    cause: str  # in one word
    error: str
    attempts: int
    since: datetime


class Backfill(msgspec.Struct):
    records: int
    estimated_records: int | None  # None until the first pages have been surveyed
    seconds_left: int | None


class Verified(msgspec.Struct):
    at: datetime
    records: int  # deleted stubs included
    differences: int  # those still unrepaired


class CensusStatus(msgspec.Struct):
    state: CensusState  # "done" alone vouches for the copy
    checked: int | None  # so far, while one is under way
    due: datetime | None
    error: str | None


class TypeStatus(msgspec.Struct):
    records: int  # deleted stubs included
    deleted: int
    quarantined: int
    lag_seconds: int | None
    covered: list[Span]
    gaps: list[Span]
    wanted_from: datetime | None
    backfill: Backfill | None
    verified: Verified | None
    census: CensusStatus
    differences: dict[str, int]  # known and unrepaired, by kind
    rereading: int  # records that Sierra is about to be asked for by id
    healthy: bool = True
    too_many_gone: bool = False  # to be removed without --force
    missed_edits: int = 0  # that the last census found, and polls should have
    content_compared_since: datetime | None = None  # every record's, in full


class Quarantined(msgspec.Struct):
    type: str
    ids: str  # one number, or a range
    reason: str
    attempts: int
    since: datetime


class CleaningStatus(msgspec.Struct):
    stage: str  # records, history, reporting tables or free space
    checked: int
    error: str | None


class HistoryStatus(msgspec.Struct):
    earliest: datetime
    keep_seconds: float | None  # None is for ever


class Status(msgspec.Struct):
    healthy: bool
    summary: str
    now: datetime  # in Sierra, by the last measured offset
    types: dict[str, TypeStatus]
    problems: list[Problem]
    quarantine: list[Quarantined]  # the oldest few
    audit: AuditReport | None
    condition: Condition  # the summary in one word
    lag_limit_seconds: float  # any more is unhealthy
    complete: bool  # for all wanted time: covered, verified, and with no known difference
    cleaning: CleaningStatus | None = None  # of patron data, until it is done
    derived: dict[str, Freshness] = {}  # "search" and "reporting"
    history: HistoryStatus | None = None
    failures: list[Failing] = []
    heavy_work_waits_until: datetime | None = None
    last_day: Load = msgspec.field(default_factory=Load)  # what was asked of Sierra
    webhook: OutletStatus | None = None
    aws: AwsStatus | None = None
    elasticsearch: ElasticsearchStatus | None = None

    def outlets(self) -> list[tuple[OutletKind, OutletStatus | None]]:
        return [(kind, getattr(self, kind.name)) for kind in KINDS]
