import re

import msgspec
import pytest

from adapter.web import openapi


def walk(site, path, name, **parameters):
    found, after = [], 0
    while after is not None:
        page = site.get(path, params={"after": after, **parameters}).json()
        found, after = found + page[name], page["next"]
    return found


@pytest.mark.parametrize(
    "id", ["1234567", "b1234567", ".b12345672", "v6/bibs/1234567", "420908029575"]
)
def test_a_bib_comes_whole_with_its_identifiers_by_any_id(site, id):
    bib = site.get(f"/api/bibs/{id}").json()
    assert bib["maybeBibRecord"]["data"]["title"] == "Tides of the North Sea"
    assert list(bib["itemRecords"]) == ["2000001", "2000003"]
    assert [entry["value"] for entry in bib["identifiers"]] == ["b12345672", "1234567"]


def test_an_item_comes_with_its_current_and_ended_links(site):
    item = site.get("/api/items/2000002").json()
    assert (item["bibIds"], item["unlinkedBibIds"]) == (["1000002"], ["1234567"])


def test_the_items_of_a_bib_are_paged(site):
    items = walk(site, "/api/bibs/1234567/items", "records", limit=1)
    assert [item["id"] for item in items] == ["2000001", "2000003"]
    assert site.get("/api/bibs/1234567/items?limit=1").json()["total"] == 2


def test_paging_the_feed_gives_each_bib_once(site):
    seen, after = [], 0
    while page := site.get(f"/api/changes?after={after}&limit=2").json()["changes"]:
        seen, after = seen + page, page[-1]["sequence"]
    assert sorted(int(c["id"]) for c in seen) == [1000002, 1000003, 1000009, 1234567, 10000021]
    assert [change["id"] for change in seen if change["deleted"]] == ["1000003"]


def test_windows_are_paged_and_filtered(site):
    everything = site.get("/api/windows").json()["windows"]
    assert walk(site, "/api/windows", "windows", limit=3) == everything
    items = walk(site, "/api/windows", "windows", type="items", state="complete")
    assert items == [window for window in everything if window["type"] == "items"] != []
    assert site.get("/api/windows?state=failed").json() == {"windows": [], "next": None}


@pytest.mark.parametrize(
    ("path", "code", "reason"),
    [
        ("/api/changes?after=-1", 400, "after"),
        (f"/api/changes?after={2**63}", 400, "after"),
        (f"/api/changes?after={'9' * 5000}", 400, "after"),
        ("/api/changes?after=%00", 400, "integer"),
        ("/api/changes?limit=0", 400, "limit"),
        ("/api/changes?limit=1001", 400, "1000"),
        ("/api/changes?limit=1e3", 400, "limit"),
        ("/api/windows?type=patrons", 400, "'bibs'"),
        ("/api/windows?state=%00%ff", 400, "'failed'"),
        ("/api/bibs/%00", 400, "not a Sierra record id"),
        ("/api/bibs/%ED%A0%80", 400, "not a Sierra record id"),
        ("/api/bibs/-1", 400, "not a Sierra record id"),
        (f"/api/bibs/{'9' * 1500}", 400, "not a database id"),
        ("/api/bibs/p1234567", 400, "patrons"),
        ("/api/bibs/i2000001", 400, "/api/items/2000001"),
        ("/api/bibs/b10000021", 409, "bib 1000002 or bib 10000021"),
        ("/api/bibs/7654321", 404, "no bib 7654321"),
        ("/api/bibs/7654321/items", 404, "no bib 7654321"),
        ("/api/bibs/1234567/bibs", 400, "'items'"),
        ("/api/items/2000005", 404, "no item 2000005"),
        ("/api/nothing", 404, "/openapi.json"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_request_gets_a_reason(site, path, code, reason):
    reply = site.get(path)
    assert reply.status_code == code
    assert reason in reply.json()["error"]


def test_the_largest_parameters_are_safe_on_each_database(rig, visit):
    rig.catalogue.add("items", 2000001, bibs=[1234567])
    rig.once()
    site, most = visit(rig), 2**63 - 1
    assert site.get(f"/api/changes?after={most}").json() == {"changes": []}
    assert site.get(f"/api/bibs/1234567/items?after={most}").json()["records"] == []
    assert site.get("/api/bibs/99999999").status_code == 404
    assert "2000001" in site.get(f"/records/1234567?page={most * 9}").text


def test_every_real_reply_has_exactly_the_shape_that_is_described(site):
    described = site.get("/openapi.json")
    paths, schemas = described.json()["paths"], described.json()["components"]["schemas"]
    assert set(re.findall(r'"#/components/schemas/(\w+)"', described.text)) <= set(schemas)
    for path in paths.keys() - {"/metrics"}:
        content = paths[path]["get"]["responses"]["200"]["content"]["application/json"]
        shape = getattr(openapi, content["schema"]["$ref"].rpartition("/")[2])
        address = path.format(type="items", id=1234567 if "bibs" in path else 2000002)
        reply = site.get(address, params={"q": "39010001"})
        decoded = msgspec.json.decode(reply.content, type=shape)
        assert msgspec.json.decode(msgspec.json.encode(decoded)) == reply.json(), path
    assert len(paths) == 9


def test_there_is_no_documentation_page_to_load_from_another_host(site):
    assert [site.get(path).status_code for path in ("/docs", "/redoc")] == [404, 404]
