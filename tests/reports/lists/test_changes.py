from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import openpyxl
import pytest

from adapter.errors import InputError
from adapter.harvest.merger import Merger
from adapter.store.opening import open_database
from adapter.times import Clocks, iso
from tests.pages import A, B, C, page, stub
from tests.records import LATER, item, marc, record
from tests.web.test_pages import words

HOUR = 3600
BEGAN = int(datetime.now(UTC).timestamp()) - 9 * HOUR


def at(hour):
    return iso(datetime.fromtimestamp(BEGAN + hour * HOUR, UTC))


def write(rig, hour, name, *entries):
    clocks = Clocks(lambda: BEGAN + hour * HOUR, lambda: hour * HOUR, "one boot")
    with closing(open_database(rig.database_url, clocks=clocks)) as database:
        Merger(database, keep_history="forever").commit(page(name, *entries))


def test_edits_are_listed_by_field_and_loans_are_not(lite, report, visit):
    def bib(subject, **more):
        return record(A, marc("650", "d", a=subject), title="Tides", **more)

    write(lite, 0, "bibs", bib("Tides", fixed={85: 1}), record(B, title="Ebb"))
    write(lite, 0, "items", item(2000001, status="!", fixed={76: 1}), item(2000002))
    write(lite, 2, "bibs", bib("Times", fixed={85: 2}, updated=LATER))
    lent = item(2000001, due="2031-01-15T04:00:00Z", fixed={76: 2}, updated=LATER)
    write(lite, 4, "items", lent, item(2000002, status="m", updated=LATER))
    write(lite, 6, "bibs", stub(B, "2024-03-05"), record(C))

    def changes(*options):
        return report(lite, "changes", "--since", at(1), *options).rows

    assert [(r["system_number"], r["field"], r["after"], r["title"]) for r in changes()] == [
        ("b1000001x", "d 650", "__ |aTimes", "Tides"),
        ("i20000029", "status.code", "m", "Tides"),
        ("b10000021", "record", "deleted", "Ebb"),
        ("b10000033", "record", "present", None),
    ]
    first, second = changes("--until", at(5))
    assert (first["seen"], first["before"]) == (at(2), "__ |aTides")
    assert changes("--tag", "6xx") == changes("--tag", "d") == [first]
    assert changes("--type", "item") == [second]
    for options, said in {
        ("--until", at(0)): "before since",
        ("--since", "2020"): "goes back",
    }.items():
        with pytest.raises(InputError, match=said):
            changes(*options)
    shown = words(visit(lite).get(f"/reports?report=changes&since={at(1)}&count=all"), "rows")
    assert shown.startswith("4 changes") and at(2)[11:19] in shown
    assert not lite.status().derived["reporting"].begun


def test_the_changes_given_to_export_are_what_undoes_a_bulk_edit(lite, cli):
    def on_the_shelf(**more):
        return item(2000001, callNumber="QA9", **more), item(2000002, on=[C], **more)

    def titled(subject, ids, **more):
        return (
            record(id, marc("245", "t", a=id), marc("650", "d", a=subject), **more) for id in ids
        )

    def exported(*options):
        cli("export", *options, "--format", "marc", "--output", "out.mrc", env=lite.env())
        return Path("out.mrc").read_bytes()

    write(lite, 0, "bibs", *titled("Tides", (A, B, C)))
    write(lite, 0, "items", *on_the_shelf(fixed={76: 1}))
    before = exported("--bib", A, "--bib", B)
    write(lite, 2, "bibs", *titled("Times", (A, B), updated=LATER))
    write(lite, 3, "items", *on_the_shelf(fixed={76: 2}, due="2031-01-15T04:00:00Z", updated=LATER))
    assert before.count(b"Tides") == exported("--bib", A, "--bib", B).count(b"Times") == 2
    for name in ("edited.csv", "edited.xlsx"):
        cli("report", "changes", "--since", at(1), "--output", name, env=lite.env())
        assert exported("--at", at(1), "--from", name) == before
    seen = openpyxl.load_workbook("edited.xlsx").active["B2"]
    assert (iso(seen.value.replace(tzinfo=UTC)), "hh:mm" in seen.number_format) == (at(2), True)


def test_an_item_has_the_title_of_its_first_bib_that_is_not_deleted(lite, report):
    write(lite, 0, "bibs", stub(A), record(B, title="Ebb"))
    write(lite, 0, "items", item(2000001, on=[A, B]))
    write(lite, 2, "items", item(2000001, on=[A, B], status="m", updated=LATER))
    assert set(report(lite, "changes", "--since", at(1)).column("title")) == {"Ebb"}
