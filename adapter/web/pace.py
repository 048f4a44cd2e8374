"""Keeps requests from slowing the harvester, with which they share one interpreter lock.

Requests take turns, and while the harvester is at work they are held to a small share of the
processor. Health and metrics queue apart, so that a busy page never delays them.
"""

import asyncio
import math
import threading
import time
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from adapter import meters
from adapter.web.replies import json_reply

SHARE = 0.03  # of one processor, for each queue
BURST_SECONDS = 0.5  # of processor time that can be saved up, so that a person never waits
MOST_WAITING = 200
_PROBES = ("/healthz", "/metrics")
_QUIET_SECONDS = 10  # longer than Sierra takes over a page
_NAP_SECONDS = 0.1

_P = ParamSpec("_P")
_T = TypeVar("_T")


class Allowance:
    """Processor time that accrues at a steady rate, up to a limit, and can be overdrawn."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._repaid_at = -math.inf

    def spend(self, seconds: float) -> None:
        self._repaid_at = max(self._repaid_at, self._clock()) + seconds / SHARE

    def refill(self) -> None:
        self._repaid_at = -math.inf

    @property
    def wait(self) -> float:
        """Seconds until there is something to spend again."""
        return max(0, self._repaid_at - self._clock() - BURST_SECONDS / SHARE)


class SierraTraffic:
    """Whether this process is talking to Sierra. Under `serve` it never is."""

    def __init__(self) -> None:
        self._seconds = self._seconds_so_far()
        self._seen_at = -math.inf

    def is_recent(self) -> bool:
        if (seconds := self._seconds_so_far()) != self._seconds:
            self._seconds, self._seen_at = seconds, time.monotonic()
        return time.monotonic() - self._seen_at < _QUIET_SECONDS

    @staticmethod
    def _seconds_so_far() -> float:
        samples = (s for family in meters.REQUEST_SECONDS.collect() for s in family.samples)
        return sum(sample.value for sample in samples if sample.name.endswith("_sum"))


class _Queue:
    def __init__(self) -> None:
        self.turn = asyncio.Lock()
        self.allowance = Allowance()
        self.waiting = 0


_paying: ContextVar[Allowance] = ContextVar("paying")


def metered(route: Callable[_P, _T]) -> Callable[_P, _T]:
    """A route runs on a worker thread, whose processor time only that thread can read."""

    @wraps(route)
    def measured(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        began = time.thread_time()
        try:
            return route(*args, **kwargs)
        finally:
            _paying.get().spend(time.thread_time() - began)

    return measured


class Pace:
    def __init__(self, app: ASGIApp, harvesting: Callable[[], bool], stop: threading.Event) -> None:
        self._app = app
        self._harvesting = harvesting
        self._stop = stop
        self._pages, self._probes = _Queue(), _Queue()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        queue = self._probes if scope["path"] in _PROBES else self._pages
        if queue.waiting >= MOST_WAITING:
            await asyncio.sleep(1)  # an instant refusal would only be asked for again at once
            reply = None
        else:
            queue.waiting += 1
            try:
                async with queue.turn:
                    reply = await self._take_turn(queue.allowance, scope, receive)
            finally:
                queue.waiting -= 1
        if reply is None:
            reason = "The adapter is too busy to answer, or is stopping. Try again shortly."
            await json_reply({"error": reason}, 503, {"Retry-After": "5"})(scope, receive, send)
        # Sent after the turn, so that a client that reads slowly holds nobody up.
        for message in reply or ():
            await send(message)

    async def _take_turn(
        self, allowance: Allowance, scope: Scope, receive: Receive
    ) -> list[Message] | None:
        async def keep(message: Message) -> None:
            reply.append(message)

        reply: list[Message] = []
        while not self._stop.is_set():
            if not self._harvesting():
                allowance.refill()
            if not allowance.wait:
                break
            await asyncio.sleep(min(allowance.wait, _NAP_SECONDS))
        else:
            return None
        _paying.set(allowance)
        began = time.thread_time()
        await self._app(scope, receive, keep)
        allowance.spend(time.thread_time() - began)
        return reply
