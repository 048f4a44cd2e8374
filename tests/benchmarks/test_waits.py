import pytest

from benchmarks import waits


@pytest.mark.slow
def test_each_wait_is_timed_beside_the_release(monkeypatch, capsys):
    monkeypatch.setattr(waits, "ROUNDS", 1)
    monkeypatch.setattr(waits, "settle", lambda: None)
    assert len(list(waits.waits(500))) == len(waits.TARGETS) + 1
    cases = [line for line in capsys.readouterr().out.splitlines() if "; 0.2.0" in line]
    assert [line.split("`")[1] for line in cases] == list(waits.TARGETS)
