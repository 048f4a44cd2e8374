from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

TAGS = "\nnQuillfeather, Ilse\nu7100001XY\ne7100001\n"
DAY = date(2031, 11, 4)


@pytest.fixture(scope="module")
def read(parse):
    def run(line, **options):
        [patron], problems = parse(line + TAGS, **options)
        assert {problem.number for problem in problems} <= {1}
        return patron, [problem.field for problem in problems]

    return run


def codes(patron):
    return (
        *(patron.patron_type, patron.pcode1, patron.pcode2, patron.pcode3, patron.home_library),
        *(patron.patron_message_code, patron.patron_block_code),
    )


@pytest.mark.parametrize(
    ("line", "expected", "day"),
    [
        ("0255uv004sci  mb11-04-31", (255, "u", "v", "004", "sci", "m", "b"), DAY),
        ("001212004scien3411-04-31", (12, "1", "2", "004", "scien", "3", "4"), DAY),
        ("0000------------11-04-31", (0, *[None] * 6), DAY),
        ("\t 0012            11-04-31 ", (12, *[None] * 6), DAY),
        ("0012u-004sci  -b", (12, "u", None, "004", "sci", None, "b"), None),
        ("0012u-004sci  -b  -  -  ", (12, "u", None, "004", "sci", None, "b"), None),
        ("0012u-004sci", (12, "u", None, "004", "sci", None, None), None),
    ],
)
def test_each_column_gives_its_field(read, line, expected, day):
    patron, warnings = read(line)
    assert (codes(patron), patron.patron_expiration_date, warnings) == (expected, day, [])


@pytest.mark.parametrize(
    ("text", "day"),
    [
        *((text, DAY) for text in ("11/04/31", "11.4.2031", "2031-11-04", "2031-11-04 00:00:00")),
        ("1-4-69", date(2069, 1, 4)),
        (" 1-04-70", date(1970, 1, 4)),
    ],
)
def test_dates_are_read_in_every_usual_spelling(read, text, day):
    patron, warnings = read(f"0012u-004sci  --{text}")
    assert (patron.patron_expiration_date, warnings) == (day, [])


@pytest.mark.parametrize("text", ["04.11.31", "2031-11-04"])
def test_day_first_swaps_all_but_iso_dates(read, text):
    assert read(f"0012u-004sci  --{text}", day_first=True)[0].patron_expiration_date == DAY


def test_a_date_that_only_reads_day_first_points_to_the_option(parse):
    [patron], [problem] = parse("0012u-004sci  --30-11-31" + TAGS)
    assert patron.patron_expiration_date is None
    assert "with --day-first" in problem.reason


@pytest.mark.parametrize(
    ("line", "field"),
    [
        ("0012u-256sci  --11-04-31", "pcode3"),
        ("0012u-x04sci  --11-04-31", "pcode3"),
        ("0012u-004sci  --02-30-31", "patron_expiration_date"),
        ("0012u-004sci  --never", "patron_expiration_date"),
    ],
)
def test_an_unreadable_pcode_or_date_is_null_and_the_patron_is_kept(read, line, field):
    patron, warnings = read(line)
    assert (getattr(patron, field), patron.home_library, warnings) == (None, "sci", [field])


@pytest.mark.parametrize("type", ["256", "1x2", "---", "١٢٣"])
def test_a_patron_with_an_unreadable_type_is_skipped(parse, type):
    found, [problem] = parse(f"0{type}u-004sci  --11-04-31" + TAGS)
    assert (found, problem.number, problem.field, problem.skipped) == ([], 1, "patron_type", True)


@pytest.mark.parametrize("padded", ["sci --", "sci--", "sci   --", "sci   "])
def test_wrong_padding_alone_is_mended_with_a_warning(read, padded):
    patron, warnings = read(f"0012u-004{padded}11-04-31")
    assert (patron, warnings) == (read("0012u-004sci  --11-04-31")[0], ["zero line"])


@given(
    st.sampled_from(["u-004", "     ", "--   "]),
    st.sampled_from(["sci  ", "east ", "b2   "]),
    st.sampled_from(["--", "  ", "m-", "m "]),
    st.sampled_from(["11-04-31", "01/04/31", "1.4.2031", "2031-11-04", "31-12-31", "20311104"]),
    st.data(),
)
def test_a_lost_pad_space_never_gives_a_block_code_or_passes_in_silence(
    read, pcodes, library, flags, when, data
):
    line = f"0012{pcodes}{library}{flags}{when}"
    lost = data.draw(st.sampled_from([at for at, char in enumerate(line) if char == " "]))
    patron, warnings = read(line[:lost] + line[lost + 1 :])
    assert "zero line" in warnings
    assert patron.patron_block_code is None
    assert patron.home_library in (None, library.strip())


@pytest.mark.parametrize("line", ["0012u-004east--", "0012u-004east-- 1-04-31"])
def test_a_hyphen_never_slides_into_the_library(read, line):
    patron, warnings = read(line)
    assert (patron.home_library, warnings) == ("east", ["zero line"])
