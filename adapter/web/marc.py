"""One bib's MARC, to download."""

import io
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Path, Response

from adapter.catalogue.lookup import RecordRef
from adapter.model import BIBS
from adapter.outlets.export import export
from adapter.outlets.marc.profile import site_profile
from adapter.web.source import Copy

routes = APIRouter(include_in_schema=False)

_FORMATS = {"mrc": ("marc", "application/marc"), "xml": ("marcxml", "application/marcxml+xml")}


@routes.get("/marc/{number}.{ending}")
def marc_file(
    copy: Copy, number: Annotated[int, Path(ge=1, lt=2**63)], ending: Literal["mrc", "xml"]
) -> Response:
    """As `export --suppressed` writes it."""
    ref, (format, media_type) = RecordRef(BIBS, number), _FORMATS[ending]
    output, warnings = io.BytesIO(), list[str]()
    done = export(
        copy.database,
        output,
        format,
        only=[ref],
        suppressed_types=[BIBS.name],
        profile=site_profile(copy.settings),
        warn=warnings.append,
    )
    if done.too_large or done.items_left_out:
        raise HTTPException(409, f"{ref.id} is too large for ISO 2709. Download its MARCXML.")
    if not done.records:
        raise HTTPException(404, " ".join(warnings))
    headers = {"Content-Disposition": f'attachment; filename="{ref.id}.{ending}"'}
    return Response(output.getvalue(), headers=headers, media_type=media_type)
