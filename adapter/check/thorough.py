"""`check --thorough`: runs each test on each type, and then estimates a backfill."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from adapter.check import edit_dates
from adapter.check.behaviours import BEHAVIOURS, Behaviour
from adapter.check.estimate import Estimate, estimate, measure
from adapter.check.opening import CountedSession, OutOfRequests
from adapter.check.trial import Failed, Result, Trial, Untested
from adapter.errors import AdapterError
from adapter.model import ITEMS, RECORD_TYPES
from adapter.service.wiring import Adapter
from adapter.sierra.failures import BadReply, BadRequest, SierraError, TooMuch

MOST_REQUESTS = 150
BACKFILL = "backfill"


@dataclass(frozen=True)
class Outcome:
    """All but `error` is fit for a bug report."""

    check: str
    result: Result
    detail: str
    effect: str | None = None  # of a failure, on the copy
    types: tuple[str, ...] = ()
    error: AdapterError | None = field(default=None, compare=False)  # it can name the host
    estimate: Estimate | None = None

    @property
    def is_trouble(self) -> bool:
        """A test that an error cut short is unfinished work. One with nothing to see is not."""
        return self.result == "failed" or self.error is not None


class Thorough:
    def __init__(self, adapter: Adapter) -> None:
        """From now on, the adapter's requests are limited."""
        session = adapter.sierra.session
        assert isinstance(session, CountedSession)
        self.session, self._settings = session, adapter.settings
        session.most_requests = MOST_REQUESTS
        kinds = (RECORD_TYPES[name] for name in adapter.settings.record_types)
        self._trials = [Trial(adapter, session, kind) for kind in kinds]
        self._failed = defaultdict[str, list[str]](list)  # behaviours, by type
        self._unread: dict[str, AdapterError] = {}  # types whose first page could not be had

    def outcomes(self, dialect: str) -> Iterator[Outcome]:
        """Types that fare alike share one. `dialect` is that of the copy's database."""
        for behaviour in BEHAVIOURS:
            alike = defaultdict[Outcome, list[str]](list)
            for trial in self._trials:
                if trial.kind.link_field or behaviour.name != "links":
                    alike[outcome := self._try(behaviour, trial)].append(trial.kind.name)
                    if outcome.result == "failed":
                        self._failed[trial.kind.name].append(behaviour.name)
            yield from (replace(it, types=tuple(names)) for it, names in alike.items())
        yield self._edit_dates()
        yield self._backfill(dialect)

    def _try(self, behaviour: Behaviour, trial: Trial) -> Outcome:
        """A failure counts if it comes again, straight after Sierra has served a plain page."""
        name, test = behaviour.name, partial(behaviour.test, trial)
        if obstacle := self._obstacle(name, trial, behaviour.needs):
            return obstacle
        outcome = _run(name, test, behaviour.effect)
        if outcome.result == "failed" and not any(name in it for it in self._failed.values()):
            trial.forget()
            outcome = self._obstacle(name, trial) or _run(name, test, behaviour.effect)
        return outcome

    def _obstacle(self, name: str, trial: Trial, needs: Sequence[str] = ()) -> Outcome | None:
        kind = trial.kind.name
        if failed := [it for it in self._failed[kind] if it in needs]:
            return Outcome(name, "untested", f"It relies on {failed[0]}, which failed.")
        try:
            if kind not in self._unread:
                trial.sample  # noqa: B018  (it is fetched if it is not yet known)
                return None
        except (SierraError, OutOfRequests) as error:
            self._unread[kind] = error
        return _cut_short(name, self._unread[kind])

    def _edit_dates(self) -> Outcome:
        name, needs = edit_dates.NAME, ["empty-reply"]
        obstacles = [self._obstacle(name, trial, needs) for trial in self._trials]
        trials = [it for it, blocked in zip(self._trials, obstacles, strict=True) if not blocked]
        if not trials:
            return next(filter(None, obstacles))
        outcome = _run(name, partial(edit_dates.edit_dates, trials), edit_dates.EFFECT)
        return replace(outcome, types=tuple(trial.kind.name for trial in trials))

    def _backfill(self, dialect: str) -> Outcome:
        for trial in self._trials:
            if obstacle := self._obstacle(BACKFILL, trial, ["empty-reply", "id-order", "id-range"]):
                return obstacle
        measures = {}
        try:
            # Items come last, and so get the requests that the others leave.
            for done, trial in enumerate(sorted(self._trials, key=lambda it: it.kind is ITEMS)):
                left = MOST_REQUESTS - self.session.requests
                measures[trial.kind.name] = measure(trial, left // (len(self._trials) - done))
        except Untested as reason:
            return Outcome(BACKFILL, "untested", str(reason))
        except (SierraError, OutOfRequests) as error:
            return _cut_short(BACKFILL, error)
        names = self._settings.record_types
        found = estimate({name: measures[name] for name in names}, self._settings, dialect)
        return Outcome(BACKFILL, "estimated", found.describe(), types=names, estimate=found)


def _run(name: str, test: Callable[[], str], effect: str) -> Outcome:
    try:
        return Outcome(name, "held", test())
    except Untested as reason:
        return Outcome(name, "untested", str(reason))
    except Failed as reason:
        return Outcome(name, "failed", str(reason), effect)
    except (SierraError, OutOfRequests) as error:
        if isinstance(error, BadRequest | BadReply) and not isinstance(error, TooMuch):
            return Outcome(name, "failed", "Sierra gave no usable reply.", effect, error=error)
        return _cut_short(name, error)


def _cut_short(name: str, error: AdapterError) -> Outcome:
    if isinstance(error, OutOfRequests):
        return Outcome(name, "untested", "No request was left for it.", error=error)
    return Outcome(name, "untested", "A request to Sierra failed.", error=error)
