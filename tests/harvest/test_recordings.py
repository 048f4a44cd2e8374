"""Responses recorded from Wellcome Collection's production Sierra."""

import json
from contextlib import closing
from datetime import UTC, datetime

import httpx
import pytest
import respx

from adapter.service.once import harvest_range
from adapter.simulator import Catalogue
from adapter.store.opening import open_database
from tests.pages import content


@pytest.mark.slow
def test_harvesting_and_importing_the_recordings_give_the_same_copy(rig, recordings, cli):
    folder = recordings / "wellcome"
    rig.serve(Catalogue.from_recordings(folder))
    rig.backfill(page_size=50)
    for name in ("items", "bibs"):
        files = sorted(folder.glob(f"{name}-*.json"))
        assert cli("import", name, *files, "--database-url", "sqlite:///i.db").returncode == 0
    with closing(open_database("sqlite:///i.db")) as imported:
        assert content(imported) == content(rig.database)
    assert sum(status.records for status in rig.status().types.values()) == 257
    assert sum("1276787" in bib["items"] for bib in rig.copy().values()) == 49


def test_the_recorded_walk_reads_to_its_closing_404(lite, recordings):
    window = "[2013-12-10T17:16:35Z,2013-12-13T21:34:35Z]"
    cursors = [None, "[1461847,]", "[1794166,]", "[1851558,]", "[1851565,]"]
    files = sorted((recordings / "wellcome").glob("items-window-page*.json"))
    asked = []

    def replay(request):
        parameters = request.url.params
        if "deletedDate" in parameters:
            return httpx.Response(404, content=files[-1].read_bytes())
        if "varFields" not in parameters["fields"]:  # a check on the closing 404
            last = json.loads(files[-2].read_bytes())["entries"][-1]
            return httpx.Response(200, json={"entries": [last]})
        asked.append((parameters["updatedDate"], parameters.get("id")))
        file = files[cursors.index(parameters.get("id"))]
        return httpx.Response(404 if "404" in file.name else 200, content=file.read_bytes())

    with respx.mock() as router, lite.adapter(record_types="items") as adapter:
        router.post(f"{lite.sierra.url}/token").pass_through()
        router.get(f"{lite.sierra.url}/items").mock(side_effect=replay)
        adapter.connect()
        start, end = (datetime.fromisoformat(time) for time in window[1:-1].split(","))
        harvest_range(adapter, start.astimezone(UTC), end)
    assert asked == [(window, cursor) for cursor in cursors]
    assert lite.status().types["items"].records == 157
