"""Writes replies: HTML in which no text can become markup, and JSON."""

import re
from collections.abc import Mapping
from datetime import tzinfo
from functools import cache, partial
from http import HTTPStatus

import jinja2
from fastapi import Request, Response
from fastapi.responses import HTMLResponse
from msgspec.json import encode

from adapter.catalogue.fields import as_text
from adapter.catalogue.readings.item import with_due_date
from adapter.model import RECORD_TYPES
from adapter.reports.files.formats import for_reading
from adapter.times import describe, iso, local, spell_for_page, spell_times_in
from adapter.web.changed_words import changed_words

_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")
_FOR_PROGRAMS = ("/api", "/healthz", "/metrics", "/oai", "/openapi.json")


@cache
def _templates(zone: tzinfo) -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("adapter.web"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        auto_reload=False,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(
        number="{:,}".format,
        duration=describe,
        changed_words=changed_words,
        iso=iso,
        text=lambda value: as_text(value) or "",
        local=partial(local, zone=zone),
        moment=partial(spell_for_page, zone=zone),
        local_times=partial(spell_times_in, zone=zone),
        cell=partial(for_reading, zone=zone),
        with_due_date=partial(with_due_date, zone=zone),
    )
    templates.globals.update(kinds=RECORD_TYPES, zone=zone)
    return templates


def page(
    request: Request,
    template: str,
    code: int = 200,
    headers: Mapping[str, str] | None = None,
    **values: object,
) -> Response:
    # Links are relative, so that the pages work under any path of a reverse proxy.
    root = "../" * (request.scope["raw_path"].count(b"/") - 1) or "./"
    typed = request.query_params.get("q", "")
    templates = _templates(request.app.state.source.settings.zone)
    here = request.scope["path"]
    html = templates.get_template(template).render(root=root, here=here, typed=typed, **values)
    return HTMLResponse(_UNPRINTABLE.sub(_visible, html), code, headers)


def json_reply(
    value: object, code: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    return Response(encode(value), code, headers, "application/json")


def refusal(
    request: Request, code: int, reason: str, headers: Mapping[str, str] | None = None
) -> Response:
    """The reason, as a page for a person or as JSON for a program."""
    path = request.scope["path"]
    if path.startswith(_FOR_PROGRAMS):
        return json_reply({"error": _UNPRINTABLE.sub(_visible, reason)}, code, headers)
    headline = {400: "That cannot be looked up.", 503: "The database is unavailable."}.get(
        code, f"{HTTPStatus(code).phrase.capitalize()}."
    )
    live = path == "/" and code == 503
    return page(request, "error.html", code, headers, headline=headline, reason=reason, live=live)


def _visible(match: re.Match[str]) -> str:
    """A control character's picture, like ␀. A lone surrogate cannot even be sent."""
    return chr(0x2400 + ord(match[0])) if match[0] < " " else "\ufffd"
