from datetime import UTC, datetime, timedelta

import pytest

from tests.rig import wait_for

THEN = datetime(2010, 5, 5, tzinfo=UTC)


def hidden_holdings_changes(rig):
    catalogue = rig.catalogue
    catalogue.add("holdings", bibs=[1000001], at=THEN, embargoed=True)
    recent = catalogue.add("holdings", bibs=[1000002], at=catalogue.now() - timedelta(days=80))
    rig.backfill()
    catalogue.edit("holdings", recent, silently=True)


@pytest.mark.slow
def test_holdings_under_embargo_and_recent_ones_are_read_again_once_a_day(rig):
    hidden_holdings_changes(rig)
    rig.catalogue.skew += timedelta(hours=20)
    rig.once()
    assert not rig.in_step()
    rig.catalogue.skew += timedelta(days=2)
    before = rig.copy()
    rig.once()
    assert rig.in_step()
    assert all(rig.copy()[bib] != before[bib] for bib in before)


def test_fetch_embargoed_does_that_now(lite, cli):
    hidden_holdings_changes(lite)
    lite.catalogue.skew += timedelta(days=2)
    result = cli("fetch", "--embargoed", env=lite.env())
    assert (result.returncode, result.err) == (0, "Read 2: 2 changed.\n")
    assert lite.in_step()


@pytest.mark.slow
def test_the_service_audits_on_a_schedule_and_retries_the_quarantine(lite):
    gone, damaged = (lite.catalogue.add("bibs", at=THEN) for _ in range(2))
    lite.faults.garbled = {("bibs", damaged): "date"}
    lite.backfill()
    lite.faults.garbled = {}
    lite.later(timedelta(hours=1))
    quick = {"window_length": "1s", "window_interval": "0.5s"}
    service = lite.start("run", **quick)
    wait_for(lite.in_step)
    service.terminate()
    service.wait()

    lite.sierra.roles.discard("orders")  # which must not keep the others from their audit
    lite.start("run", audit_interval="1s", audit_repair=True, **quick)
    wait_for(lambda: lite.status().audit)
    lite.catalogue.vanish("bibs", gone)
    wait_for(lite.in_step)
