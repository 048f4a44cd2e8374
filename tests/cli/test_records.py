import json
from datetime import UTC, datetime

import pytest

from adapter.catalogue.lookup import resolve
from adapter.errors import InputError
from tests.pages import live, merge

FORMS = ["1234567", "b1234567", ".b12345672", " B1234567a", "420908029575", "v6/bibs/1234567"]


def test_every_form_of_an_id_finds_its_record(lite):
    merge(lite.database, "bibs", live("1234567"))
    with lite.database.read() as connection:
        assert {str(resolve(connection, form)) for form in FORMS} == {"bib 1234567"}


def test_each_reading_is_tried_and_two_that_exist_are_listed(lite):
    merge(lite.database, "bibs", live("12345672"))
    with lite.database.read() as connection:
        assert resolve(connection, "b12345672").number == 12345672
    merge(lite.database, "bibs", live("1234567"))
    with lite.database.read() as connection:
        with pytest.raises(InputError, match=r"bib 1234567 .* or bib 12345672 "):
            resolve(connection, "b12345672")
        assert resolve(connection, "b12345672", digits=7).number == 1234567


@pytest.mark.parametrize(
    ("text", "message"), [("b12345673", "check digit"), ("281925948864370", "a virtual record")]
)
def test_an_id_that_cannot_be_in_the_copy_is_explained(lite, text, message):
    with lite.database.read() as connection, pytest.raises(InputError, match=message):
        resolve(connection, text)


def test_show_prints_a_bib_or_an_item_with_its_identifiers(lite, cli):
    merge(lite.database, "items", live("3696836", bibIds=["1234567"]))
    bib = json.loads(cli("show", ".b12345672", env=lite.env()).out)
    assert (list(bib["itemRecords"]), bib["identifiers"][0]["value"]) == (["3696836"], "b12345672")
    item = json.loads(cli("show", "3696836", "--type", "items", env=lite.env()).out)
    assert (item["bibIds"], item["identifiers"][0]["value"]) == (["1234567"], "i36968365")

    absent = cli("show", "7654321", env=lite.env())
    assert (absent.returncode, "sierra-adapter fetch 7654321" in absent.err) == (1, True)
    assert cli("show", "p1234567", env=lite.env()).returncode == 2


def test_fetch_reads_any_records_again_and_names_those_that_sierra_lacks(lite, cli):
    then = datetime(2010, 5, 5, tzinfo=UTC)
    lite.catalogue.add("bibs", 1234567, at=then)
    lite.catalogue.add("items", 3696836, bibs=[1234567], at=then)
    result = cli("fetch", ".b12345672", "i36968365", "o1000001", env=lite.env())
    assert (result.returncode, "Sierra has no order 1000001." in result.err) == (1, True)
    assert lite.in_step()


@pytest.mark.parametrize("command", ["show", "fetch"])
def test_an_id_that_contradicts_the_type_gets_a_warning(lite, cli, command):
    lite.catalogue.add("bibs", 1234567, at=datetime(2010, 5, 5, tzinfo=UTC))
    merge(lite.database, "bibs", live("1234567"))
    address = "https://opac.example/record=b1234567~S1"
    result = cli(command, address, "--type", "items", env=lite.env())
    assert result.returncode == 0
    assert "b1234567 is one of the bibs, not the items" in result.err


def test_a_database_given_to_import_is_called_one(cli, lite):
    lite.database.close()
    result = cli("import", "bibs", "copy.db")
    assert (result.returncode, "it is a SQLite database" in result.err) == (2, True)
