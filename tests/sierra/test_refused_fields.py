"""A field that Sierra refuses is found, left out, shown, and never makes a hidden record public."""

from datetime import UTC, datetime, timedelta
from io import BytesIO
from pathlib import Path

import httpx
import pytest

from adapter.errors import AdapterError, Unpublishable
from adapter.harvest.stored import latest_revision
from adapter.model import ITEMS
from adapter.outlets.export import export
from adapter.sierra.failures import BadRequest
from adapter.sierra.query import Query
from adapter.web.server import serving

OF_2018 = {"suppressed", "transitInfo", "copyNo", "holdCount", "volumes"}
THEN = datetime(2010, 5, 5, tzinfo=UTC)
HOUR = timedelta(hours=1, seconds=1)


@pytest.fixture
def library(lite):
    """One bib, with a public item and a suppressed one."""
    lite.options["record_types"] = "bibs,items"
    bib = lite.catalogue.add("bibs", at=THEN)
    lite.catalogue.add("items", bibs=[bib], at=THEN, barcode="shown")
    lite.catalogue.add("items", bibs=[bib], at=THEN, barcode="hidden", suppressed=True)
    return lite


def refuse_for_items(rig, fields):
    def switch(request):
        rig.faults.unknown_fields = fields if request.path == "items" else set()

    rig.options["concurrency"] = 1  # or another request could turn the switch
    rig.sierra.before_request = switch


def refusals(rig):
    return sum(request.status == 400 for request in rig.sierra.requests)


@pytest.mark.parametrize(
    ("fields", "most"), [({"volumes"}, 4), ({"createdDate"}, 14), (OF_2018, 28)]
)
def test_just_the_refused_fields_are_found_in_a_few_requests(library, fields, most):
    library.faults.unknown_fields = fields
    with library.adapter() as adapter:
        page = adapter.sierra.page(Query(ITEMS), 10).page
    asked = [request for request in library.sierra.requests if request.path == "items"]
    assert set(asked[-1].params["fields"].split(",")) == set(ITEMS.fields()) - fields
    assert (len(page.records), page.left_out) == (2, fields)
    assert len(asked) <= most


@pytest.mark.parametrize("spell", [1, 2, 3, 4])
def test_a_spell_of_refusals_costs_no_field(library, spell):
    def refuse_at_first(_):
        library.faults.unknown_fields = {"id"} if refusals(library) < spell else set()

    library.sierra.before_request = refuse_at_first
    with library.adapter() as adapter:
        if spell == 4:  # the request, the search's two, and the request again
            with pytest.raises(BadRequest):
                adapter.sierra.page(Query(ITEMS), 10)
        assert not adapter.sierra.page(Query(ITEMS), 10).page.left_out
    assert (refusals(library), library.status().failures) == (spell, [])


@pytest.mark.parametrize("field", ["updatedDate", "bibIds"])
def test_a_field_that_merging_needs_stays_a_refusal(library, field):
    refuse_for_items(library, {field})
    with pytest.raises(AdapterError, match=f"`{field}`, without which items") as refusal:
        library.backfill()
    assert "_FIELDS" not in str(refusal.value)
    assert library.status().types["items"].records == 0


def test_later_runs_remember_the_fields_and_try_each_once_an_hour(rig):
    rig.options["record_types"] = "items"
    rig.catalogue.add("items", bibs=[1000001])
    rig.faults.unknown_fields = set(OF_2018)
    rig.once()
    searched = refusals(rig)
    rig.later(timedelta(minutes=15))
    rig.once()
    assert refusals(rig) == searched
    rig.faults.unknown_fields.remove("copyNo")
    rig.later(HOUR)
    rig.once()
    assert refusals(rig) == searched + 4
    [failure] = rig.status().failures
    assert "`holdCount`, `suppressed`, `transitInfo`, `volumes`" in failure.error
    assert "copyNo" not in failure.error


def test_a_misspelt_field_is_named_with_its_setting_until_that_is_mended(library):
    library.backfill(items_fields="barcod,status")
    assert "Correct `barcod` in ADAPTER_ITEMS_FIELDS" in library.status().problems[0].message
    library.later(timedelta(minutes=15))
    library.once(items_fields="barcode,status")
    assert library.status().problems == []


@pytest.mark.parametrize("stored_whole", [True, False])
def test_a_census_finds_no_false_difference(library, stored_whole):
    if stored_whole:
        library.backfill()
    library.faults.unknown_fields = OF_2018
    library.backfill()
    before = library.copy()
    for deep in (False, True):
        found = library.audit(deep=deep, repair=True).types["items"]
        assert (found.checked, found.differences) == (2, 0)
    assert (library.copy(), library.status().complete) == (before, True)


def test_an_unchanged_record_keeps_a_field_through_a_spell_of_refusal(library, cli):
    item = library.catalogue.add("items", bibs=[1000001], barcode="in the overlap of polls")
    library.backfill()
    before = library.copy()
    library.faults.unknown_fields = {"barcode"}
    library.later(timedelta(minutes=1))
    library.once()
    assert library.copy() == before
    assert cli("fetch", f"i{item}", env=library.env()).returncode == 0
    assert library.copy() == before

    library.catalogue.edit("items", item, silently=True, callNumber="Changed")
    assert cli("fetch", f"i{item}", env=library.env()).returncode == 0
    assert "Changed" in str(library.copy())


def test_without_suppressed_every_public_outlet_refuses_and_staff_are_served(library, cli):
    refuse_for_items(library, OF_2018)
    library.backfill()
    for command in ("export --public", "export --public --format marcxml", "report new-titles"):
        result = cli(*command.split(), env=library.env())
        assert (result.returncode, result.out) == (2, "")
        assert "Sierra refuses `suppressed` for items" in result.err
    assert "hidden" in cli("export", env=library.env()).out
    settings = library.settings(listen="127.0.0.1:0", oai_admin_email="a@b.example")
    with serving(library.database, settings) as url:
        for path in ("oai?verb=ListRecords&metadataPrefix=marc21", "reports/new-titles.csv"):
            reply = httpx.get(f"{url.rstrip('/')}/{path}")
            assert (reply.status_code, "suppressed" in reply.text) == (503, True)


def test_records_stored_without_the_flag_stay_private_until_a_census_rereads_them(library, cli):
    library.options["history"] = "forever"
    refuse_for_items(library, {"suppressed"})
    library.backfill()
    with library.database.read() as connection:
        revision = latest_revision(connection)
    refuse_for_items(library, set())
    library.later(HOUR)
    library.once()
    assert "stored while Sierra refused" in library.status().problems[0].message
    result = cli("export", "--public", env=library.env())
    assert (result.returncode, result.out, "audit --type items" in result.err) == (2, "", True)

    library.later(timedelta(days=7))
    library.once()
    public = cli("export", "--public", env=library.env()).out
    assert ('"shown"' in public, '"hidden"' in public) == (True, False)
    library.later(HOUR)
    library.once()
    assert (library.in_step(), library.status().problems) == (True, [])
    with pytest.raises(Unpublishable):  # history still has them as they were
        export(library.database, BytesIO(), "jsonl", public=True, at=lambda _: revision, warn=print)


def test_a_site_that_hides_by_a_code_needs_the_fixed_fields_too(library, cli):
    Path("site.toml").write_text('[hide]\nitems = { 60 = ["s"] }\n')
    hiding = library.env(marc_profile="site.toml")
    refuse_for_items(library, {"fixedFields"})
    library.backfill()
    assert cli("export", "--public", env=library.env()).returncode == 0
    assert "Sierra refuses `fixedFields`" in cli("export", "--public", env=hiding).err
    refuse_for_items(library, set())
    library.later(HOUR)
    library.once()
    assert "stored while Sierra refused" in cli("export", "--public", env=hiding).err
    library.audit(deep=True, repair=True)
    assert cli("export", "--public", env=hiding).returncode == 0
