"""Single requests to Sierra: the connection limit, the token, and what each reply means."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from adapter.process import metrics
from adapter.process.backoff import http_date, retry_after
from adapter.process.tasks import Stopping, pause
from adapter.settings import Settings
from adapter.settings.values import EXAMPLE_URL
from adapter.sierra.clock import SierraClock
from adapter.sierra.connection import Connection, Reply, tls_context
from adapter.sierra.entries import NOT_FOUND, Document, read_document
from adapter.sierra.failures import (
    BadReply,
    BadRequest,
    Blocked,
    Busy,
    Refused,
    SierraError,
    WrongAddress,
)
from adapter.sierra.privacy import without_patron_keys
from adapter.sierra.turns import Turns

QUICK_SECONDS = 20  # the deadline for a request that returns no records
TOKEN_WARM_UP_SECONDS = 2
NOT_IN_ACCESS_TIER = 118


class _Unauthorised(SierraError):
    kind = "token"


@dataclass
class _Token:
    value: str
    issued: float
    expires: float
    has_worked: bool = False


@dataclass(frozen=True)
class Answer:
    document: Document
    hidden: bool  # see surrogates.py
    started: float


class Session:
    def __init__(
        self,
        settings: Settings,
        now: Callable[[], float],
        monotonic: Callable[[], float],
        stop: threading.Event,
        count: Callable[..., None] = lambda **_: None,
    ) -> None:
        """`now` orders fetches, and all replicas share it. `count` adds up the load."""
        self.url, key, secret = settings.sierra_access()
        self.clock = SierraClock(monotonic)
        self._credentials = (key, secret)
        self._timeout = settings.request_timeout.total_seconds()
        self._now = now
        self.monotonic = monotonic
        self._stop = stop
        tls = tls_context(settings.sierra_ca_file) if self.url.startswith("https") else None
        self._connections = [
            Connection(self.url, tls, monotonic) for _ in range(settings.concurrency)
        ]
        self.turns = Turns(self._connections, settings.requests_per_minute, monotonic, stop)
        self.has_worked = False  # whether this address is known to be Sierra's
        self._count = count
        self._token: _Token | None = None
        self._token_lock = threading.Lock()

    def get(self, path: str, parameters: dict[str, str], *, quick: bool = False) -> Answer:
        token = self.token()
        while True:
            try:
                bearer = {"Authorization": f"Bearer {token.value}"}
                answer = self._send("GET", path, quick, params=parameters, headers=bearer)
            except _Unauthorised:
                if token.has_worked or self.monotonic() - token.issued > TOKEN_WARM_UP_SECONDS:
                    token.expires = 0  # all threads hold this one, so it is replaced once
                    raise
                pause(self._stop, TOKEN_WARM_UP_SECONDS / 4)
            else:
                token.has_worked = True
                return answer

    def token(self, *, renew: bool = False) -> _Token:
        with self._token_lock:
            if renew or self._token is None or self._token.expires < self.monotonic():
                form = {"grant_type": "client_credentials"}
                grant = self._send("POST", "token", True, auth=self._credentials, data=form)
                lifetime = grant.document.expires_in
                lifetime = lifetime if isinstance(lifetime, int) else 3600
                now = self.monotonic()
                self._token = _Token(grant.document.access_token, now, now + lifetime * 0.9)
            return self._token

    def roles(self) -> dict[str, list[str]]:
        """With any permissions listed, as Sierra's administration spells them: Bibs Read."""
        found = {}
        for role in self.get("info/token", {}, quick=True).document.roles:
            role = role if isinstance(role, dict) else {"name": role}
            listed = role.get("permissions")
            names = [role.get("name"), *(listed if isinstance(listed, list) else ())]
            if not all(isinstance(name, str) for name in names):
                raise BadReply("Sierra listed roles or permissions that have no names.")
            name, *permissions = (_printable(it).replace("_", " ").title() for it in names)
            found[name] = permissions
        return dict(sorted(found.items()))

    def cut(self) -> None:
        """End every request in flight."""
        for connection in self._connections:
            connection.cut()

    def close(self) -> None:
        for connection in self._connections:
            connection.close()

    def _send(self, method: str, path: str, quick: bool, **options: Any) -> Answer:
        try:
            with self.turns.take() as connection:
                deadline = min(self._timeout, QUICK_SECONDS) if quick else self._timeout
                started, sent = self._now(), self.monotonic()
                self._count(requests=1)
                try:
                    reply = connection.request(method, path, deadline, **options)
                    self._count(bytes=len(reply.body))
                finally:
                    self._count(seconds=(seconds := self.monotonic() - sent))
                    metrics.REQUEST_SECONDS.labels(path).observe(seconds)
            return Answer(*self._read_reply(path, reply), started)
        except SierraError as error:
            if self._stop.is_set():
                raise Stopping from None
            metrics.REQUEST_ERRORS.labels(path, error.kind).inc()
            raise

    def _read_reply(self, path: str, reply: Reply) -> tuple[Document, bool]:
        document, hidden = read_document(reply.body) or (Document(), False)
        if path == "token":
            value = document.access_token
            good = reply.status == 200 and isinstance(value, str) and _fits_a_header(value)
        elif path == "info/token":
            good = reply.status == 200 and isinstance(document.roles, list)
        elif reply.status == 404:
            good, document.entries = document.code == NOT_FOUND, []
        else:
            good = reply.status == 200 and document.entries is not None
        date = http_date(reply.headers.get("Date", ""))
        if not good:
            if wait := retry_after(reply.headers):
                self.turns.pause_until(reply.received + wait)
            raise self._failure(path, reply, document)
        self.has_worked = True
        self._count(records=len(document.entries or ()))
        if date:
            self.clock.observe(date, reply.sent, reply.received)
        return document, hidden

    def _failure(self, path: str, reply: Reply, error: Document) -> SierraError:
        # Only Sierra's own error fields are quoted: any other body could hold patron data.
        said = ": ".join(text for text in (error.name, error.description) if isinstance(text, str))
        said = _printable(without_patron_keys(said[:1000]))
        what = f"HTTP {reply.status}{f' ({said})' if said else ''}"
        from_sierra = error.code is not None
        match reply.status:
            case 400 | 401 | 403 if path == "token" and (from_sierra or reply.status == 401):
                return Refused(
                    f"Sierra refused the key and secret: {what}. Check SIERRA_API_KEY and "
                    "SIERRA_API_SECRET, and that the key is still enabled."
                )
            case 401:
                return _Unauthorised(f"Sierra refused its own token: {what}.")
            case 403 if from_sierra:
                return Refused(
                    f"The key may not read {path}: {what}. Give it the {path.title()} Read role "
                    f"in Sierra, or take {path} out of ADAPTER_RECORD_TYPES."
                )
            case 400 if from_sierra:
                return BadRequest(
                    f"Sierra refused the request for {path}: {what}. "
                    "To see what this Sierra accepts, run `sierra-adapter check --thorough`."
                )
            case 403 | 429 if self.has_worked and _is_html(reply):
                return Blocked(
                    f"{self.url} has worked before, but now answers {what} with a web page. A "
                    "firewall may be blocking this machine for making too many requests. Ask "
                    "Sierra's administrator for its limit, and set ADAPTER_REQUESTS_PER_MINUTE."
                )
            case 503 if error.code == NOT_IN_ACCESS_TIER:
                return Refused(
                    f"This Sierra's licence does not cover {path}: {what}. Ask its administrator "
                    "about the API's access tier, or take that out of ADAPTER_RECORD_TYPES."
                )
            case status if status in (429, 503) or b"rate exceeded" in reply.body[:500].lower():
                return Busy(f"Sierra is busy or switched off: {what}.")
            case status if 300 <= status < 500 or (
                path == "token" and status == 200 and reply.body
            ):
                return WrongAddress(
                    f"{self.url}/{path} answered {what}, but not as Sierra's API does. Check "
                    f"that SIERRA_API_URL looks like {EXAMPLE_URL}, and any proxy on the way."
                )
            case 200:
                return BadReply(f"Sierra's reply for {path} was blank or not a whole JSON page.")
        return BadReply(f"Sierra answered {what} for {path}.")


def _is_html(reply: Reply) -> bool:
    return "html" in reply.headers.get("Content-Type", "") or reply.body.lstrip().startswith(b"<")


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text[:200]))


def _fits_a_header(token: str) -> bool:
    """Otherwise httpx would refuse it, in an error that quotes it."""
    return bool(token) and all("!" <= character <= "~" for character in token)
