"""Dates decide, until a later fetch disagrees with them."""

import json
from datetime import timedelta
from pathlib import Path

import pytest

HOUR = timedelta(hours=1)


def test_an_edit_made_after_a_fast_clock_was_corrected_wins(rig):
    bib = rig.catalogue.add("bibs")
    rig.catalogue.skew = 2 * HOUR
    rig.catalogue.edit("bibs", bib, title="While fast")
    rig.once()
    rig.catalogue.skew = timedelta(0)
    rig.catalogue.edit("bibs", bib, title="Afterwards")
    rig.once()
    assert rig.in_step()


def test_changes_that_a_fast_clock_dated_in_the_future_arrive_once_it_is_corrected(lite):
    old = lite.catalogue.add("bibs", at=lite.catalogue.now() - 999 * HOUR)
    lite.catalogue.skew = 99 * HOUR
    lite.once(record_types="bibs", audit_interval="off")
    lite.catalogue.add("bibs")
    lite.catalogue.delete("bibs", old)
    lite.catalogue.skew = timedelta(0)
    lite.once(record_types="bibs", audit_interval="off")
    assert lite.in_step()


@pytest.mark.parametrize("command", ["run --once", "harvest --start 1h", "fetch i1000001"])
def test_a_record_that_is_live_again_soon_after_its_deletion_comes_back(rig, cli, command):
    item = rig.catalogue.add("items", bibs=[1000001])
    rig.catalogue.delete("items", item)
    rig.once()
    rig.catalogue.edit("items", item, bibs=[1000002])
    assert cli(*command.split(), env=rig.env()).returncode == 0
    assert rig.in_step()
    rig.catalogue.delete("items", item)
    rig.once()
    assert rig.in_step()


@pytest.mark.slow
def test_a_stale_import_loses_and_sierra_is_not_asked_about_it(lite, cli):
    bib = lite.catalogue.add("bibs", at=lite.catalogue.now() - 9 * HOUR)
    lite.options["archive_dir"] = "archive"
    lite.backfill()
    Path("old.json").write_text(json.dumps(lite.catalogue.record("bibs", bib)))
    lite.catalogue.edit("bibs", bib)
    lite.once()
    assert cli("import", "bibs", "old.json", "archive", env=lite.env()).returncode == 0
    lite.sierra.requests.clear()
    lite.once()
    assert lite.in_step()
    assert str(bib) not in [request.params.get("id") for request in lite.sierra.requests]
