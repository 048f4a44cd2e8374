"""History gives back the copy exactly as it was, or refuses."""

import io
import json
import random
import threading
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import func, select

from adapter.catalogue import past
from adapter.catalogue.lookup import RecordRef
from adapter.catalogue.versions import Versions
from adapter.errors import InputError
from adapter.harvest import history
from adapter.harvest.merger import Merger
from adapter.harvest.stored import latest_revision
from adapter.model import BIBS, ITEMS
from adapter.outlets.export import export
from adapter.store.opening import open_database
from adapter.store.schema import history_bibs, history_records, history_writes
from tests.pages import A, B, C, live, page, stub

DAY = 86400


class Library:
    """A copy whose clock the test moves."""

    def __init__(self, database, monkeypatch):
        self.database, self.now = database, datetime(2025, 1, 1, tzinfo=UTC)
        monkeypatch.setattr(database, "_wall", lambda _: self.now.timestamp() + 0.5)

    def choose(self, setting):
        with self.database.write() as connection:
            history.choose(connection, setting, self.now.timestamp(), latest_revision(connection))

    def merge(self, name, *entries, later=60, **options):
        """By a writer with no setting of its own."""
        self.now += timedelta(seconds=later)
        dated = [e if e["deleted"] else e | {"updatedDate": self.now.isoformat()} for e in entries]
        Merger(self.database).commit(page(name, *dated, fetched=self.database.now(), **options))
        return self.now

    def export(self, at=None, format="jsonl", **options):
        if at:
            options["at"] = lambda connection: past.revision_at(connection, at)
        export(self.database, stream := io.BytesIO(), format, warn=print, **options)
        return stream.getvalue()

    def versions(self, id, kind=BIBS):
        with self.database.read() as connection:
            return list(
                Versions(connection, RecordRef(kind, int(id)), past.kept(connection)).read()
            )

    def rows(self):
        with self.database.read() as connection:
            tables = history_records, history_bibs, history_writes
            return [connection.scalar(select(func.count()).select_from(t)) for t in tables]

    def prune(self):
        history.prune(self.database, threading.Event())


@pytest.fixture
def library(database, monkeypatch):
    return Library(database, monkeypatch)


@pytest.fixture
def small(tmp_path, monkeypatch):
    with closing(open_database(f"sqlite:///{tmp_path}/copy.db")) as database:
        yield Library(database, monkeypatch)


def titled(title, **more):
    subfields = [{"tag": "a", "content": title}]
    field = {"fieldTag": "t", "marcTag": "245", "ind1": "1", "ind2": "0", "subfields": subfields}
    return {"varFields": [field, *more.pop("others", ())], **more}


def _some_write(library, chance):
    name, bibs = chance.choice(["bibs", "items", "items", "holdings"]), [A, B, C]
    ids = chance.sample(bibs if name == "bibs" else ["2000001", "2000002", "2000003"], 2)
    if chance.random() < 0.2:
        return library.merge(name, vanished=[int(ids[0])], repair=True)
    entries = []
    for id in (*ids, *ids[: chance.randrange(2)]):  # a saved file can hold a record twice
        fields = titled(f"\0<{chance.random()}", suppressed=chance.random() < 0.1)
        if name != "bibs":
            fields["bibIds"] = chance.sample(bibs, chance.randrange(3))
        entries.append(stub(id) if chance.random() < 0.15 else live(id, **fields))
    return library.merge(name, *entries, repair=True)


@pytest.mark.slow
def test_every_earlier_export_comes_back_byte_for_byte(library):
    kinds = [{}, {"format": "marc"}, {"format": "marcxml", "type": "holdings"}, {"public": True}]
    chance, taken = random.Random(1), {}
    for step in range(40):
        if step == 5:
            library.choose("forever")
            taken.clear()
        at = _some_write(library, chance)
        taken[at] = (kind := kinds[step % 4]), library.export(**kind)
    assert len({exported for _, exported in taken.values()}) > 25
    for at, (kind, exported) in taken.items():
        assert library.export(at, **kind) == exported
        assert library.export(at + timedelta(seconds=59), **kind) == exported
    for bib in (A, B, C):
        versions = library.versions(bib)
        now = json.loads(library.export(only=[RecordRef(BIBS, int(bib))]))["version"]
        assert [v.version for v in versions] == list(range(versions[0].version, now + 1))
        assert all(version.changes for version in versions[1:])


def test_nothing_is_kept_until_history_is_set_or_for_an_unchanged_record(library):
    items = [live(str(2000000 + n), bibIds=[A]) for n in range(300)]
    library.merge("items", *items)
    assert library.rows() == [0, 0, 0]
    library.choose("forever")
    library.merge("items", *items, later=0)
    assert library.rows() == [0, 0, 0]
    library.merge("items", live("2000007", bibIds=[A], status={"duedate": "2025-02-01"}))
    assert library.rows() == [1, 1, 1]


def test_a_page_that_rolls_back_leaves_no_history(library):
    library.choose("forever")
    with pytest.raises(ZeroDivisionError), library.database.write() as connection:
        Merger(library.database).merge(connection, page("bibs", live(A)))
        raise ZeroDivisionError
    assert library.rows() == [0, 0, 0]


def test_a_bibs_versions_say_what_happened_to_each_record(small):
    small.merge("bibs", live(A, **titled("Tides")))
    small.choose("forever")
    small.merge("items", live("2000001", bibIds=[A]), live("2000002", bibIds=[B]))
    small.merge("items", live("2000001", bibIds=[A]), live("2000002", bibIds=[B]))
    small.merge("items", live("2000001", bibIds=[B]), live("2000002", bibIds=[A]))
    small.merge("items", vanished=[2000002], repair=True)
    small.merge("bibs", stub(A, "2025-06-01"))
    versions = small.versions(A)
    assert [(v.version, [(c.id, c.event) for c in v.changes]) for v in versions] == [
        (1, []),
        (2, [("2000001", "added")]),
        (3, [("2000001", "changed")]),
        (4, [("2000001", "unlinked"), ("2000002", "linked")]),
        (5, [("2000002", "vanished")]),
        (6, [(A, "deleted")]),
    ]
    assert [version.earliest for version in versions] == [True] + [False] * 5
    events = [v.changes[0].event for v in small.versions("2000002", ITEMS)]
    assert events == ["added", "changed", "changed", "vanished"]
    assert small.versions(C) == []


def test_changed_gives_only_the_bibs_that_differ_now(small):
    small.choose("forever")
    then = small.merge("bibs", live(A, **titled("Tides")), live(B, **titled("Moons")))
    small.merge("bibs", live(B, **titled("Oops")), live(C, **titled("New")))
    [line] = small.export(then, changed=True).splitlines()
    assert json.loads(line)["sierraId"] == B
    assert b"Moons" in line


def test_pruning_moves_the_earliest_time_and_keeps_the_rest_right(library, monkeypatch):
    monkeypatch.setattr(history, "_PRUNED_AT_ONCE", 1)
    library.choose(timedelta(days=90))
    times = [
        library.merge("bibs", live(A, **titled(f"Title {n}")), live(B), later=30 * DAY)
        for n in range(6)
    ]
    assert history.needs_pruning(library.database)
    library.prune()
    assert not history.needs_pruning(library.database)
    assert library.rows() == [8, 8, 4]
    for n, at in list(enumerate(times))[1:]:
        assert f"Title {n}".encode() in library.export(at)
    with pytest.raises(InputError, match="History goes back to 2025-03-02T00:00:00Z"):
        library.export(times[1] - timedelta(seconds=1))
    assert [version.version for version in library.versions(A)] == [2, 3, 4, 5, 6]


def test_history_that_was_ended_is_dropped_and_never_bridged(library):
    library.choose("forever")
    early = library.merge("bibs", live(A, **titled("One")))
    library.merge("bibs", live(A, **titled("Two")))
    library.choose(None)
    with pytest.raises(InputError, match="keeps no history"):
        library.export(early)
    library.merge("bibs", live(A, **titled("Three")))
    library.choose("forever")
    begun = library.now
    library.merge("bibs", live(A, **titled("Four")))
    with pytest.raises(InputError, match="History goes back to"):
        library.export(early)
    assert [version.version for version in library.versions(A)] == [3, 4]
    library.prune()
    assert library.rows() == [1, 1, 1]
    assert b"Three" in library.export(begun)


def test_a_clock_that_was_set_back_hides_no_later_change(small):
    small.choose("forever")
    small.merge("bibs", live(A, **titled("One")), later=DAY)
    corrected = small.merge("bibs", live(A, **titled("Two")), later=60 - DAY, repair=True)
    small.merge("bibs", live(A, **titled("Three")), repair=True)
    assert b"Two" in small.export(corrected)


def test_what_the_first_write_replaces_can_be_had_back(small):
    small.merge("bibs", live(A, **titled("Tides")))
    small.now += timedelta(hours=1)
    small.choose("forever")
    small.merge("bibs", live(A, **titled("Oops")), later=0)
    assert b"Tides" in small.export(small.versions(A)[0].seen)
    assert b"Oops" in small.export(small.now)


def test_a_bibs_holdings_are_those_that_were_on_it_at_the_time(small):
    def holdings(bib, at=None):
        only = [RecordRef(BIBS, int(bib))]
        return small.export(at, "marcxml", type="holdings", only=only).count(b"<record")

    small.choose("forever")
    small.merge("bibs", live(A, **titled("Tides")), live(B, **titled("Moons")))
    then = small.merge("holdings", live("3000001", bibIds=[A]))
    small.merge("holdings", live("3000001", bibIds=[B]))
    assert [holdings(A, then), holdings(B, then), holdings(A), holdings(B)] == [1, 0, 0, 1]


def test_an_undo_file_names_the_suppressed_bibs_that_it_lacks(small, capsys):
    small.choose("forever")
    then = small.merge("bibs", live(A, **titled("Tides")), live(B, suppressed=True), stub(C))
    small.merge("bibs", *(live(id, **titled("Oops")) for id in (A, B, C)))
    assert small.export(then, "marcxml", changed=True).count(b"<record") == 1
    [said] = capsys.readouterr().out.splitlines()
    assert "b10000021" in said
    assert "suppressed" in said


@pytest.mark.slow
def test_only_off_ends_history_and_a_run_prunes_it(lite):
    catalogue = lite.seed(40)
    lite.backfill(history="90d")
    catalogue.churn(5)
    lite.once()
    assert lite.status().history.keep_seconds == 90 * DAY
    lite.once(history="off")
    assert lite.status().history is None
    with lite.database.read() as connection:
        assert not connection.execute(select(history_records)).all()


def test_a_write_under_a_slow_clock_is_not_shown_at_an_earlier_time(small):
    small.choose("forever")
    small.merge("bibs", live(A, **titled("Tides")))
    good = small.merge("bibs", live(B), later=7200) - timedelta(minutes=10)
    small.merge("bibs", live(A, **titled("Ruined")), later=-3000, repair=True)
    assert (b"Tides" in small.export(good), b"Ruined" in small.export()) == (True, True)


@pytest.mark.slow
def test_runs_under_a_wrong_clock_lose_no_history_and_leave_its_times_in_order(
    lite, cli, wall_clock
):
    lite.options |= {"history": "90d", "record_types": "bibs"}
    bib, revisions = lite.catalogue.add("bibs"), []
    for offset in (0, 100 * DAY, 0, -2 * DAY, 0):
        lite.catalogue.edit("bibs", bib)
        wall_clock.shift(offset)
        assert cli("run", "--once", env=lite.env() | wall_clock.env).returncode == 0
        with lite.database.read() as connection:
            revisions.append(latest_revision(connection))
    with lite.database.read() as connection:
        writes = connection.execute(select(history_writes).order_by("revision")).all()
    times = [write.seen for write in writes]
    assert ([write.revision for write in writes], times) == (revisions, sorted(times))
    assert abs(times[0] - datetime.now(UTC)) < timedelta(hours=1) > times[-1] - times[0]
