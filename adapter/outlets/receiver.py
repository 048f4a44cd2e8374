"""The webhook's other end: one signed request at a time, each with a deadline.

A receiver's URL often holds a token, so no message here quotes it or a library's error.
"""

import asyncio
import base64
import hashlib
import re
import ssl
import threading
import time
from datetime import UTC, datetime

import httpx
from standardwebhooks.webhooks import Webhook

from adapter.errors import InputError
from adapter.outlets.outlet import Undelivered
from adapter.process.tasks import Stopping
from adapter.settings.values import is_loopback

_SHORTEST_SAFE_KEY = 24  # bytes, by the Standard Webhooks specification
_MAKE_A_SECRET = (
    "Make one with `echo whsec_$(openssl rand -base64 32)`, and give it to the receiver too."
)


class Receiver:
    def __init__(self, url: str, secret: str | None, deadline: float) -> None:
        self._url = _checked_url(url)
        key = _key(secret)
        self._signer = Webhook(key)
        self.warning = _weakness(key)
        self._deadline = deadline
        self.fingerprint = _digest(url)  # safe to store
        try:
            self._tls = httpx.create_ssl_context()
            self._tls.verify_flags &= ~ssl.VERIFY_X509_STRICT  # as for Sierra's certificate
            self._client()  # it reads the environment, whose faults are best found now
        except (OSError, ValueError, ImportError, httpx.InvalidURL):
            raise InputError(
                "The webhook cannot start. Check that SSL_CERT_FILE, if set, names a PEM file, "
                "and that any HTTPS_PROXY or ALL_PROXY is an http or https URL."
            ) from None

    def post(self, body: str, stop: threading.Event) -> None:
        """Returns once the receiver has accepted the body. Raises Undelivered otherwise."""
        # From the content, so that a repeat has the same id even from another process.
        id, now = f"msg_{_digest(self.fingerprint + body)}", datetime.now(UTC)
        headers = {
            "content-type": "application/json",
            "user-agent": "sierra-adapter",
            "webhook-id": id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": self._signer.sign(id, now, body),
        }
        try:
            response = asyncio.run(self._in_time(body, headers, stop))
        except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
            raise Undelivered(_trouble(error)) from None
        if not response.is_success:
            asked = re.fullmatch("[0-9]{1,9}", response.headers.get("retry-after", ""))
            raise Undelivered(_refusal(response.status_code), int(asked[0]) if asked else 0)

    async def _in_time(
        self, body: str, headers: dict[str, str], stop: threading.Event
    ) -> httpx.Response:
        """httpx times each read, so a trickle never ends. A task can be cancelled as a whole."""
        request = asyncio.create_task(self._exchange(body, headers))
        give_up = time.monotonic() + self._deadline
        while not (await asyncio.wait([request], timeout=0.05))[0]:
            if stop.is_set():
                raise Stopping
            if time.monotonic() > give_up:
                raise Undelivered(
                    f"The receiver did not answer within {self._deadline:g}s. "
                    "It should store each batch, answer, and then do its work."
                )
        return request.result()

    async def _exchange(self, body: str, headers: dict[str, str]) -> httpx.Response:
        async with (
            self._client() as client,
            client.stream("POST", self._url, content=body, headers=headers) as response,
        ):
            return response  # only the status matters, so its body is never read

    def _client(self) -> httpx.AsyncClient:
        by_proxy = not is_loopback(self._url.host)
        return httpx.AsyncClient(verify=self._tls, trust_env=by_proxy, timeout=None)


def _checked_url(text: str) -> httpx.URL:
    try:
        url = httpx.URL(text)
        port_is_valid = url.port is None or 0 < url.port < 65536
        if url.scheme in ("http", "https") and url.host and port_is_valid and " " not in text:
            url.raw_host.decode().encode("idna")  # to fail now, if the name look-up would
            return url
    except (httpx.InvalidURL, ValueError):
        pass
    raise InputError("ADAPTER_WEBHOOK_URL must look like https://indexer.example.edu/sierra.")


def _key(secret: str | None) -> bytes:
    if not secret:
        raise InputError(
            f"ADAPTER_WEBHOOK_URL needs ADAPTER_WEBHOOK_SECRET to sign with. {_MAKE_A_SECRET}"
        )
    encoded = secret.removeprefix("whsec_").rstrip("=")
    # Checked here, since the library would skip what is not base64 and sign with the rest.
    if not re.fullmatch("[A-Za-z0-9+/]+", encoded) or len(encoded) % 4 == 1:
        raise InputError(f"ADAPTER_WEBHOOK_SECRET must be whsec_ and then base64. {_MAKE_A_SECRET}")
    return base64.b64decode(encoded + "==")


def _weakness(key: bytes) -> str | None:
    if len(key) >= _SHORTEST_SAFE_KEY:
        return None
    return (
        f"ADAPTER_WEBHOOK_SECRET is shorter than {_SHORTEST_SAFE_KEY} bytes, so it could be "
        f"guessed. {_MAKE_A_SECRET}"
    )


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _trouble(error: Exception) -> str:
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return (
            "The receiver's certificate is not trusted. If a private authority issued it, "
            "name that authority's PEM file in SSL_CERT_FILE."
        )
    if isinstance(error, httpx.ConnectError | httpx.ProxyError):
        return "Cannot reach the receiver. Check that it is running, and ADAPTER_WEBHOOK_URL."
    return f"The connection to the receiver broke ({type(error).__name__}). Check its log."


def _refusal(status: int) -> str:
    if 300 <= status < 400:
        advice = "Redirects are not followed: set ADAPTER_WEBHOOK_URL to the final address."
    elif status in (400, 401, 403):
        advice = (
            "Check that it has the same ADAPTER_WEBHOOK_SECRET, and that both clocks are right."
        )
    elif status in (404, 405, 410):
        advice = "Check ADAPTER_WEBHOOK_URL."
    else:
        advice = "Check its log."
    return f"The receiver answered HTTP {status}. {advice}"
