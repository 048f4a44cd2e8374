import json
import subprocess
import sys

import pytest


def test_json_has_every_form_and_null_for_what_is_unknown(cli):
    facts = json.loads(cli("id", ".b12345672", "--json").out)
    assert [entry["value"] for entry in facts.pop("identifiers")] == ["b12345672", "1234567"]
    assert facts == {
        "input": ".b12345672",
        "form": "strong-key",
        "type": "bibs",
        "number": "1234567",
        "campus": None,
        "weak_key": "b1234567",
        "strong_key": "b12345672",
        "database_id": "420908029575",
        "relative_url": "v6/bibs/1234567",
        "absolute_url": None,
    }


def test_a_bare_number_is_a_bib_and_no_file_is_left_behind(cli, tmp_path):
    assert "strong key    b12345672" in cli("id", "1234567").out
    assert not list(tmp_path.iterdir())


def test_settings_give_the_digits_campuses_and_host(cli):
    env = {"ADAPTER_ID_DIGITS": "6", "ADAPTER_CAMPUSES": "abcde=1", "SIERRA_API_HOST": "s.example"}
    values = "i5876345@abcde", "281925948864370", "587634@abcde"
    result = cli("id", *values, "--type", "item", "--to", "absolute-url", env=env)
    assert result.out == "https://s.example/iii/sierra-api/v6/items/587634@abcde\n" * 3


@pytest.mark.slow
def test_a_list_goes_on_past_bad_lines_and_numbers_them(cli):
    text = f'"b1234567",\r\n\r\nb12345673\r\n{"9" * 3000}\r\n3696836\r\n'
    result = cli("id", "-", "--to", "goobi", stdin=text.encode("utf-16"))
    assert (result.returncode, result.out) == (1, "b12345672\nb36968365\n")
    places = [line.split(":")[0] for line in result.err.splitlines()]
    assert places == ["standard input, line 3", "standard input, line 4"]


def test_a_list_is_converted_before_it_ends():
    command = [sys.executable, "-m", "adapter", "id", "-", "--to", "strong-key"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(b"1234567\n" * 3000)  # more than one buffer of output
        process.stdin.flush()
        assert process.stdout.readline() == b"b12345672\n"
        process.communicate()


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["b12345673"], "should be 2"),
        (["-", "--to", "absolute-url"], "SIERRA_API_HOST"),
        (["-", "--to", "gobi"], "Did you mean goobi?"),
    ],
)
def test_bad_usage_is_said_once_with_status_2(cli, arguments, says):
    result = cli("id", *arguments, stdin=b"1234567\n1234568\n")
    assert (result.returncode, result.out, result.err.count(says)) == (2, "", 1)


@pytest.mark.parametrize("arguments", [["--help"], ["id", "b1234567"], ["patrons", "parse", "-"]])
def test_commands_that_need_no_server_load_none_of_its_libraries(cli, arguments):
    result = cli(*arguments, env={"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = {line.rpartition("|")[2].strip() for line in result.err.splitlines()}
    assert result.returncode == 0
    assert "typer" in loaded
    assert not loaded & {"sqlalchemy", "httpx", "alembic", "fastapi", "psycopg"}


@pytest.mark.parametrize("id", ["b1234567", "420908029575", "v6/bibs/1234567"])
def test_an_id_that_contradicts_the_type_keeps_its_own_with_a_warning(cli, id):
    options = "--to", "weak-key", "--type", "items"
    result = cli("id", id, "-", *options, stdin=f"i3696836\n3696837\n{id}\n".encode())
    assert (result.returncode, result.out) == (0, "b1234567\ni3696836\ni3696837\nb1234567\n")
    given, listed = result.err.splitlines()
    assert given.startswith("warning: b1234567 is one of the bibs, not the items")
    assert listed == f"standard input, line 3: {given}"


def test_nothing_is_said_of_the_type_unless_one_is_given(cli):
    assert cli("id", "i3696836").err == ""


def test_an_empty_list_of_ids_is_said_to_be_empty(cli):
    result = cli("id", "-", stdin=b"\n")
    assert (result.returncode, result.out, result.err) == (0, "", "Standard input holds no ids.\n")
