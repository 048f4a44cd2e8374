"""Seeded games against the whole loop, and proof that they notice when a safeguard is missing."""

from dataclasses import replace
from itertools import count

import pytest

from adapter.audit import census, differences, slices
from adapter.harvest import doubts, merger, scheduler, walks, workers
from adapter.sierra import pager
from adapter.store import sqlite, steady_clock
from tests.whole_loop import Game

SEEDS = [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 10))]


@pytest.fixture
def play(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite, "_WRITER_PRAGMAS", ("synchronous = OFF",))
    urls = (f"sqlite:///{tmp_path}/{number}.db" for number in count())
    return lambda seed, once=False: Game(next(urls), seed, monkeypatch, once).play()


@pytest.mark.parametrize("once", [False, True], ids=["service", "cron"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_copy_converges_and_no_census_passes_a_wrong_record(play, seed, once):
    play(seed, once)


def ignoring_flags(record, stored, bibs, compare=differences._difference):
    return compare(record, stored and stored._replace(suppressed=record.suppressed), bibs)


def without_a_wait(connection, name, wait, plan=doubts.plan_removals):
    return plan(connection, name, 0)


def believing_an_empty_type(*arguments, confirm=pager.confirm_end):
    return replace(confirm(*arguments), unconfirmed=False)


def by_the_wall_clock(self, connection, wall):
    return steady_clock.Time(wall, wall, True)


def every_live_window(unfinished):
    return [walk for walk in unfinished if walk.is_poll]


def restarting(connection, name, span, now, widen=scheduler._widen):
    for window in {
        w.window_id for w in walks.unfinished(connection) if w.record_type == name and w.window_id
    }:
        connection.exec_driver_sql(f"UPDATE walks SET next_id = 0 WHERE window_id = {window}")
    return widen(connection, name, span, now)


def only_the_windows_dates(connection, name, kind, add=walks.add, **options):
    if not options.get("filter"):
        add(connection, name, kind, **options)


# Each with a seed that notices its absence.
SAFEGUARDS = {
    "the census": (1, census.Census, "claim", lambda *_: None),
    "comparing a slice in full": (1, slices, "next_slice", lambda *_: []),
    "comparing flags": (3, differences, "_difference", ignoring_flags),
    "confirming an empty reply": (2, pager, "confirm_end", lambda *arguments: arguments[-1]),
    "doubting that a whole type is empty": (0, pager, "confirm_end", believing_an_empty_type),
    "waiting before a removal": (3, doubts, "plan_removals", without_a_wait),
    "dates outside the backfill": (0, walks, "add", only_the_windows_dates),
    "Sierra's last word": (0, merger, "in_doubt", lambda *_: False),
    "the steady clock": (2, steady_clock.SteadyClock, "read", by_the_wall_clock),
    "never restarting a window": (0, scheduler, "_widen", restarting),
    "one live window at a time": (0, walks, "polls", every_live_window),
    "the backfill's share": (0, workers.Workers, "queues_for", lambda self, _: self.queues),
}


@pytest.mark.slow
@pytest.mark.parametrize("safeguard", SAFEGUARDS)
def test_a_game_is_lost_without(play, monkeypatch, safeguard):
    seed, *replacement = SAFEGUARDS[safeguard]
    play(seed)
    monkeypatch.setattr(*replacement)
    with pytest.raises(AssertionError):
        play(seed)
