"""What a released version stored opens whole, and the harvest carries on."""

import json
import os
import re
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from sqlalchemy import text

from adapter.errors import AdapterError
from adapter.store.opening import open_database
from benchmarks.harness import released
from tests.pages import content
from tests.records import marc
from tests.rig import wait_for
from tests.store.test_grants import new_reader, url_for
from tests.store.test_opening import plainly

pytestmark = pytest.mark.slow

FIRST = "cac4915f135815b13ad52d33ff6fb355144eb43c"
SECOND = "e7d54f0298887fda053d79b1b0f64a4752ebf88e"
THEN = datetime(2010, 5, 5, tzinfo=UTC)
COMPLETE = "The copy is complete and current."


@pytest.fixture(scope="session", params=[FIRST, SECOND], ids=lambda commit: commit[:7])
def release(request, tmp_path_factory):
    """Variables that make `python -m adapter` run the released code."""
    try:
        return released(request.param, tmp_path_factory.mktemp("release"))
    except LookupError as lacking:
        if os.environ.get("CI"):
            raise
        pytest.skip(str(lacking))


def only(commit):
    return pytest.mark.parametrize("release", [commit], indirect=True, ids=[commit[:7]])


def in_step(rig):
    """The release did not ask for an item's `volumes`, which come when the item is next read."""
    ours, theirs = rig.copy(), rig.catalogue.state()
    for bib in (*ours.values(), *theirs.values()):
        for item in bib["items"].values():
            item.pop("volumes", None)
    return ours == theirs


@only(FIRST)
def test_a_backfilled_copy_and_its_archive_open_whole_and_get_a_census(rig, cli, release):
    catalogue = rig.seed(200)
    hidden, reworded = (catalogue.add("bibs", at=THEN) for _ in range(2))
    rig.options["archive_dir"] = "archive"
    old = rig.env() | release
    assert cli("run", "--once", "--backfill", env=old).returncode == 0
    catalogue.churn(50)
    assert cli("run", "--once", env=old).returncode == 0
    catalogue.edit("bibs", reworded, silently=True, title="Changed by Global Update")
    assert cli("audit", "--deep", env=old).returncode == 1
    assert "verified" not in cli("status", "--json", env=old).out
    exported = cli("export", env=old).out

    assert cli("export", env=rig.env()).out == exported
    assert "newer release" in cli("export", env=old).err
    assert ("complete" in rig.status().summary, "lost by" in exported) == (False, True)
    assert rig.status().cleaning
    assert cli("clean-archive", env=rig.env()).returncode == 0
    with rig.adapter() as adapter:
        adapter.cleaner.run()
    for name in rig.status().types:
        rebuilding = rig.env(database_url="sqlite:///rebuilt.db")
        assert cli("import", name, "archive", env=rebuilding).returncode == 0
    with closing(open_database("sqlite:///rebuilt.db")) as rebuilt:
        assert content(rebuilt) == content(rig.database)

    catalogue.edit("bibs", hidden, silently=True, suppressed=True)
    rig.once()
    status = rig.status()
    assert all(found.verified.records == found.records for found in status.types.values())
    assert [found.stale for found in status.audit.types.values()] == [1, 0, 0, 0]
    assert ["--deep" in problem.command for problem in status.problems] == [True]
    assert cli("fetch", reworded, env=rig.env()).returncode == 0
    assert (in_step(rig), rig.status().summary) == (True, COMPLETE)


def test_a_backfill_that_is_half_done_carries_on(rig, cli, release):
    rig.seed(400).add("bibs", at=THEN.replace(year=1970))
    rig.faults.latency = 0.05
    service = rig.start("run", "--backfill", env=release, page_size=10)
    wait_for(lambda: rig.records_served() > 150)
    # Again and again, since the release misses a signal that reaches any but its main thread.
    wait_for(lambda: service.terminate() or service.poll() is not None)
    status = json.loads(cli("status", "--json", env=rig.env()).out)
    held = sum(found["records"] for found in status["types"].values())
    assert 50 < held < 350

    rig.faults.latency = 0
    rig.sierra.requests.clear()
    rig.once(page_size=10)
    assert (in_step(rig), rig.status().summary) == (True, COMPLETE)
    assert rig.records_served() <= 401 - held + 30  # a little is read twice where walks divide


@only(FIRST)
def test_a_repair_that_a_fast_clock_stamped_no_longer_blocks_edits(lite, cli, release, wall_clock):
    bib = lite.catalogue.add("bibs")
    assert cli("run", "--once", env=lite.env() | release).returncode == 0
    lite.catalogue.edit("bibs", bib, at=THEN)
    wall_clock.shift(86400)
    assert cli("audit", "--repair", env=lite.env() | release | wall_clock.env).returncode == 0
    lite.catalogue.edit("bibs", bib)
    lite.once()
    assert lite.in_step()


@only(SECOND)
def test_a_census_half_done_with_doubts_and_a_quarantine_carries_on(rig, cli, release):
    old = rig.env(record_types="bibs", audit_repair=False) | release
    ids = [rig.catalogue.add("bibs", at=THEN) for _ in range(60)]
    rig.catalogue.delete("bibs", ids[3], at=THEN)
    rig.faults.garbled = {("bibs", ids[5]): "date", ("bibs", ids[7]): "id"}
    assert cli("run", "--once", "--backfill", env=old).returncode == 0
    rig.catalogue.edit("bibs", ids[0], silently=True, suppressed=True)
    for id in ids[2:4]:
        rig.catalogue.vanish("bibs", id)

    def listed():
        return sum(r.entries for r in rig.sierra.requests if r.params.get("limit") == "2000")

    roles, rig.faults.max_limit = rig.sierra.roles, 5
    rig.catalogue.skew += timedelta(days=8)
    rig.sierra.requests.clear()
    rig.sierra.before_request = lambda _: listed() >= 30 and setattr(rig.sierra, "roles", set())
    assert cli("run", "--once", env=old).returncode == 1
    rig.sierra.before_request, rig.sierra.roles = None, roles
    before = json.loads(cli("status", "--json", env=old).out)
    held = text("SELECT * FROM my_quarantine ORDER BY first_id, attempts, since")
    with plainly(rig.database_url) as connection:
        columns = "record_type, first_id, last_id, reason, attempts, since"
        connection.execute(text(f"CREATE VIEW my_quarantine AS SELECT {columns} FROM quarantine"))
        connection.execute(text("CREATE VIEW my_windows AS SELECT * FROM windows"))
        connection.execute(text("CREATE VIEW my_types AS SELECT * FROM record_types"))
        if connection.dialect.name == "sqlite":
            connection.execute(text("CREATE VIEW broken AS SELECT * FROM dropped_since"))
        else:
            connection.execute(text("ALTER VIEW my_quarantine SET (security_barrier = true)"))
        quarantined = connection.execute(held).all()

    rig.options["record_types"] = "bibs"
    after = json.loads(cli("status", "--json", env=rig.env()).out)
    for key in ("differences", "quarantined", "census", "verified"):
        assert after["types"]["bibs"][key] == before["types"]["bibs"][key]
    assert (after["quarantine"], len(quarantined)) == (before["quarantine"], 3)
    assert after["types"]["bibs"]["differences"] == {"stale": 1, "gone": 2}
    with plainly(rig.database_url) as connection:
        assert connection.execute(held).all() == quarantined
        options = text("SELECT reloptions FROM pg_class WHERE relname = 'my_quarantine'")
        assert connection.dialect.name == "sqlite" or connection.scalar(options)

    rig.faults.garbled = {}
    rig.sierra.requests.clear()
    with pytest.raises(AdapterError, match="2 gone"):
        rig.backfill()
    assert 0 < listed() <= 30
    rig.later(timedelta(minutes=31))
    rig.backfill()
    assert (rig.in_step(), rig.status().summary) == (True, COMPLETE)


@only(FIRST)
def test_a_quarantine_of_the_first_release_is_kept_and_retried(rig, cli, release):
    ids = [rig.catalogue.add("bibs", at=THEN) for _ in range(3)]
    rig.faults.garbled = {("bibs", ids[1]): "date"}
    assert cli("run", "--once", "--backfill", env=rig.env() | release).returncode == 0
    assert [held.ids for held in rig.status().quarantine] == [str(ids[1])]
    rig.faults.garbled = {}
    rig.once()
    assert (rig.in_step(), rig.status().summary) == (True, COMPLETE)


def test_history_search_the_archive_and_a_reader_carry_on(rig, cli, release):
    def ran(*arguments, env):
        result = cli(*arguments, env=env)
        assert result.returncode == 0, result.err
        return result.out

    rig.seed(40)
    rig.options |= {"archive_dir": "archive", "reporting": True}
    # The first release had neither history nor search.
    has_history = Path(release["PYTHONPATH"], "docs/history.md").exists()
    old, new = rig.env(**{"history": "forever"} if has_history else {}) | release, rig.env()
    subject = [marc("650", "d", a="Quernstones")]
    bib = rig.catalogue.add("bibs", at=THEN, title="Zymurgy first", varFields=subject)
    ran("run", "--once", "--backfill", env=old)
    rig.catalogue.edit("bibs", bib, title="Zymurgy second")
    ran("fetch", bib, env=old)
    if has_history:
        assert "Zymurgy first" in (kept := ran("history", bib, "--json", env=old))
        assert "Zymurgy second" in ran("find", "zymurgy", env=old)
    url, reader = rig.database_url, new
    if url.startswith("postgres"):
        reader = rig.env(database_url=url_for(url, new_reader(url)))
    exported = ran("export", env=old)

    assert ran("export", env=new) == exported
    assert not has_history or ran("history", bib, "--json", env=reader) == kept
    assert "Zymurgy second" in ran("find", "zymurgy", env=new)
    assert "Zymurgy second" in ran("find", "--by", "subject", "quernstones", env=new)
    rig.catalogue.edit("bibs", bib, title="Zymurgy third")
    rig.once(history="forever")
    assert "Zymurgy third" in ran("find", "zymurgy", env=reader)
    assert "Zymurgy third" in ran("history", bib, "--json", env=reader)
    assert ran("report", "shelflist", env=reader).count("\n") > 5
    assert COMPLETE in ran("status", env=reader)
    ran("import", "bibs", "archive", env=rig.env(database_url="sqlite:///rebuilt.db"))
    assert "Zymurgy third" in ran("show", bib, "--database-url", "sqlite:///rebuilt.db", env={})


def interface(env):
    command = [sys.executable, "-P", Path(__file__).parents[1] / "interface.py"]
    result = subprocess.run(command, env=os.environ | env, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return set(result.stdout.splitlines())


def documented_columns(docs):
    for page in ("data-model.md", "reporting.md"):
        section = (docs / page).read_text().partition("\n## Tables\n")[2].partition("\n## ")[0]
        section = section.replace(
            "| all four", "| `sierra_bibs` `sierra_items` `sierra_holdings` `sierra_orders`"
        )
        columns = []
        for tables, words in re.findall(r"(?m)^\| (`.*?) \| (.*) \|$", section):
            columns = re.findall(r"`(\w+)`", words) + (columns if "the same" in words else [])
            for table in re.findall(r"`(\w+)`", tables):
                yield from (f"column {table} {column}" for column in columns)


def test_no_released_flag_route_metric_setting_or_documented_column_has_gone(rig, cli, release):
    rig.seed(20)
    old = rig.env() | release
    assert cli("run", "--once", "--backfill", env=old).returncode == 0
    assert cli("audit", env=old).returncode == 0  # some metrics need one
    documented = set(documented_columns(Path(release["PYTHONPATH"], "docs")))
    promised = {line for line in interface(old) if line in documented or line[:6] != "column"}
    assert promised >= {
        "flag run --backfill",
        "flag audit --type repeated",
        "choice audit --type orders",
        "metric sierra_adapter_merged_records by outcome",
        "route get /records/{id}",
        "route get /api/changes after",
        "metric sierra_adapter_records by type",
        "setting ADAPTER_PAGE_SIZE",
        "column quarantine reason",
        "column sierra_items system_number",
    }
    assert "newer release" not in cli("status", env=old).err  # so that was the release's own code
    assert promised - interface(rig.env()) == set()
