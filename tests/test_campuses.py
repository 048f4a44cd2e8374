import sys

import psycopg
import pytest

from adapter.campuses import Campuses
from adapter.errors import AdapterError, InputError


@pytest.fixture
def sierra_url(postgres_url):
    with psycopg.connect(postgres_url) as connection:
        connection.execute(
            """
            CREATE SCHEMA sierra_view;
            CREATE TABLE sierra_view.record_metadata (id bigint PRIMARY KEY, campus_code text);
            INSERT INTO sierra_view.record_metadata VALUES
                (420908029575, ''), (281925948864370, 'abcde'), (281925948864371, 'abcde'),
                (7::bigint << 48 | 450975262916, 'north');
            """
        )
    return postgres_url


def test_sierras_database_gives_numbers_and_codes(sierra_url):
    campuses = Campuses({}, sierra_url.replace("postgresql:", "postgresql+psycopg:"))
    assert (campuses.number_of("abcde"), campuses.code_of(7)) == (1, "north")
    assert (campuses.number_of("south"), campuses.code_of(2)) == (None, None)


def test_the_database_is_asked_only_once(sierra_url):
    campuses = Campuses({}, sierra_url)
    assert campuses.number_of("south") is None
    with psycopg.connect(sierra_url) as connection:
        connection.execute("DROP SCHEMA sierra_view CASCADE")
    assert campuses.number_of("north") == 7


def test_the_command_converts_virtual_records_through_the_database(cli, sierra_url):
    env = {"SIERRA_DATABASE_URL": sierra_url}
    result = cli("id", "i587634@abcde", "281925948864370", "--json", env=env)
    assert result.out.count('"campus": "abcde"') == 2
    assert result.out.count('"database_id": "281925948864370"') == 2


def test_the_settings_answer_without_the_database():
    campuses = Campuses({"North": 3}, "never used")
    assert (campuses.number_of("north"), campuses.code_of(3)) == (3, "north")


def test_two_campuses_cannot_share_a_number():
    with pytest.raises(InputError, match="its own number"):
        Campuses({"north": 1, "south": 1})


def test_a_database_that_is_not_sierras_is_named_as_such(postgres_url):
    with pytest.raises(InputError, match=r"no sierra_view\.record_metadata"):
        Campuses({}, postgres_url).number_of("north")


@pytest.mark.parametrize(
    ("url", "says"),
    [
        ("postgresql://me:hunter2@/iii?host={folder}", "did not answer"),
        ("postgresql://me:hunter2%zz@/iii?host={folder}", "not a PostgreSQL URL"),
        ("hunter2", "not a PostgreSQL URL"),
    ],
)
def test_a_failure_never_shows_the_password(url, says, tmp_path):
    with pytest.raises(AdapterError, match=says) as caught:
        Campuses({}, url.format(folder=tmp_path)).code_of(1)
    assert "hunter2" not in str(caught.value)


def test_a_missing_driver_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(InputError, match=r"sierra-adapter\[postgres\]"):
        Campuses({}, "postgresql:///iii").code_of(1)


@pytest.mark.parametrize("code", ["rivers", "", "a-b"])
def test_a_code_that_no_id_could_hold_fails_only_the_ids_at_that_campus(cli, code):
    env = {"ADAPTER_CAMPUSES": f"{code}=1,north=2"}
    others = cli("id", "b1234567", "i587634@north", "--to", "database-id", env=env)
    assert (others.returncode, others.out) == (0, "420908029575\n563400925575026\n")
    assert f"ADAPTER_CAMPUSES has {code!r}" in others.err
    there = cli("id", "281925948864370", env=env)
    assert (there.returncode, there.out) == (2, "")
    assert "campus number 1" in there.err.splitlines()[-1]
