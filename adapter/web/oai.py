"""OAI-PMH's one route."""

import asyncio
from urllib.parse import parse_qsl

from fastapi import APIRouter, HTTPException, Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from adapter.web.source import Copy

routes = APIRouter(include_in_schema=False)

FORM_SECONDS = 5  # a request that is waiting for its form keeps another from being answered
_LARGEST_FORM = 16_000


@routes.api_route("/oai", methods=["GET", "POST"])
async def oai(request: Request, copy: Copy) -> Response:
    if not copy.oai:
        raise HTTPException(404, "OAI-PMH is off. Set ADAPTER_OAI_ADMIN_EMAIL to switch it on.")
    pairs = request.query_params.multi_items()
    if request.method == "POST":
        pairs += parse_qsl(await _form(request), keep_blank_values=True)
    asked_at = f"http://{request.headers.get('host', 'localhost')}/oai"
    reply = await run_in_threadpool(copy.oai.answer, pairs, asked_at)
    return Response(reply, media_type="text/xml")


async def _form(request: Request) -> str:
    body = b""
    try:
        async with asyncio.timeout(FORM_SECONDS):
            async for chunk in request.stream():
                if len(body := body + chunk) > _LARGEST_FORM:
                    raise HTTPException(413, "That is too long for OAI-PMH. Send only arguments.")
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, "The form did not arrive whole. Send it again.") from None
    return body.decode(errors="replace")
