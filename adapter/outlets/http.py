"""An outlet's other end: one request at a time, each with a deadline.

Its URL often holds a token or a password, so no message here quotes it or a library's error.
"""

import asyncio
import hashlib
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import httpx

from adapter.errors import InputError
from adapter.outlets.outlet import Undelivered
from adapter.process.backoff import retry_after
from adapter.process.tasks import Stopping
from adapter.settings.values import is_loopback
from adapter.sierra.connection import tls_context


@dataclass(frozen=True)
class Peer:
    """What messages say of the other end."""

    noun: str
    url_variable: str
    ca_variable: str
    example_url: str
    if_slow: str

    def checked_url(self, text: str) -> httpx.URL:
        try:
            url = httpx.URL(text)
            port_is_valid = url.port is None or 0 < url.port < 65536
            if url.scheme in ("http", "https") and url.host and port_is_valid and " " not in text:
                url.raw_host.decode().encode("idna")  # to fail now, if the name look-up would
                return url
        except (httpx.InvalidURL, ValueError):
            pass
        raise InputError(f"{self.url_variable} must look like {self.example_url}.")

    def trouble(self, error: Exception) -> str:
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            return (
                f"The {self.noun}'s certificate is not trusted. If a private authority issued it, "
                f"name that authority's PEM file in {self.ca_variable}."
            )
        if isinstance(error, httpx.ConnectError | httpx.ProxyError):
            return (
                f"Cannot reach the {self.noun}. Check that it is running, and {self.url_variable}."
            )
        return f"The connection to the {self.noun} broke ({type(error).__name__}). Check its log."

    def refusal(
        self, response: httpx.Response, advice: str | None, detail: str = ""
    ) -> Undelivered:
        if 300 <= (status := response.status_code) < 400:
            advice = f"Redirects are not followed: set {self.url_variable} to the final address."
        elif not advice:
            advice = (
                f"Check {self.url_variable}." if status in (404, 405, 410) else "Check its log."
            )
        message = f"The {self.noun} answered HTTP {status}{detail}. {advice}"
        return Undelivered(message, retry_after(response.headers))


class Endpoint:
    def __init__(self, peer: Peer, host: str, deadline: float, ca_file: Path | None = None) -> None:
        self._peer, self._deadline = peer, deadline
        self._by_proxy = not is_loopback(host)
        try:
            self._tls = tls_context(ca_file, peer.ca_variable)
            self._client()  # it reads the environment, whose faults are best found now
        except InputError:
            raise
        except (OSError, ValueError, ImportError, httpx.InvalidURL):
            raise InputError(
                f"Nothing can be sent to the {peer.noun}. Check that SSL_CERT_FILE, if set, names "
                "a PEM file, and that any HTTPS_PROXY or ALL_PROXY is an http or https URL."
            ) from None

    def ask(self, request: httpx.Request, stop: threading.Event, *, read: bool) -> httpx.Response:
        """With any status, and with its body only if `read`. Raises Undelivered if none comes."""
        request.headers["user-agent"] = "sierra-adapter"
        request.headers.setdefault("accept", "*/*")  # some firewalls demand one
        try:
            return asyncio.run(self._in_time(request, stop, read))
        except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
            raise Undelivered(self._peer.trouble(error)) from None

    async def _in_time(
        self, request: httpx.Request, stop: threading.Event, read: bool
    ) -> httpx.Response:
        """httpx times each read, so a trickle never ends. A task can be cancelled as a whole."""
        exchange = asyncio.create_task(self._exchange(request, read))
        give_up = time.monotonic() + self._deadline
        while not (await asyncio.wait([exchange], timeout=0.05))[0]:
            if stop.is_set():
                raise Stopping
            if time.monotonic() > give_up:
                raise Undelivered(
                    f"The {self._peer.noun} did not answer within {self._deadline:g}s. "
                    f"{self._peer.if_slow}"
                )
        return exchange.result()

    async def _exchange(self, request: httpx.Request, read: bool) -> httpx.Response:
        async with self._client() as client:
            response = await client.send(request, stream=not read)
            await response.aclose()
            # Its stream refers back to it, which would keep both bodies until a rare collection.
            response.stream = httpx.ByteStream(b"")
            return response

    def _client(self) -> httpx.AsyncClient:
        return httpx.AsyncClient(verify=self._tls, trust_env=self._by_proxy, timeout=None)


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]
