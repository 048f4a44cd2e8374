import itertools
import ssl
from pathlib import Path

import httpx
import pytest
import trustme
from sqlalchemy import update

import adapter
from adapter.errors import InputError
from adapter.outlets import follower, webhook
from adapter.outlets.receiver import _PEER
from adapter.process.tasks import Tasks
from adapter.service import downstream
from adapter.settings import Settings
from adapter.store import leases, schema
from tests.consumers import SECRET, Mirror, receiver
from tests.pages import A, B, C, live, merge
from tests.rig import catch_up_downstream, start_downstream, wait_for

LATER = "2024-03-02T09:00:00Z"


@pytest.mark.parametrize(
    ("asked", "seconds"), [("7", 7), ("2.5", 2.5), ("Sat, 02 Mar 2024 09:02:00 GMT", 120), ("x", 0)]
)
def test_a_receiver_can_ask_for_a_wait_in_any_way_that_sierra_can(asked, seconds):
    headers = {"retry-after": asked, "date": "Sat, 02 Mar 2024 09:00:00 GMT"}
    assert _PEER.refusal(httpx.Response(503, headers=headers), None).retry_after == seconds


def catch_up(rig, hook, **options):
    catch_up_downstream(rig.database, rig.settings(**hook.options | options))


def start(tasks, rig, hook):
    start_downstream(tasks, rig.database, rig.settings(**hook.options))


def ids(changes):
    return [change["id"] for change in changes]


def test_the_position_is_kept_for_a_receiver_and_a_new_one_starts_from_the_beginning(rig):
    merge(rig.database, "bibs", live(A), live(B))
    with receiver() as first, receiver() as second:
        catch_up(rig, first)
        merge(rig.database, "bibs", live(C))
        catch_up(rig, first)
        catch_up(rig, first)
        catch_up(rig, second)
    assert [ids(changes) for _, _, changes in first.requests] == [[A, B], [C]]
    assert second.accepted == first.accepted
    assert rig.status().webhook.backlog == 0


def test_a_request_has_the_usual_headers_and_any_password_in_the_url(lite):
    """Some firewalls turn away a request with no Accept."""
    merge(lite.database, "bibs", live(A))
    with receiver() as hook:
        catch_up(lite, hook, webhook_url=hook.options["webhook_url"].replace("//", "//id:key@"))
    sent = [hook.headers[name] for name in ("accept", "user-agent", "authorization")]
    assert sent == ["*/*", "sierra-adapter", "Basic aWQ6a2V5"]


def test_a_batch_is_retried_unchanged_through_every_kind_of_failure(lite):
    def answers():
        yield 500
        merge(lite.database, "bibs", live(A, LATER))
        yield from (307, "trickle", "drop")

    merge(lite.database, "bibs", live(A), live(B))
    with receiver(answers()) as hook:
        catch_up(lite, hook, request_timeout="1s")
    *tries, following = hook.requests
    assert tries == [tries[0]] * 5  # the same path too: the redirect was not followed
    assert (ids(tries[0][2]), ids(following[2])) == ([A, B], [A])
    assert following[1] != tries[0][1]


def test_waits_double_from_the_setting_unless_the_receiver_asks_for_longer(lite, monkeypatch):
    waits = []
    monkeypatch.setattr(follower, "pause", lambda stop, seconds, until=None: waits.append(seconds))
    merge(lite.database, "bibs", live(A))
    with receiver([500, 500, 429]) as hook, Tasks() as tasks:
        start(tasks, lite, hook)
        wait_for(lambda: hook.accepted)
    first, second, asked = filter(None, waits)
    assert 0.01 <= first < 0.02 <= second < 0.04 and asked == 1


def test_a_private_certificate_is_refused_until_its_authority_is_named(lite, monkeypatch):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    merge(lite.database, "bibs", live(A))
    with receiver(tls=tls) as hook:
        catch_up(lite, hook)
        assert "SSL_CERT_FILE" in lite.status().webhook.error
        monkeypatch.setenv("SSL_CERT_FILE", "ca.pem")
        with pytest.raises(InputError, match="PEM file"):
            catch_up(lite, hook)
        authority.cert_pem.write_to_path("ca.pem")
        catch_up(lite, hook)
    assert ids(hook.accepted) == [A]


def test_a_dead_receiver_fails_no_run_shows_in_status_and_leaks_no_secret(lite, cli):
    lite.seed(30)
    with receiver() as hook:
        env = lite.env(**hook.options)
    result = cli("run", "--once", "--backfill", env=env)
    assert (result.returncode, lite.in_step()) == (0, True)
    assert "Cannot reach the receiver" in result.err
    status = lite.status().webhook
    assert (status.backlog, "Cannot reach" in status.error) == (len(lite.copy()), True)
    stored = b"".join(path.read_bytes() for path in Path().glob("copy.db*"))
    for secret in ("hush", "/hook", SECRET[6:]):
        assert secret not in result.err and secret.encode() not in stored

    with receiver() as hook:
        catch_up(lite, hook)
    assert (lite.status().webhook.backlog, lite.status().webhook.error) == (0, None)


def test_a_hanging_receiver_delays_neither_harvesting_nor_a_stop(lite):
    catalogue = lite.seed(30)
    with receiver(itertools.repeat("trickle")) as hook:
        windows = {"window_length": "2s", "window_interval": "0.5s"}
        service = lite.start("run", "--backfill", **hook.options, **windows)
        wait_for(lambda: hook.requests)
        catalogue.churn(10)
        wait_for(lite.in_step)
        service.terminate()
        assert service.wait(30) == 0
        assert len(hook.requests) == 1  # all of that happened during one request


def test_replicas_take_turns_so_batches_stay_in_order(rig, monkeypatch):
    monkeypatch.setattr(webhook, "BATCH", 3)
    merge(rig.database, "bibs", *(live(str(2000000 + n)) for n in range(30)))
    with receiver([204, 503, 204, 503]) as hook, Tasks() as tasks:
        for _ in range(3):
            start(tasks, rig, hook)
        wait_for(lambda: len(hook.accepted) >= 30)
    assert [change["sequence"] for change in hook.accepted] == list(range(1, 31))


def test_another_replica_sends_once_a_dead_one_s_lease_lapses(rig):
    merge(rig.database, "bibs", live(A))
    with rig.database.write() as connection:
        dead = {"name": "webhook", "owner": "dead", "leased_until": 1e12}
        connection.execute(schema.leases.insert().values(dead))
    with receiver() as hook:
        catch_up(rig, hook)
        assert hook.requests == []
        with rig.database.write() as connection:
            connection.execute(update(schema.leases).values(leased_until=0))
        catch_up(rig, hook)
    assert ids(hook.accepted) == [A]


def test_a_sender_that_has_lost_its_lease_neither_records_nor_sends_more(lite, monkeypatch):
    def replace_the_sender(changes):
        with lite.database.write() as connection:
            leases.break_all(connection)

    monkeypatch.setattr(webhook, "BATCH", 1)
    merge(lite.database, "bibs", live(A), live(B))
    with receiver(handle=replace_the_sender) as hook:
        catch_up(lite, hook)
    assert (ids(hook.accepted), lite.status().webhook.position) == ([A], 0)


@pytest.mark.slow
def test_a_consumer_of_a_flaky_webhook_alone_ends_equal_to_sierra_through_edits_and_kills(lite):
    catalogue = lite.seed(150)
    lite.options |= {"window_length": "2s", "window_interval": "0.5s", "page_size": 25}
    answers = itertools.cycle([500, 204, "drop", 503, 204, 204, "trickle", 204])
    with adapter.open_copy(lite.database_url) as copy:
        mirror = Mirror(copy)
        with receiver(answers, mirror.take) as hook:
            lite.options |= hook.options | {"request_timeout": "1s"}
            service = lite.start("run", "--backfill")
            for turn in range(4):
                heard = len(hook.requests)
                catalogue.churn(20)
                wait_for(lambda heard=heard: len(hook.requests) > heard)
                if turn in (0, 2):
                    service.kill()
                    service.wait()
                    service = lite.start("run")
            expected = catalogue.state()
            wait_for(lambda: mirror.bibs == expected, seconds=60)
            service.kill()
    positions = list(dict.fromkeys(change["sequence"] for change in hook.accepted))
    assert positions == sorted(positions)


@pytest.mark.parametrize(
    ("url", "secret", "message"),
    [
        ("ftp://127.0.0.1/hush", SECRET, "URL must look like"),
        ("127.0.0.1/hush", SECRET, "URL must look like"),
        ("http://127.0.0.1:99999/hush", SECRET, "URL must look like"),
        ("http://127.0.0.1/hush\n1", SECRET, "URL must look like"),
        ("http://a..b/hush", SECRET, "URL must look like"),
        ("http://127.0.0.1/hush", None, "needs ADAPTER_WEBHOOK_SECRET"),
        ("http://127.0.0.1/hush", "hush hush!", "base64"),
        ("http://127.0.0.1/hush", "whsec_", "base64"),
    ],
)
def test_bad_settings_are_refused_at_once_without_being_quoted(url, secret, message):
    with pytest.raises(InputError, match=message) as raised:
        downstream.chores(None, Settings(webhook_url=url, webhook_secret=secret), None)
    assert "hush" not in str(raised.value)
