"""Wires the routes together, and turns each expected failure into a status and a reason."""

from importlib.metadata import version
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

from adapter.errors import InputError, StoreError, Unpublishable
from adapter.process.tasks import Tasks
from adapter.settings import Settings
from adapter.store.database import Database
from adapter.web import api, limit, lists, marc, monitoring, oai, pages, reports, shelf
from adapter.web.guard import Guard, why_unavailable
from adapter.web.openapi import add_shapes
from adapter.web.replies import refusal
from adapter.web.source import Source

_ASSETS = {
    "style.css": "text/css",
    "refresh.js": "text/javascript",
    "reports.js": "text/javascript",
    "icon.svg": "image/svg+xml",
}
_PLAIN_REASONS = {
    "Not Found": "There is nothing at this address. /openapi.json lists the API's routes.",
    "Method Not Allowed": "Everything here is read-only. Use GET.",
}


def make_app(database: Database, settings: Settings, tasks: Tasks) -> ASGIApp:
    """`tasks` runs the work that outlasts a request."""
    app = FastAPI(
        title="sierra-adapter",
        summary="A read-only view of a copy of a Sierra catalogue.",
        version=version("sierra-adapter"),
        docs_url=None,  # FastAPI's two documentation pages load their scripts from other hosts
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.source = Source(database, settings, tasks)
    for group in (pages, lists, shelf, marc, reports, monitoring, api, oai):
        app.include_router(group.routes)
    for name, media_type in _ASSETS.items():
        _add_asset(app, name, media_type)
    for kind in (HTTPException, RequestValidationError, InputError, StoreError, Unpublishable):
        app.add_exception_handler(kind, _explain)
    add_shapes(app, secured=bool(settings.http_token))
    limited = limit.Limit(app, limit.AT_ONCE)
    open_oai = limit.Limit(limited, limit.STRANGERS_AT_ONCE) if settings.oai_open else None
    return Guard(limited, settings.http_token, open_oai)


def _add_asset(app: FastAPI, name: str, media_type: str) -> None:
    content = (Path(__file__).parent / "static" / name).read_bytes()

    async def asset(_: Request) -> Response:
        return Response(content, media_type=media_type, headers={"Cache-Control": "max-age=300"})

    app.add_route(f"/static/{name}", asset, include_in_schema=False)


async def _explain(request: Request, error: Exception) -> Response:
    match error:
        case HTTPException():
            reason = _PLAIN_REASONS.get(error.detail, error.detail)
            return refusal(request, error.status_code, reason, error.headers)
        case RequestValidationError():
            reasons = (f"{wrong['loc'][1]}: {wrong['msg']}." for wrong in error.errors())
            return refusal(request, 400, " ".join(reasons))
        case StoreError():
            return refusal(request, 503, why_unavailable(request, error), {"Retry-After": "5"})
        case Unpublishable():
            return refusal(request, 503, str(error))
        case _:
            return refusal(request, 400, str(error))
