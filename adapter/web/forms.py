"""Reads a form that was sent by POST."""

import asyncio
from urllib.parse import parse_qsl

from fastapi import HTTPException, Request
from starlette.requests import ClientDisconnect


async def read_form(
    request: Request, *, seconds: float, largest: int, too_long: str
) -> list[tuple[str, str]]:
    body = bytearray()
    try:
        async with asyncio.timeout(seconds):
            async for chunk in request.stream():
                body += chunk
                if len(body) > largest:
                    raise HTTPException(413, too_long)
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, "The form did not arrive whole. Send it again.") from None
    return parse_qsl(body.decode(errors="replace"), keep_blank_values=True)
