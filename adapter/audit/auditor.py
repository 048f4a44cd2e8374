"""The comparison that a person asks for. It can be deep, and its repairs do not wait."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from adapter.audit.comparison import Comparison, Listing
from adapter.audit.findings import AuditReport, Findings
from adapter.audit.refetch import Refetcher
from adapter.audit.repair import Repairer, schedule_removals
from adapter.audit.results import Progress
from adapter.harvest.coverage import UNFINISHED, list_windows
from adapter.harvest.stored import raise_if_copy_has_some
from adapter.model import RECORD_TYPES, RecordType
from adapter.sierra.failures import NothingListed

_ATTEMPTS = 7  # about two minutes by default: an audit that fails starts from the beginning


@dataclass(frozen=True)
class Auditor:
    comparison: Comparison
    repairer: Repairer
    refetcher: Refetcher

    def run(
        self,
        *,
        deep: bool = False,
        repair: bool = False,
        force: bool = False,
        progress: Callable[[int], None] = lambda _checked: None,
    ) -> AuditReport:
        report = AuditReport(self.comparison.sierra.clock.now(), deep, repair, {})
        for name in self.comparison.settings.record_types:
            report.types[name] = self._audit(RECORD_TYPES[name], deep, repair, force, progress)
        return report

    def _audit(
        self, kind: RecordType, deep: bool, repair: bool, force: bool, say: Callable[[int], None]
    ) -> Findings:
        database, retrying = self.comparison.database, self.comparison.sierra.retrying
        with database.read() as connection:
            progress = self.comparison.begin(connection, deep=deep)
            left = list_windows(connection, [kind.name], UNFINISHED)
        if any(window.kind == "backfill" for window in left):
            progress.began_at = 0  # so that it does not stand in for the backfill's census
        while progress.next_id is not None:
            listing = retrying(_ATTEMPTS)(self._fetch, kind, progress)
            with database.write() as connection:
                self.comparison.commit(connection, progress, listing, repair=repair)
            say(len(listing.page.records))

        found = progress.findings
        found.refused = found.refused and repair and not force
        if repair:
            with database.write() as connection:
                found.refused = found.refused or not schedule_removals(
                    connection, kind.name, 0, force
                )
            while retrying(_ATTEMPTS)(self._repair_some, kind.name, force, found.refused):
                pass
            self.refetcher.quarantined([kind.name])
        with database.write() as connection:
            self.comparison.finish(connection, kind.name, progress, repair=repair, by_hand=True)
        return found

    def _fetch(self, kind: RecordType, progress: Progress) -> Listing:
        """If Sierra lists nothing of a type that the copy has, only --force acts on that."""
        if (listing := self.comparison.fetch(kind, progress)).unconfirmed:
            try:
                raise_if_copy_has_some(self.comparison.database, kind.name, with_imports=True)
            except NothingListed:
                progress.findings.refused = True
        return listing

    def _repair_some(self, name: str, force: bool, refused: bool) -> bool:
        """Returns whether there was anything to repair."""
        database = self.comparison.database
        with database.read() as connection:
            asked, revision = self.repairer.due(connection, name, math.inf, removing=not refused)
        if asked:
            if (steps := self.repairer.ask(name, asked))[-1].unconfirmed and not force:
                raise_if_copy_has_some(database, name, with_imports=True)
            with database.write() as connection:
                self.repairer.settle(connection, asked, revision, steps, by_hand=True)
        return bool(asked)
