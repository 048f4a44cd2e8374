"""The webhook's other end, which takes one signed request at a time."""

import base64
import re
import threading
from datetime import UTC, datetime

import httpx
from standardwebhooks.webhooks import Webhook

from adapter.errors import InputError
from adapter.outlets.http import Endpoint, Peer, digest

_SHORTEST_SAFE_KEY = 24  # bytes, by the Standard Webhooks specification
_MAKE_A_SECRET = (
    "Make one with `echo whsec_$(openssl rand -base64 32)`, and give it to the receiver too."
)
_PEER = Peer(
    "receiver",
    "ADAPTER_WEBHOOK_URL",
    "SSL_CERT_FILE",
    "https://indexer.example.edu/sierra",
    "It should store each batch, answer, and then do its work.",
)
_ADVICE = dict.fromkeys(
    (400, 401, 403),
    "Check that it has the same ADAPTER_WEBHOOK_SECRET, and that both clocks are right.",
)


class Receiver:
    def __init__(self, url: str, secret: str | None, deadline: float) -> None:
        self._url = _PEER.checked_url(url)
        key = _key(secret)
        self._signer = Webhook(key)
        self.warning = _weakness(key)
        self.fingerprint = digest(url)  # safe to store
        self._endpoint = Endpoint(_PEER, self._url.host, deadline)

    def post(self, body: str, stop: threading.Event) -> None:
        """Returns once the receiver has accepted the body. Raises Undelivered otherwise."""
        # From the content, so that a repeat has the same id even from another process.
        id, now = f"msg_{digest(self.fingerprint + body)}", datetime.now(UTC)
        headers = {
            "content-type": "application/json",
            "webhook-id": id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": self._signer.sign(id, now, body),
        }
        request = httpx.Request("POST", self._url, content=body, headers=headers)
        response = self._endpoint.ask(request, stop, read=False)  # only the status matters
        if not response.is_success:
            raise _PEER.refusal(response, _ADVICE.get(response.status_code))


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
