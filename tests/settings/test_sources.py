from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from adapter.errors import InputError
from adapter.settings import load_settings
from adapter.times import describe, parse_when


def test_a_flag_beats_the_environment_which_beats_dotenv_which_beats_the_file(monkeypatch):
    Path("a.toml").write_text('page_size = 1\nconcurrency = 1\nretry_wait = "1m"\nlisten = "a"')
    Path(".env").write_text("ADAPTER_CONFIG=a.toml\nADAPTER_CONCURRENCY=2\nADAPTER_RETRY_WAIT=2m")
    monkeypatch.setenv("ADAPTER_RETRY_WAIT", "3m")
    monkeypatch.setenv("ADAPTER_LISTEN", "c")
    monkeypatch.setenv("ADAPTER_PAGE_SIZE", "")
    found = load_settings(listen="d")
    assert (found.page_size, found.concurrency, found.retry_wait.seconds) == (1, 2, 180)
    assert found.listen == "d"


def test_a_host_or_secret_file_in_a_stronger_source_replaces_its_twin(monkeypatch):
    Path(".env").write_text(
        "SIERRA_API_URL=https://old.example/v6\nSIERRA_API_KEY=k\nSIERRA_API_SECRET=old"
    )
    Path("secret").write_bytes("new\r\n".encode("utf-16"))
    monkeypatch.setenv("SIERRA_API_HOST", "new.example")
    monkeypatch.setenv("SIERRA_API_SECRET_FILE", "secret")
    assert load_settings().sierra_access() == ("https://new.example/iii/sierra-api/v6", "k", "new")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_files_saved_on_windows_read_the_same(encoding):
    Path(".env").write_bytes('export SIERRA_API_KEY = "clé${x}" # ours\r\n'.encode(encoding))
    Path("a.toml").write_bytes('[sierra]\r\napi_secret = "é"\r\n'.encode(encoding))
    assert load_settings("a.toml", sierra_api_host="h").sierra_access()[1:] == ("clé${x}", "é")


FILES = {
    "a.toml": 'sierra_api_secret = "hunter2{}"',
    ".env": "SIERRA_API_SECRET=hunter2{}",
    "secret": "hunter2{}",
}


def secret_from(file, text, encoding):
    Path("a.toml").touch()
    Path(file).write_bytes(FILES[file].format(text).encode(encoding))
    flags = {"sierra_api_secret_file": file} if file == "secret" else {}
    settings = load_settings("a.toml", sierra_api_host="h", sierra_api_key="k", **flags)
    return settings.sierra_access()[2]


@pytest.mark.parametrize("file", FILES)
@pytest.mark.parametrize(("text", "encoding"), [("档案", "gbk"), ("архив", "cp1251")])
def test_a_value_in_another_script_and_code_page_is_refused(file, text, encoding):
    with pytest.raises(InputError, match=f"{file}.*as UTF-8") as raised:
        secret_from(file, text, encoding)
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize("file", FILES)
@pytest.mark.parametrize(("text", "encoding"), [("书", "gbk"), ("ř", "cp1250"), ("é", "cp1252")])
def test_a_value_whose_code_page_is_a_guess_gets_a_warning(caplog, file, text, encoding):
    assert secret_from(file, text, "utf-8") == f"hunter2{text}"
    assert not caplog.text
    secret_from(file, text, encoding)
    assert file in caplog.text
    assert "as UTF-8" in caplog.text
    assert "hunter2" not in caplog.text


def test_the_code_page_of_comments_and_of_other_programs_variables_does_not_matter(caplog):
    Path(".env").write_bytes("# 档案\nOTHER=档案\nADAPTER_PAGE_SIZE=5".encode("gbk"))
    Path("a.toml").write_bytes("concurrency = 2 # 档案".encode("gbk"))
    found = load_settings("a.toml")
    assert (found.page_size, found.concurrency, caplog.text) == (5, 2, "")


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("a.toml", "window_lenght = '1h'", "Did you mean window_length"),
        ("a.toml", "page_size = ", "not valid TOML"),
        ("a.toml", "a = " + "[" * 5000, "not valid TOML"),
        ("a.toml", "page_size = " + "9" * 5000, "not valid TOML"),
        ("a.toml", "#" * 2_000_000, "larger than 1 MB"),
        ("a.toml", "retry_wait = 5", "ADAPTER_RETRY_WAIT, from a.toml: '5' is not a duration"),
        (".env", "ADAPTER_PAGESIZE=5", "line 1: .* Did you mean ADAPTER_PAGE_SIZE"),
        (".env", "SIERRA_API_SECRET='hunter2", "line 1: not readable"),
        (".env", "ADAPTER_PAGE_SIZE=5000", "from .env: it must be less than or equal to 2000"),
        (".env", "ADAPTER_WINDOW_LENGTH=15m", r"\(15m\) must be longer than .*INTERVAL \(15m\)"),
        (".env", "ADAPTER_RECORD_TYPES=bibs,patrons", "choose from bibs, items"),
        (".env", "SIERRA_API_URL=http://sierra.example.edu/v6", "Use https"),
        (".env", "SIERRA_API_URL=sierra.example.edu", "must look like https://"),
        (".env", "SIERRA_API_URL=https://key:hunter2@sierra.example.edu", "credentials out"),
    ],
    ids=lambda value: value[:30],
)
def test_a_wrong_setting_is_named_with_its_remedy_and_no_secret(file, content, message):
    Path("a.toml").touch()
    Path(file).write_text(content)
    with pytest.raises(InputError, match=message) as raised:
        load_settings("a.toml")
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    "text", ["2024-03-01", "2024-03-01T00:00:00", "2024-03-01T02:00:00+02:00", "36h", "1.5d"]
)
def test_when_is_a_date_a_time_or_a_duration_back(text):
    now = datetime(2024, 3, 2, 12, tzinfo=UTC)
    assert parse_when(text, now) == now - timedelta(hours=36)


@pytest.mark.parametrize(
    ("text", "day"),
    [("2w", "2024-02-17"), ("18MO", "2022-09-01"), ("4y", "2020-03-02"), ("2020", "2020-01-01")],
)
def test_when_can_be_weeks_months_or_years_back_or_a_year(text, day):
    assert str(parse_when(text, datetime(2024, 3, 2, 12, tzinfo=UTC)).date()) == day


def test_a_census_every_few_minutes_gets_a_warning(caplog):
    assert load_settings(audit_interval="3m").audit_interval == timedelta(minutes=3)
    assert "ADAPTER_AUDIT_INTERVAL: 3m is minutes. For months write 3mo" in caplog.text


@pytest.mark.parametrize("text", ["", "01/02/2024", "999999d", "0001-01-01"])
def test_an_unclear_or_impossible_when_is_refused(text):
    with pytest.raises(InputError):
        parse_when(text, datetime(2024, 3, 2, tzinfo=UTC))


def test_durations_are_described_in_their_two_largest_units():
    assert [describe(n) for n in (0, 45, 900, 7530, 86401)] == ["0s", "45s", "15m", "2h 5m", "1d"]


@pytest.mark.parametrize("off", ['"off"', '"OFF"', '"none"', '"false"', '"no"', "false"])
def test_whatever_is_optional_can_be_switched_off(off):
    optional = [
        "archive_dir",
        "webhook_url",
        "webhook_secret",
        "s3_bucket",
        "sns_topic_arn",
        "marc_profile",
        "http_token",
        "id_digits",
        "campuses",
        "sierra_ca_file",
        "sierra_database_url",
        "bibs_fields",
        "items_fields",
        "holdings_fields",
        "orders_fields",
        "audit_interval",
        "listen",
    ]
    Path("a.toml").write_text("".join(f"{name} = {off}\n" for name in optional))
    found = load_settings("a.toml").model_dump(include=set(optional))
    assert {name: value for name, value in found.items() if value} == {"listen": "off"}


def test_the_environment_can_switch_off_the_settings_file_that_dotenv_names(monkeypatch):
    Path(".env").write_text("ADAPTER_CONFIG=nowhere.toml")
    monkeypatch.setenv("ADAPTER_CONFIG", "off")
    assert load_settings().page_size == 1000


def test_a_tilde_is_the_home_folder_and_on_is_not_taken_for_a_folder_in_silence(caplog):
    assert load_settings(archive_dir="~/pages").archive_dir == Path.home() / "pages"
    assert not caplog.text
    assert load_settings(archive_dir="true").archive_dir == Path("true")
    assert "a folder named true" in caplog.text


def test_types_and_formats_are_taken_in_any_case_and_types_in_the_singular():
    found = load_settings(record_types="Item, BIBS", log_format="JSON")
    assert (found.record_types, found.log_format) == (("bibs", "items"), "json")
