import pytest

from benchmarks import publishing


@pytest.mark.slow
def test_the_benchmark_judges_every_command_and_builds_the_tables(monkeypatch, capsys):
    monkeypatch.setattr(publishing, "RECORDS", 500)
    monkeypatch.setattr(publishing, "ROUNDS", 1)
    assert len(list(publishing.publishing())) == len(publishing.TARGETS)
    *cases, tables = capsys.readouterr().out.splitlines()
    assert [line.split("`")[1] for line in cases[::2]] == list(publishing.TARGETS)
    assert tables.startswith("The reporting tables:")
    assert "0.00 times" not in tables
