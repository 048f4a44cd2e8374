"""OAI-PMH's one route."""

from fastapi import APIRouter, HTTPException, Request, Response
from starlette.concurrency import run_in_threadpool

from adapter.web.forms import read_form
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
        too_long = "That is too long for OAI-PMH. Send only arguments."
        pairs += await read_form(
            request, seconds=FORM_SECONDS, largest=_LARGEST_FORM, too_long=too_long
        )
    asked_at = f"http://{request.headers.get('host', 'localhost')}/oai"
    reply = await run_in_threadpool(copy.oai.answer, pairs, asked_at)
    return Response(reply, media_type="text/xml")
