import json
from datetime import date

import pytest

from adapter.errors import InputError
from adapter.patrons import table

DATE = "patron_expiration_date"
EITHER, DAY_FIRST, MONTH_FIRST = "04/11/2031", "25/11/2031", "11/26/2031"


def sheet(*cells):
    rows = (f"1,An,{n}X,{n},{cell}\n" for n, cell in enumerate(cells))
    return f"patron_type,name,unique_id,esid,{DATE}\n{''.join(rows)}"


def json_lines(*cells):
    return "\n".join(
        json.dumps({"patron_type": 1, "name": "An", "unique_id": f"{n}X", "esid": "1", DATE: cell})
        for n, cell in enumerate(cells)
    )


def days(found):
    return [f"{patron.patron_expiration_date:%d %b}" for patron in found]


def test_a_later_row_settles_the_order_for_the_rows_above_it(load):
    found, problems = load(sheet(EITHER, "2031-01-02", DAY_FIRST, EITHER))
    assert (days(found), problems) == (["04 Nov", "02 Jan", "25 Nov", "04 Nov"], [])


@pytest.mark.parametrize("file", [sheet, json_lines])
def test_a_date_in_the_other_order_is_skipped_and_changes_nothing(load, file):
    found, [problem] = load(file(DAY_FIRST, EITHER, MONTH_FIRST, EITHER))
    assert (days(found), problem.skipped) == (["25 Nov", "04 Nov", "04 Nov"], True)
    assert f"{problem.unit} {problem.number - 2} has the day first" in problem.reason


@pytest.mark.parametrize("file", [sheet, json_lines])
def test_no_row_overrules_the_option(load, file):
    found, [problem] = load(file(MONTH_FIRST, EITHER), day_first=True)
    assert (days(found), problem.skipped) == (["04 Nov"], True)
    assert "--day-first" in problem.reason


def test_rows_are_held_only_so_long_and_a_guess_that_proves_wrong_stops_the_run(load, monkeypatch):
    monkeypatch.setattr(table, "MOST_HELD", 1000)
    found, problems = load(sheet(*[EITHER] * 20, MONTH_FIRST, EITHER))
    assert (set(days(found)), len(problems)) == ({"11 Apr", "26 Nov"}, 20)
    with pytest.raises(InputError, match=r"row 22: .* again with --day-first"):
        load(sheet(*[EITHER] * 20, DAY_FIRST))


@pytest.mark.parametrize("file", [sheet, json_lines])
@pytest.mark.parametrize("cell", ["12/31/99", "31-Dec-99"])
def test_a_short_year_that_falls_in_the_last_century_gets_a_warning(load, file, cell):
    [patron], [problem] = load(file(cell))
    assert (patron.patron_expiration_date, problem.field) == (date(1999, 12, 31), DATE)
    assert load(file("1999-12-31")) == ([patron], [])
