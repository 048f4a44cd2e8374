"""Pages from Sierra, each retried a few times and checked against what was asked."""

import threading
from dataclasses import dataclass, replace
from functools import partial

import structlog
import tenacity

from adapter.model import Page, RecordType
from adapter.process.backoff import Backoff
from adapter.process.tasks import pause
from adapter.settings import Settings
from adapter.sierra.entries import read_entries
from adapter.sierra.failures import BadReply, Refused, SierraError, TooMuch
from adapter.sierra.privacy import stored_rule
from adapter.sierra.query import HIGHEST_NUMBER, Query
from adapter.sierra.refused_fields import Memory, RefusedFields
from adapter.sierra.session import Session

log = structlog.get_logger()

ATTEMPTS = 3
_MOST_PAGES_WITHOUT_IDS = 5


@dataclass(frozen=True)
class Step:
    """One page of a walk, and what is left of the walk after it."""

    page: Page
    rest: Query | None
    unconfirmed: bool = False  # it ended while Sierra listed no record of this type at all


class Sierra:
    def __init__(
        self,
        session: Session,
        settings: Settings,
        backoff: Backoff,
        stop: threading.Event,
        memory: Memory,
    ) -> None:
        self.session = session
        self.clock = session.clock
        self.refused = RefusedFields(session, settings, memory)
        self._rule = stored_rule(settings)
        self._backoff = backoff
        self._stop = stop
        # Threads that parse together gain nothing, and keep the interpreter from the writer.
        self._parsing = threading.Lock()

    def sign_in(self, attempts: int = ATTEMPTS) -> None:
        """Always a new token: between replies the clock can be a second behind Sierra's."""
        self.retrying(attempts)(self.session.token, renew=True)

    def confirm_clock(self) -> None:
        """Get a second opinion, and a third if they differ: one reply's date can be wrong."""
        for _ in range(2):
            self.sign_in()
            if not self.clock.in_doubt:
                break
        if not self.clock.known:
            raise SierraError(
                "Sierra's replies have no Date header, so its time is unknown. "
                "Let that header through any proxy on the way."
            )

    def page(self, query: Query, limit: int, attempts: int = ATTEMPTS) -> Step:
        """A short page has a rest too: Sierra shortens pages without saying so."""
        if query.exhausted:
            return Step(Page(query.type), None)
        return self.retrying(attempts, can_shrink=limit > 1)(self._page, query, limit)

    def first_id(self, query: Query, attempts: int = ATTEMPTS) -> int | None:
        """The lowest id that matches, as cheaply as Sierra can tell it."""
        records = self.retrying(attempts)(self._page, query.bare(), 1, quick=True).page.records
        return records[0].id if records else None

    def probe(self, kind: RecordType, attempts: int = ATTEMPTS) -> None:
        """Raise unless Sierra answers for this type. No record is asked for, so none can fail."""
        query = Query(kind, first_id=HIGHEST_NUMBER)
        self.retrying(attempts)(self._page, query, 1, quick=True)

    def _page(self, query: Query, limit: int, *, quick: bool = False) -> Step:
        kind = query.type
        fields = query.fields or self.refused.wanted(kind)
        parameters = query.parameters() | {"limit": str(limit)}
        skipped, passed = 0, []
        for _ in range(_MOST_PAGES_WITHOUT_IDS):
            answer, left_out = self.refused.get(kind, fields, parameters, quick=quick)
            entries = answer.document.entries or []
            with self._parsing:
                read = read_entries(
                    kind,
                    entries,
                    rule=self._rule,
                    hidden=answer.hidden,
                    first_id=query.first_id,
                    last_id=query.last_id,
                    filter=query.filter,
                    unflagged=None,
                )
            if read.ids or not entries:
                break
            # With no id to go on from, an offset is the only way past these entries.
            skipped, passed = skipped + len(entries), read.unreadable
            parameters["offset"] = str(skipped)
        else:
            raise BadReply(f"Sierra keeps sending {kind.name} that have no usable id.")

        if read.ids and (read.ids[0] < query.first_id or read.ids != sorted(read.ids)):
            raise SierraError(
                f"Sierra sent {kind.name} out of order, or ignored the id range. "
                "Check for a cache or proxy that drops query parameters."
            )
        if read.ids:
            passed = [
                replace(entry, last_id=max(entry.first_id, read.ids[0] - 1)) for entry in passed
            ]
            # Entries with no id that end a page come again at the start of the next.
            read.unreadable = [entry for entry in read.unreadable if entry.first_id <= read.ids[-1]]
        rest = query.after(read.ids[-1]) if read.ids else None
        page = Page(
            kind, read.records, [*passed, *read.unreadable], answer.started, left_out=left_out
        )
        return Step(page, None if rest is None or rest.exhausted else rest)

    def retrying(self, attempts: int, *, can_shrink: bool = False) -> tenacity.Retrying:
        final = (Refused, TooMuch) if can_shrink else (Refused,)
        return tenacity.Retrying(
            retry=tenacity.retry_if_exception(
                lambda error: isinstance(error, SierraError) and not isinstance(error, final)
            ),
            stop=tenacity.stop_after_attempt(attempts),
            wait=lambda state: self._backoff.after(state.attempt_number),
            sleep=partial(pause, self._stop),
            before_sleep=_log_retry,
            reraise=True,
        )


def _log_retry(state: tenacity.RetryCallState) -> None:
    assert state.outcome
    log.info("retrying", attempt=state.attempt_number, error=str(state.outcome.exception()))
