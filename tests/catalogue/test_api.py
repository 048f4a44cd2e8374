import re
import subprocess
import sys
from pathlib import Path

import pytest

import adapter
from tests.pages import A, B, live, merge


@pytest.fixture
def copy(database, database_url):
    merge(database, "bibs", live("1234567", title="Tides"), live(A))
    merge(database, "items", live("3696836", bibIds=["1234567"], barcode="39011"))
    with adapter.open_copy(database_url) as opened:
        yield opened


def test_a_bib_is_found_by_any_form_of_its_id(copy):
    for id in (1234567, "1234567", "b1234567", " .B12345672", "v6/bibs/1234567", 420908029575):
        found = copy.get(id)
        assert isinstance(found, adapter.SierraTransformable)
        assert found.bib.data["title"] == "Tides"
        assert found.items["3696836"].data["barcode"] == "39011"
    assert copy.get(B) is None


def test_other_records_have_their_own_call(copy):
    assert copy.get_record("i36968365").bib_ids == ["1234567"]
    assert copy.get_record(3696836, type="items") == copy.get_record("i3696836")
    assert copy.get_record(3696836) is None
    with pytest.raises(adapter.InputError, match="get_record"):
        copy.get("i36968365")


def test_every_id_in_the_feed_can_be_got_however_odd(copy, database):
    position = copy.position()
    merge(database, "items", live("3696837", bibIds=["42", "999999999999"]))
    ids = [copy.get(change.id).sierra_id for change in copy.changes(position)]
    assert ids == ["42", "999999999999"]


def test_transformables_come_by_number_and_changes_by_position(copy):
    assert [found.sierra_id for found in copy.transformables()] == [A, "1234567"]
    assert [found.sierra_id for found in copy.transformables(after=2)] == ["1234567"]
    assert [(change.sequence, change.id) for change in copy.changes()] == [(1, A), (3, "1234567")]
    assert copy.position() == 3


def test_bad_arguments_are_refused_at_the_call():
    with pytest.raises(adapter.InputError, match="sqlite:///"):
        adapter.open_copy("copy.db")
    with adapter.open_copy() as copy:
        with pytest.raises(adapter.InputError, match="not a position"):
            copy.changes(after="41")
        with pytest.raises(adapter.InputError):
            copy.get("Moby Dick")


def test_the_documented_example_runs(lite, capsys):
    merge(lite.database, "bibs", live(A, title="Tides"))
    page = (Path(__file__).parents[2] / "docs/downstream.md").read_text()
    example = re.search("```python\n(.*?)```", page, re.DOTALL)[1]
    exec(example.replace("sqlite:///sierra-adapter.db", lite.database_url), {})
    assert capsys.readouterr().out == "1 Tides 0\n"
    for name in adapter.__all__:
        assert getattr(adapter, name).__name__ in page


def test_importing_the_package_loads_no_database_or_http_library():
    code = "import adapter, sys; assert not {'sqlalchemy', 'httpx'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_arguments_can_be_given_in_the_documented_order(copy):
    assert copy.get_record(3696836, "items").bib_ids == ["1234567"]
    assert list(copy.changes(0, False, None)) == list(copy.changes())


def test_the_type_follows_the_rules_of_the_id_command(copy, database, caplog):
    merge(database, "items", live("42", bibIds=["1234567"]))
    assert copy.get_record(42, "Item").bib_ids == ["1234567"]
    assert not caplog.text
    assert copy.get_record("i3696836", "orders").bib_ids == ["1234567"]
    assert "not the orders" in caplog.text
    with pytest.raises(adapter.InputError, match="not a record type"):
        copy.get_record("i3696836", "books")
