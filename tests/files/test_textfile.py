import gzip
import io

import pytest

from adapter.errors import InputError
from adapter.files import textfile
from adapter.files.textfile import looks_garbled, open_input, read_lines, read_small_file


def lines_of(data, **options):
    return list(read_lines(io.BytesIO(data), "a.txt", longest=20, **options))


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_usual_encoding_and_line_ending_gives_the_same_lines(encoding, ending):
    data = ending.join(["Zoë’s", "", "café"]).encode(encoding)
    assert lines_of(data) == [(1, "Zoë’s"), (2, ""), (3, "café")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_final_ctrl_z_is_dropped(encoding):
    assert lines_of("one".encode(encoding) + b"\x1a") == [(1, "one")]


def test_joined_files_keep_their_own_marks_and_encodings():
    data = "é\n".encode("cp1252") + b"\x1a" + "é\n".encode("utf-8-sig")
    assert lines_of(data) == [(1, "é"), (2, "é")]


@pytest.mark.parametrize(
    ("data", "says"),
    [
        (b"ok\n" + b"x" * 21, "line 2: longer than 20"),
        (b"ok\n\x81", "line 2: not readable as text"),
        ("ok\n".encode("utf-16") + b"\x00\xdc", "line 2: not readable as text"),
        (b"PK\x03\x04", "workbook.*Save it as CSV"),
        (gzip.compress(b"ok", mtime=0), "Unpack"),
    ],
    ids=["long", "no-such-letter", "broken-utf-16", "xlsx", "gzip"],
)
def test_what_is_not_text_is_refused_with_the_cause(data, says):
    with pytest.raises(InputError, match=says):
        lines_of(data)


def test_a_caller_can_go_on_past_bad_lines_with_the_right_numbers():
    errors = []
    lines = lines_of(b"x" * 100 + b"\n\x81\nok\n", on_bad_line=errors.append)
    assert lines == [(3, "ok")]
    assert [str(error).split(":")[0] for error in errors] == ["a.txt, line 1", "a.txt, line 2"]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Renée", "mac-roman"),
        ("Renée", "cp850"),
        ("Renée", "utf-8"),
        ("Michałek", "cp1250"),
        ("Ирина", "cp1251"),
        ("王小明", "gbk"),
    ],
)
def test_text_in_another_code_page_looks_garbled(text, encoding):
    assert looks_garbled(text.encode(encoding).decode("cp1252"))
    assert not looks_garbled(text)


@pytest.mark.parametrize("name", ["Žižek", "SÃO JOÃO", "O’Neill", "Þórðardóttir", "Jääskeläinen"])
def test_real_names_do_not_look_garbled(name):
    assert not looks_garbled(name)


def test_a_missing_file_is_named():
    with pytest.raises(InputError, match=r"Cannot read absent\.txt"), open_input("absent.txt"):
        pass


def test_a_small_file_is_read_whole_and_a_large_one_refused(tmp_path):
    path = tmp_path / "secret"
    path.write_bytes("a\r\nb".encode("utf-16"))
    assert read_small_file(path) == "a\nb\n"
    path.write_bytes(b"a\n" * 600_000)
    with pytest.raises(InputError, match="larger than 1 MB"):
        read_small_file(path)


@pytest.mark.parametrize("blank", [b"\n", b" \r\n", b",,,\n", b'"";""\n'])
def test_reading_stops_where_blank_lines_far_outnumber_the_others(monkeypatch, blank):
    monkeypatch.setattr(textfile, "SPARE_BLANK_LINES", 100)
    assert len(lines_of((b"ok\n" + blank * 5) * 100)) == 600
    with pytest.raises(InputError, match=r"line 112: far more blank lines"):
        lines_of(b"ok\n" + blank * 1000, on_bad_line=print)
