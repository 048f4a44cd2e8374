"""Sierra refuses a whole request over one field that it lacks. This finds the field and goes on."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Protocol

import structlog

from adapter.model import RECORD_TYPES, RecordType
from adapter.settings import Settings
from adapter.sierra.failures import BadRequest, FieldLeftOut, FieldRequired
from adapter.sierra.session import Answer, Session

log = structlog.get_logger()

RETRY_SECONDS = 3600
Serves = Callable[[Sequence[str]], bool]  # whether Sierra takes a request for these fields


class Memory(Protocol):
    """Shared with later runs and other replicas, so that they need not search again."""

    def recall(self, name: str) -> tuple[frozenset[str], float]:
        """A type's refused fields, and the seconds since Sierra was last asked for them."""

    def keep(self, name: str, refused: frozenset[str], notice: FieldLeftOut | None) -> None:
        """What Sierra refuses as of now."""


class RefusedFields:
    def __init__(self, session: Session, settings: Settings, memory: Memory | None) -> None:
        self._session, self._settings, self.memory = session, settings, memory
        self.of = dict.fromkeys(RECORD_TYPES, frozenset[str]())
        self._review_at = dict.fromkeys(RECORD_TYPES, float("-inf"))
        # One search serves all threads.
        self._locks = {name: threading.Lock() for name in RECORD_TYPES}

    def wanted(self, kind: RecordType) -> tuple[str, ...]:
        return kind.fields(self._settings.fields(kind.name))

    def get(
        self, kind: RecordType, fields: Sequence[str], parameters: dict[str, str], *, quick: bool
    ) -> tuple[Answer, frozenset[str]]:
        """The answer, and the fields that were left out to get it."""

        def ask(names: Sequence[str], **more: str) -> Answer:
            asked = parameters | more | {"fields": ",".join(names)}
            return self._session.get(kind.name, asked, quick=quick)

        def serves(names: Sequence[str]) -> bool:
            with suppress(BadRequest):
                return bool(ask(list(dict.fromkeys(["id", *names])), limit="1"))
            return False

        def without(refused: frozenset[str]) -> list[str]:
            return [field for field in fields if field not in refused]

        with self._locks[kind.name]:
            if self._review_at[kind.name] <= self._session.monotonic():
                self._review(kind, serves)
            refused = self.of[kind.name]
        with suppress(BadRequest):
            return ask(without(refused)), refused
        with self._locks[kind.name]:
            if refused == self.of[kind.name] and (found := _search(without(refused), serves)):
                if required := [field for field in kind.required_fields if field in found]:
                    raise FieldRequired(kind.name, required)
                self._keep(kind, refused | found)
            refused = self.of[kind.name]
        return ask(without(refused)), refused

    def _review(self, kind: RecordType, serves: Serves) -> None:
        """Try the refused fields again, unless another process has done so lately."""
        name = kind.name
        known, age = self.memory.recall(name) if self.memory else (self.of[name], RETRY_SECONDS)
        wanted = known.intersection(self.wanted(kind))
        if known and known == wanted and age < RETRY_SECONDS:
            self.of[name] = known
            self._review_at[name] = self._session.monotonic() + RETRY_SECONDS - age
        else:
            self._keep(kind, frozenset(field for field in sorted(wanted) if not serves([field])))

    def _keep(self, kind: RecordType, refused: frozenset[str]) -> None:
        name = kind.name
        notice = FieldLeftOut(name, refused, self._settings.fields(name)) if refused else None
        if self.memory:  # first, so that no record is stored without a field unbeknown to the copy
            self.memory.keep(name, refused, notice)
            if notice:
                log.warning("fields left out", type=name, reason=str(notice))
        self.of[name], self._review_at[name] = refused, self._session.monotonic() + RETRY_SECONDS


def _search(fields: Sequence[str], serves: Serves) -> frozenset[str]:
    """Which of the fields of a refused request are the cause. None, if it is something else.

    Each is refused again after Sierra has served the others, so a spell of errors costs no field.
    """
    if serves(fields[:-1]):  # the newest is last, and is most often the only one
        suspects = fields[-1:]
    elif not serves([]):
        return frozenset()
    else:
        suspects = [*_halve(fields[:-1], serves), fields[-1]]
        if not serves([field for field in fields if field not in suspects]):
            return frozenset()
    return frozenset(field for field in suspects if not serves([field]))


def _halve(refused: Sequence[str], serves: Serves) -> list[str]:
    """The suspects among fields that were refused together."""
    if len(refused) <= 1:
        return list(refused)
    first, second = refused[: len(refused) // 2], refused[len(refused) // 2 :]
    if serves(first):
        return _halve(second, serves)
    return _halve(first, serves) + ([] if serves(second) else _halve(second, serves))
