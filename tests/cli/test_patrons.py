import json

import pytest

ILSE = "0012u-004sci  --03-04-31\r\nnQuillfeather, Ilsé\r\nu7100001XY\r\ne7100001\r\n\r\n"
NO_ESID = "0012u-004sci  --03-04-31\r\nnMarrowby, Tam\r\nu7100002XY\r\n\r\n"


@pytest.mark.parametrize("sample", ["clean.txt", "untidy.txt"])
def test_the_reference_samples_give_the_expected_patrons(cli, recordings, sample):
    folder = recordings.parent / "patrons"
    if not folder.is_dir():
        pytest.skip("no sample patron files lie beside the recordings")
    result = cli("patrons", "parse", folder / sample)
    found = [json.loads(line) for line in result.out.splitlines()]
    assert all(patron.pop("fingerprint") for patron in found)
    expected = (folder / "clean.expected.jsonl").read_bytes().splitlines()
    assert found == [json.loads(line) for line in expected]
    assert (result.returncode, len(result.err.splitlines())) == (0, 1)


def test_the_summary_counts_and_a_skip_gives_status_1(cli, tmp_path):
    result = cli("patrons", "parse", "-", stdin=(ILSE + NO_ESID + ILSE).encode())
    skip, summary = result.err.splitlines()
    assert skip.startswith("standard input, line 6: patron skipped: esid:")
    assert summary == "Patrons: 1 read, 1 skipped, 1 dropped as duplicates."
    assert (result.returncode, len(result.out.splitlines())) == (1, 1)
    assert not list(tmp_path.iterdir())


def test_the_options_supply_the_esid_and_the_order_of_dates(cli):
    options = "--esid-from", "unique_id", "--day-first"
    patron = json.loads(cli("patrons", "parse", "-", *options, stdin=NO_ESID.encode()).out)
    assert (patron["esid"], patron["patron_expiration_date"]) == ("7100002XY", "2031-04-03")


@pytest.mark.parametrize("format", ["jsonl", "csv"])
def test_write_undoes_parse_whatever_the_terminals_encoding(cli, format):
    env = {"PYTHONIOENCODING": "ascii"}
    data = cli("patrons", "parse", "-", "--format", format, stdin=ILSE.encode(), env=env).stdout
    result = cli("patrons", "write", "-", stdin=data, env=env)
    assert (result.returncode, result.out) == (0, ILSE)


def test_another_kind_of_file_is_refused_before_any_output(cli):
    result = cli("patrons", "parse", "-", "--format", "csv", stdin=b"Dear all,\nhello\n")
    assert (result.returncode, result.out) == (2, "")
    assert "not a Sierra patron file" in result.err


def test_a_refusal_part_way_says_that_the_output_is_incomplete(cli):
    result = cli("patrons", "parse", "-", stdin=(ILSE * 30 + "x" * 40_000).encode())
    assert result.returncode == 2
    assert "line 151: longer than 32,000" in result.err
    assert "The output is incomplete" in result.err


def test_both_commands_can_take_the_ids_from_the_barcode(cli):
    options = "-", "--unique-id-from", "barcode", "--esid-from", "barcode"
    parsed = cli("patrons", "parse", *options, stdin=NO_ESID.replace("u7100002XY", "b72").encode())
    assert json.loads(parsed.out)["unique_id"] == "72"
    result = cli("patrons", "write", *options, stdin=b"patron_type,name,barcode\n1,An,72\n")
    assert "\r\nu72\r\nb72\r\ne72\r\n" in result.out
    assert "arning" not in parsed.err + result.err
