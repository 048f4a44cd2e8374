from contextlib import closing
from datetime import UTC, datetime

import pytest

from adapter.errors import InputError
from adapter.harvest.merger import Merger
from adapter.store.opening import open_database
from adapter.times import Clocks, iso
from tests.pages import A, B, C, page, stub
from tests.records import LATER, item, marc, record
from tests.web.test_pages import words

HOUR = 3600


def test_edits_are_listed_by_field_and_loans_are_not(lite, report, visit, cli):
    began = datetime.now(UTC).timestamp() - 9 * HOUR
    url = lite.env()["ADAPTER_DATABASE_URL"]

    def at(hour):
        return iso(datetime.fromtimestamp(began + hour * HOUR, UTC))

    def write(hour, name, *entries):
        clocks = Clocks(lambda: began + hour * HOUR, lambda: hour * HOUR, "one boot")
        with closing(open_database(url, clocks=clocks)) as database:
            Merger(database, keep_history="forever").commit(page(name, *entries))

    def bib(subject, **more):
        return record(A, marc("650", "d", a=subject), title="Tides", **more)

    write(0, "bibs", bib("Tides", fixed={85: 1}), record(B, title="Ebb"))
    write(0, "items", item(2000001, status="!", fixed={76: 1}), item(2000002))
    write(2, "bibs", bib("Times", fixed={85: 2}, updated=LATER))
    lent = item(2000001, due="2031-01-15T04:00:00Z", fixed={76: 2}, updated=LATER)
    write(4, "items", lent, item(2000002, status="m", updated=LATER))
    write(6, "bibs", stub(B, "2024-03-05"), record(C))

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

    cli("report", "changes", "--since", at(1), "--tag", "6xx", "--output", "a.csv", env=lite.env())
    undo = cli("export", "--at", at(1), "--from", "a.csv", env=lite.env()).out
    assert (undo.count("\n"), "Tides" in undo, "Times" in undo) == (1, True, False)
