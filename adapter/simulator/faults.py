"""The ways in which the practice Sierra can be told to misbehave."""

from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import timedelta

from adapter.errors import InputError
from adapter.simulator.breaks import BREAKS
from adapter.simulator.replies import Reply, error_reply, html_reply

_USUAL_KINDS = (
    "blank",
    "closed",
    "hang",
    "trickle",
    "half-body",
    "invalid-json",
    "proxy-404",
    "proxy-502",
    "rate-exceeded",
    "500",
    "503",
    "429",
    "revoked-token",
    "short-page",
)
FAULT_KINDS = (*_USUAL_KINDS, "future-date", "false-empty", "left-out")


@dataclass(slots=True)  # so that setting a misspelt switch is an error
class Faults:
    """Every switch can be turned while the server runs."""

    rate: float = 0.0  # the share of replies, tokens included, that fail at random
    kinds: Collection[str] = _USUAL_KINDS
    seed: int = 0  # read once, when the server is made
    next: deque[str | None] = field(default_factory=deque)  # for the next listings; None spares one
    retry_after: int = 1
    hang_seconds: float = 30.0  # how long a hang or a trickle lasts
    down: bool = False  # every request gets a 503 or a closed connection
    down_types: set[str] = field(default_factory=set)  # these give 500
    damaged: set[tuple[str, int]] = field(default_factory=set)  # a page with one gives 500
    garbled: dict[tuple[str, int], str] = field(default_factory=dict)  # "id" or "date"
    hang_above: int | None = None  # pages with more entries hang
    max_limit: int = 2000
    ignore_cursor: bool = False  # pages repeat
    token_delay: float = 0.0  # a new token is refused for so long
    token_lifetime: float = 3600
    latency: float = 0.0
    latency_per_record: float = 0.0
    empty_types: set[str] = field(default_factory=set)  # their listings match nothing
    unlicensed_types: set[str] = field(default_factory=set)  # outside the site's access tier
    unknown_fields: set[str] = field(default_factory=set)  # as on an older Sierra
    # Listed only when bare. With its fields it is "left-out", or the page is "not-found".
    withheld: dict[tuple[str, int], str] = field(default_factory=dict)
    broken: set[str] = field(default_factory=set)  # see breaks.py

    def __post_init__(self) -> None:
        self.next = deque(self.next)
        for kind in (*self.kinds, *filter(None, self.next)):
            if kind not in FAULT_KINDS:
                raise _unknown(kind)
        if unknown := set(self.broken).difference(BREAKS):
            raise InputError(f"{min(unknown)!r} cannot be broken. Choose from {', '.join(BREAKS)}.")

    def spoil(self, reply: Reply, kind: str) -> Reply:
        """What becomes of a good reply under one kind of fault."""
        match kind:
            case "blank":
                reply = Reply(200, b"")
            case "closed":
                reply = Reply(0, b"", delivery="closed")
            case "hang":
                reply = Reply(0, b"", delivery="hang")
            case "trickle":
                reply = replace(reply, delivery="trickle")
            case "half-body":
                reply = replace(reply, delivery="half", entries=0)
            case "invalid-json":
                reply = Reply(200, reply.body[: len(reply.body) // 2])
            case "proxy-404" | "proxy-502":
                reply = replace(html_reply(int(kind[-3:])), date_error=timedelta(hours=7))
            case "rate-exceeded":
                reply = error_reply(500, 138)
            case "500":
                reply = error_reply(500, 109)
            case "503" | "429":
                reply = error_reply(int(kind), 117 if kind == "503" else 138)
                reply.headers["Retry-After"] = str(self.retry_after)
            case "future-date":
                reply = replace(reply, date_error=timedelta(days=365))
            case "revoked-token" | "short-page" | "false-empty" | "left-out":
                pass  # these act while the reply is made
            case _:
                raise _unknown(kind)
        return replace(reply, fault=kind)


def _unknown(kind: str) -> InputError:
    return InputError(f"{kind!r} is not a kind of fault. Choose from {', '.join(FAULT_KINDS)}.")
