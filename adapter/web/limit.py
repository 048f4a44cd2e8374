"""A plain limit on the requests that are answered at once."""

import asyncio

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from adapter.web.replies import json_reply

AT_ONCE = 4
STRANGERS_AT_ONCE = 2  # of those, so that an open /oai leaves turns for staff
MOST_WAITING = 200
_PROBES = ("/healthz", "/metrics")  # never kept waiting behind pages
_DOWNLOADS = "/reports/"  # too large to keep in memory, and limited by their route


class Limit:
    def __init__(self, app: ASGIApp, at_once: int) -> None:
        self._app = app
        self._at_once = at_once
        self._slots = asyncio.Semaphore(at_once)
        self._present = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def keep(message: Message) -> None:
            reply.append(message)

        if scope["path"] in _PROBES or scope["path"].startswith(_DOWNLOADS):
            return await self._app(scope, receive, send)
        if self._present >= self._at_once + MOST_WAITING:
            reason = {"error": "The adapter is too busy to answer. Try again shortly."}
            return await json_reply(reason, 503, {"Retry-After": "5"})(scope, receive, send)
        reply: list[Message] = []
        self._present += 1
        try:
            async with self._slots:
                await self._app(scope, receive, keep)
        finally:
            self._present -= 1
        for message in reply:  # after its turn, so that a client that reads slowly holds nobody up
            await send(message)
        return None
