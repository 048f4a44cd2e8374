"""The census that a person asks for. It can be deep, and its removals do not wait."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import structlog
from sqlalchemy import Connection

from adapter.audit import results
from adapter.audit.comparison import Comparison
from adapter.audit.findings import AuditReport, Findings
from adapter.audit.repair import Repairer
from adapter.harvest import doubts, walks
from adapter.harvest.jobs import Queue
from adapter.harvest.merger import Outcomes
from adapter.model import LARGEST_ID

log = structlog.get_logger()

_RESUMABLE = 86400  # seconds of a pause, for a type that is half listed
_STILL_TRUE = 3600  # and for one that had been listed to its end


def kind_of_audit(*, deep: bool, repair: bool) -> str:
    """Each kind keeps its own place, so that one audit does not undo another."""
    return f"audit{' deep' if deep else ''}{' repair' if repair else ''}"


@dataclass
class Auditor:
    repairer: Repairer
    work: Callable[[Sequence[Queue]], object]  # until they are empty; raises if they are stuck

    def run(self, *, deep: bool = False, repair: bool = False, force: bool = False) -> AuditReport:
        harvester, kind = self.repairer.harvester, kind_of_audit(deep=deep, repair=repair)
        census, began = Comparison(harvester, kind, repair, deep), harvester.sierra.clock.now()
        database, names = harvester.database, harvester.settings.record_types
        with database.write() as connection:
            begun = {name: it for name in names if (it := results.progress(connection, name, kind))}
            paused = database.now(connection) - max(
                (it.moved_at for it in begun.values()), default=0
            )
            listing = {
                walk.record_type for walk in walks.of_kind(kind, walks.unfinished(connection))
            }
            for name in names:
                if name in begun and paused < (_RESUMABLE if name in listing else _STILL_TRUE):
                    log.info("going on with an interrupted audit", type=name)
                    began = min(began, begun[name].began)
                else:
                    census.begin(connection, name, [(0, LARGEST_ID)] if deep else [])
        repairs: list[Queue] = [replace(self.repairer, removes=())] if repair else []
        self.work([*repairs, census.reader()])

        if repair:
            with database.write() as connection:
                removes = [n for n in names if force or not _findings(connection, n, kind).refused]
                for name in removes:
                    doubts.plan_removals(connection, name, 0)
                    doubts.retry_quarantine(connection, name)
            self.work([replace(self.repairer, removes=removes, wait=0, force=force)])

        with database.write() as connection:
            found = {name: _findings(connection, name, kind) for name in names}
            for name in names:
                if progress := results.progress(connection, name, kind):
                    found[name] = census.finish(connection, name, progress)
        return AuditReport(began, deep, repair, found)

    def retry_quarantine(self) -> Outcomes:
        with self.repairer.harvester.database.write() as connection:
            for name in self.repairer.harvester.settings.record_types:
                doubts.retry_quarantine(connection, name)
        self.work([repairer := replace(self.repairer, outcomes=Counter())])
        return repairer.outcomes


def _findings(connection: Connection, name: str, kind: str) -> Findings:
    """Another process that shared this audit may have finished it."""
    if progress := results.progress(connection, name, kind):
        return progress.findings
    report = results.last_report(connection)
    assert report
    return report.types[name]
