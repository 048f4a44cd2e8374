"""Decides who is answered, and tells browsers to trust nothing but our own files."""

import asyncio
import base64
import hashlib
import hmac
import re

from fastapi import Request, Response
from pydantic import SecretStr
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from adapter.settings.values import is_loopback
from adapter.web.replies import json_reply

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; "
    "img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_CHALLENGE = {"WWW-Authenticate": 'Basic realm="sierra-adapter", charset="UTF-8"'}
_REFUSAL_SECONDS = 0.1  # so that a client that is refused in a loop costs next to nothing


class Guard:
    def __init__(self, app: ASGIApp, token: SecretStr | None, open_oai: ASGIApp | None) -> None:
        """`open_oai` answers those who would otherwise be refused at /oai."""
        self._app = app
        self._open_oai = open_oai
        self._digest = None
        if token:
            self._digest = _digest(token.get_secret_value().encode(errors="surrogateescape"))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        if scope["method"] == "HEAD":  # the server's own scope keeps it, so the body is dropped
            scope = {**scope, "method": "GET"}
        if not (refused := self._refusal(Request(scope))):
            answer = self._app
        elif self._open_oai and scope["path"] == "/oai":
            answer = self._open_oai
        else:
            await asyncio.sleep(_REFUSAL_SECONDS)
            answer = refused
        await answer(scope, receive, send_with_headers)

    def _refusal(self, request: Request) -> Response | None:
        if self._digest is None:
            # Any web page can point a name of its own at 127.0.0.1, and then read the replies.
            request.state.trusted = is_loopback(
                re.sub(r":[0-9]*$", "", request.headers.get("host", ""))
            )
            if request.state.trusted:
                return None
            reason = (
                "Without a token, only localhost and loopback addresses are answered. "
                "Use one of those, or set ADAPTER_HTTP_TOKEN."
            )
            return json_reply({"error": reason}, 403)
        offered = _digest(_offered_token(request.headers.get("authorization", "")))
        request.state.trusted = hmac.compare_digest(offered, self._digest)
        if request.state.trusted or request.scope["path"] == "/healthz":
            return None
        reason = "Send ADAPTER_HTTP_TOKEN as a Bearer token, or as the password of any user name."
        return json_reply({"error": reason}, 401, _CHALLENGE)


def why_unavailable(request: Request, error: Exception) -> str:
    """The error can name the database's host and user, which are not for strangers."""
    return str(error) if request.state.trusted else "The database is unavailable."


def _offered_token(authorization: str) -> bytes:
    scheme, _, credentials = authorization.encode("latin-1").partition(b" ")
    if scheme.lower() == b"basic":
        try:
            return base64.b64decode(credentials).partition(b":")[2]
        except ValueError:
            return b""
    return credentials.strip() if scheme.lower() == b"bearer" else b""


def _digest(token: bytes) -> bytes:
    """Digests are all one length, so comparing them does not reveal even the token's."""
    return hashlib.sha256(token).digest()
