"""One HTTP connection, on which a whole request has a deadline and a reply has a size limit."""

import io
import re
import socket
import ssl
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpcore
import httpx

from adapter.errors import InputError
from adapter.sierra.failures import BadReply, Busy, Refused, TooMuch

LARGEST_REPLY = 64 * 1024 * 1024
CONNECT_SECONDS = 10
httpcore.HTTP11Connection.READ_NUM_BYTES = 1 << 20  # its 64 KB makes a page a hundred reads


@dataclass(frozen=True)
class Reply:
    status: int
    headers: httpx.Headers
    body: bytes
    sent: float  # on the monotonic clock
    received: float  # when the headers arrived


def tls_context(ca_file: Path | None, variable: str = "SIERRA_CA_FILE") -> ssl.SSLContext:
    context = httpx.create_ssl_context()
    # Python 3.13 sets this, and then refuses an authority made with OpenSSL's defaults.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    try:
        if ca_file:
            context.load_verify_locations(ca_file)
    except OSError as error:
        raise InputError(
            f"{variable}: cannot load {ca_file} ({error.strerror}). "
            "It must be a file of certificates in PEM format."
        ) from None
    return context


class Connection:
    """httpx times each read, so a trickle never ends. A timer shuts the socket instead."""

    def __init__(
        self, base_url: str, tls: ssl.SSLContext | None, monotonic: Callable[[], float]
    ) -> None:
        self._monotonic = monotonic
        self._host = httpx.URL(base_url).netloc.decode()
        try:
            self._http = httpx.Client(
                base_url=base_url,
                verify=tls or False,
                trust_env=tls is not None,  # plain http is loopback only: never through a proxy
                headers={"Accept": "application/json", "User-Agent": "sierra-adapter"},
            )
        except (ValueError, ImportError, httpx.InvalidURL):
            raise InputError(
                "The proxy settings cannot be used. HTTPS_PROXY and ALL_PROXY must be http or "
                "https URLs, and NO_PROXY a list of host names or single addresses."
            ) from None
        self._socket: socket.socket | None = None
        self._cut = False

    def request(self, method: str, path: str, deadline: float, **options: Any) -> Reply:
        self._cut = False
        timer = threading.Timer(deadline, self.cut)
        timer.daemon = True
        timer.start()
        try:
            reply = self._exchange(method, path, deadline, options)
            if not self._cut:  # a body that ends when its connection does would look whole
                return reply
        except httpx.HTTPError as error:
            if isinstance(error, httpx.ConnectError | httpx.ConnectTimeout):
                raise self._unreachable(error) from None
            if not self._cut and not isinstance(error, httpx.TimeoutException):
                raise BadReply(f"The connection to Sierra broke ({error}).") from None
        finally:
            timer.cancel()
            timer.join()
        raise TooMuch(
            f"Sierra did not finish its reply within {deadline:g}s. "
            "If it is only slow, raise ADAPTER_REQUEST_TIMEOUT."
        )

    def cut(self) -> None:
        """End the request in flight, from any thread."""
        self._cut = True
        if self._socket:
            with suppress(OSError):
                socket.socket.shutdown(self._socket, socket.SHUT_RDWR)  # below any TLS layer

    def close(self) -> None:
        self._http.close()

    def _exchange(self, method: str, path: str, deadline: float, options: dict[str, Any]) -> Reply:
        timeout = httpx.Timeout(deadline, connect=min(deadline, CONNECT_SECONDS))
        sent = self._monotonic()
        with self._http.stream(
            method, path, timeout=timeout, extensions={"trace": self._trace}, **options
        ) as response:
            received, body = self._monotonic(), io.BytesIO()  # joining chunks would hold it twice
            for chunk in response.iter_bytes():
                body.write(chunk)
                if body.tell() > LARGEST_REPLY:
                    raise TooMuch(f"Sierra's reply is larger than {LARGEST_REPLY >> 20} MB.")
            return Reply(response.status_code, response.headers, body.getvalue(), sent, received)

    def _trace(self, event: str, details: dict[str, Any]) -> None:
        if event.endswith(("connect_tcp.complete", "start_tls.complete")):
            self._socket = details["return_value"].get_extra_info("socket")
            if self._cut:
                self.cut()

    def _unreachable(self, error: httpx.HTTPError) -> Busy | Refused:
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            remedy = _certificate_remedy(str(error))
            return Refused(f"The certificate of {self._host} is not trusted ({error}). {remedy}")
        return Busy(
            f"Cannot reach {self._host} ({error or 'timed out'}). "
            "Check SIERRA_API_URL and the network, or wait if Sierra is down."
        )


def _certificate_remedy(cause: str) -> str:
    if "mismatch" in cause:
        return "In SIERRA_API_URL, use a host name that the certificate lists."
    if "expired" in cause or "not yet valid" in cause:
        return "Check this machine's clock, and otherwise have the certificate renewed."
    if "issuer" in cause or re.search("self.signed", cause):
        return (
            "If a private authority issued it, name a PEM file of that authority's root and "
            "intermediate certificates in SIERRA_CA_FILE."
        )
    return "The certificate or its authority's is at fault. Have it issued again."
