import itertools
import json
import shutil
import socket
import subprocess
import sys
import threading
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import pytest
from msgspec.structs import replace
from werkzeug import Response

from adapter.catalogue.feed import announce_again
from adapter.check.findings import findings
from adapter.errors import InputError
from adapter.harvest.merger import Merger
from adapter.model import ITEMS, Page
from adapter.outlets.aws import objects
from adapter.outlets.aws.baseline import raise_after_restore
from adapter.process.tasks import Tasks
from adapter.service import downstream
from adapter.settings import Settings
from adapter.store import leases
from adapter.store.opening import open_database
from adapter.web.server import serving
from tests.consumers import receiver
from tests.outlets.aws.pipeline import CHILDREN, REGION, Pipeline, refusal, sns_refusal
from tests.pages import A, B, C, exported, live, merge, page, stub
from tests.rig import catch_up_downstream, start_downstream, wait_for

EARLIER, LATER = "2020-01-01T09:00:00Z", "2024-03-02T09:00:00Z"
ITEM = "2000001"
TOPIC = "arn:aws:sns:eu-west-2:123456789012:sierra"
QUICK = {"window_length": "2s", "window_interval": "0.5s"}


def send(database, aws, **options):
    settings = Settings(retry_wait="0.001s", **aws.options | options)
    catch_up_downstream(database, settings)


@contextmanager
def following(rig, **options):
    with Tasks() as tasks:
        start_downstream(tasks, rig.database, rig.settings(**options))
        yield


def restored(database):
    raise_after_restore(database)
    announce_again(database)


def bibs(rig, count):
    numbers = [str(1000001 + n) for n in range(count)]
    merge(rig.database, "bibs", *map(live, numbers))
    return numbers


def ids(messages):
    return sorted(message["id"] for message in messages)


def in_turn(*replies):
    replies = iter(replies)
    return lambda _: next(replies, None)


def export(cli, rig):
    lines = cli("export", "--data-as-string", env=rig.env()).stdout.splitlines()
    return {found["sierraId"]: found for found in map(json.loads, lines)}


def test_each_object_is_what_export_prints_and_a_run_with_nothing_new_sends_nothing(rig, aws, cli):
    merge(rig.database, "bibs", live(A, title="\0 <& \ud800 é"), live(B, suppressed=True), stub(C))
    merge(rig.database, "items", live(ITEM, LATER, bibIds=[A, B]))
    merge(rig.database, "holdings", live(ITEM, bibIds=[A]))
    merge(rig.database, "orders", live(ITEM, bibs=[f"https://sierra.example.edu/bibs/{A}"]))
    send(rig.database, aws)
    assert ids(aws.read()) == [A, B, C]
    assert aws.versions == {id: found["version"] for id, found in aws.works.items()}
    assert aws.works == export(cli, rig) and all(aws.works[A][key] for key in CHILDREN)
    assert aws.bib(B)["suppressed"] and aws.bib(C)["deleted"]
    send(rig.database, aws)
    assert (aws.read(), len(aws.keys()), rig.status().aws.backlog) == ([], 3, 0)


@pytest.mark.slow
def test_a_serial_with_5700_items_goes_out_whole(lite, aws):
    bibs(lite, 1)
    merge(lite.database, "items", *(live(str(2000000 + n), bibIds=[A]) for n in range(5700)))
    send(lite.database, aws)
    aws.read()
    assert len(aws.works[A]["itemRecords"]) == 5700


def test_a_bib_that_has_not_arrived_is_not_called_deleted_and_one_that_vanished_is(lite, aws):
    merge(lite.database, "items", live(ITEM, LATER, bibIds=[A]))
    send(lite.database, aws)
    aws.read()
    assert aws.works[A]["maybeBibRecord"] is None
    for entries, options, title in [
        ([live(A, title="Arrived")], {"fetched": 1}, "Arrived"),
        ([live(A, EARLIER, title="Repaired")], {"fetched": 2, "repair": True}, "Repaired"),
        ([], {"fetched": 3, "vanished": [int(A)]}, None),
        ([live(A, EARLIER, title="Back")], {"fetched": 4}, "Back"),
    ]:
        merge(lite.database, "bibs", *entries, **options)
        send(lite.database, aws)
        assert (ids(aws.read()), aws.dropped) == ([A], [])
        assert (aws.bib(A).get("title"), aws.bib(A)["deleted"]) == (title, title is None)


def test_uploads_go_several_at_a_time_and_only_message_7_of_10_is_sent_again(lite, aws, moto):
    def wait_for_three_more(key):
        together.wait()

    numbers, together = bibs(lite, 12), threading.Barrier(4, timeout=20)
    moto.on_put = wait_for_three_more
    failures = iter([True])
    moto.fails = lambda bib: bib == numbers[6] and next(failures, False)
    send(lite.database, aws)
    assert sorted(moto.batches) == [numbers[:10], [numbers[6]], numbers[10:]]
    assert (ids(aws.read()), len(moto.puts)) == (numbers, 12)
    assert all(f"/{REGION}/sns/" in signature for signature in moto.signatures)


def test_the_position_is_held_while_one_message_fails(lite, aws, moto):
    bibs(lite, 3)
    moto.fails = lambda bib: bib == B
    send(lite.database, aws)
    assert (ids(aws.read()), lite.status().aws.position) == ([A, C], 0)
    moto.reset()
    send(lite.database, aws)
    assert B in ids(aws.read()) and lite.status().aws.error is None


def test_no_message_goes_without_its_object_and_none_is_lost(lite, aws, moto):
    bibs(lite, 3)
    moto.on_put = lambda key: refusal(403, "AccessDenied") if key.startswith(B) else None
    send(lite.database, aws)
    assert aws.read() == [] and "s3:PutObject" in lite.status().aws.error
    moto.on_put = in_turn(refusal(503, "SlowDown"))
    moto.on_publish = in_turn(Response("<html>A proxy"), Response("<a><PublishBatchResult/></a>"))
    send(lite.database, aws)
    assert ids(aws.read()) == [A, B, C]


@pytest.mark.slow
def test_an_edit_while_an_object_is_built_changes_neither_it_nor_its_version(rig, aws, monkeypatch):
    def edit_and_read(*arguments, **options):
        monkeypatch.setattr(objects, "View", read)
        merge(rig.database, "bibs", live(A, LATER, title="New"))
        merge(rig.database, "items", live(ITEM, LATER, bibIds=[A]))
        return read(*arguments, **options)

    read = objects.View
    merge(rig.database, "bibs", live(A, title="Old"))
    monkeypatch.setattr(objects, "View", edit_and_read)
    send(rig.database, aws)
    old, new = aws.read()
    first = aws.get(old["location"])
    assert "Old" in first["maybeBibRecord"]["data"] and not first["itemRecords"]
    assert (new["version"] - old["version"], aws.bib(A)["title"]) == (2, "New")


@pytest.mark.slow
def test_after_a_restore_neither_a_version_nor_a_time_goes_back(aws, cli):
    url, tomorrow = "sqlite:///sierra-adapter.db", datetime.now(UTC).date() + timedelta(days=1)
    with closing(open_database(url)) as database:
        merge(database, "bibs", live(A), live(B), fetched=1)
        send(database, aws)
    shutil.copy("sierra-adapter.db", "backup.db")
    with closing(open_database(url)) as database:
        for second in range(30):
            merge(database, "items", live(ITEM, f"2024-03-02T09:00:{second:02}Z", bibIds=[A]))
        merge(database, "items", stub(ITEM, str(tomorrow)))  # the backup will never link it to A
        send(database, aws)
    highest = max(message["version"] for message in aws.read())
    Path("backup.db").replace("sierra-adapter.db")

    assert cli("restored").returncode == 0
    with closing(open_database(url)) as database:
        merge(database, "bibs", fetched=2, vanished=[int(A)])
        send(database, aws)
    again = aws.read()
    assert ids(again) == [A, B] and all(message["version"] > highest for message in again)
    assert (aws.dropped, aws.bib(A)["deleted"]) == ([], True)


@pytest.mark.slow
def test_restored_takes_over_from_another_adapter(lite, aws):
    aws.versions = {A: 50_000}
    aws.works[B] = {"maybeBibRecord": {"id": B}, "modifiedTime": LATER}  # from an unlinked item
    bibs(lite, 2)
    send(lite.database, aws)
    assert len(aws.read()) == len(aws.dropped) == 2
    restored(lite.database)
    send(lite.database, aws)
    assert (ids(aws.read()), len(aws.dropped)) == ([A, B], 2)


@pytest.mark.slow
def test_a_rebuild_soon_after_a_restore_lowers_no_version(database, aws):
    """The bib has more versions than there are seconds between the two."""

    def edit(first, count):
        times = (datetime.fromtimestamp(1.7e9 + first + n, UTC) for n in range(count))
        merge(database, "bibs", *(live(A, f"{time:%FT%TZ}") for time in times))

    edit(0, 100)
    restored(database)
    send(database, aws)
    edit(100, 1)
    send(database, aws)
    with closing(open_database("sqlite:///rebuilt.db")) as rebuilt:
        merge(rebuilt, "bibs", live(A))
        restored(rebuilt)
        send(rebuilt, aws)
    first, second, third = (message["version"] for message in aws.read())
    assert first < second < third


@pytest.mark.slow
def test_numbers_that_are_not_seven_digits_block_nothing_and_are_named(rig, aws, cli):
    merge(rig.database, "bibs", live("999999"), live(A), live(B), live(C), live("10000000"))
    merge(rig.database, "items", live("20000001", bibIds=[A]), live(ITEM, bibIds=[B, "999999"]))
    rig.options |= aws.options
    log = cli("run", "--once", env=rig.env(audit_interval="off")).err
    aws.read()
    assert (list(aws.works), len(aws.refused)) == ([C], 4)
    (warning,) = (line for line in log.splitlines() if "seven digits" in line)
    assert all(id in warning for id in aws.refused) and C not in warning
    assert rig.status().aws.odd_numbers == ["bib 999999", "bib 10000000", "item 20000001"]


@pytest.mark.parametrize("kept", [False, True])
def test_patrons_that_wait_to_be_cleaned_do_not_go_out(lite, aws, kept):
    lent = live(ITEM, bibIds=[A], fixedFields={"66": {"label": "Patron No.", "value": "7654321"}})
    record = replace(page("items", lent).records[0], utf8=json.dumps(lent).encode())
    Merger(lite.database).commit(Page(ITEMS, [record]))
    send(lite.database, aws, keep_borrowers=kept)
    aws.read()
    assert "7654321" in json.dumps(exported(lite.database))
    assert ("7654321" in aws.works[A]["itemRecords"][ITEM]["data"]) == kept


def test_another_topic_or_bucket_starts_from_the_beginning_and_a_topic_may_be_fifo(lite, aws, moto):
    bibs(lite, 2)
    send(lite.database, aws)
    send(lite.database, fifo := Pipeline(moto, ".fifo"))
    assert ids(fifo.read()) == ids(aws.read()) == [A, B]
    send(lite.database, fifo, s3_bucket=aws.bucket)
    assert [message["location"]["bucket"] for message in fifo.read()] == [aws.bucket] * 2
    assert len(set(moto.deduplication_ids)) == 4  # AWS would drop a repeat, though moto does not


@pytest.mark.parametrize("hook", ["on_put", pytest.param("on_publish", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_a_reply_that_trickles_is_given_up_and_tried_again(lite, aws, moto, hook):
    bibs(lite, 1)
    setattr(moto, hook, lambda _: moto.trickle())
    with following(lite, **aws.options, request_timeout="0.2s"):
        wait_for(lambda: "did not finish" in str(lite.status(**aws.options).aws.error))
        setattr(moto, hook, in_turn())
        wait_for(lambda: lite.status().aws.position)
    assert set(ids(aws.read())) == {A}


@pytest.mark.parametrize("stuck", ["webhook", "aws"])
def test_neither_outlet_holds_up_the_other(lite, aws, moto, stuck):
    bibs(lite, 1)
    moto.on_put = moto.hang if stuck == "aws" else moto.on_put
    with receiver(handle=lambda _: stuck == "webhook" and moto.released.wait(60)) as hook:
        with Tasks() as tasks:
            start_downstream(tasks, lite.database, lite.settings(**aws.options, **hook.options))
            other = "aws" if stuck == "webhook" else "webhook"
            wait_for(lambda: getattr(lite.status(**aws.options, **hook.options), other).position)
            assert getattr(lite.status(**aws.options, **hook.options), stuck).backlog == 1
            moto.released.set()
            wait_for(lambda: getattr(lite.status(), stuck).position)


@pytest.mark.slow
def test_a_missing_bucket_fails_no_harvest_and_shows_wherever_the_status_does(lite, aws, cli):
    lite.seed(10)
    merge(lite.database, "bibs", live("999999"))
    env = lite.env(**aws.options | {"s3_bucket": "missing", "audit_interval": "off"})
    result = cli("run", "--once", "--backfill", env=env)
    assert result.returncode == 0 and "outlet is behind" in result.err and "hush" not in result.err
    backlog, said = len(exported(lite.database)), " ".join(cli("status", env=env).out.split())
    assert f"S3 and SNS backlog: {backlog} changes" in said
    with serving(lite.database, lite.settings(listen="127.0.0.1:0")) as address:
        shown, metrics = (httpx.get(address.rstrip("/") + path).text for path in ("/", "/metrics"))
    for text in (said, shown[shown.index('id="aws"') :]):
        assert "correct ADAPTER_S3_BUCKET" in text and "bib 999999" in text
    assert f"aws_backlog {backlog}.0" in metrics and "aws_failing 1.0" in metrics
    lite.once(audit_interval="off")
    assert lite.status().aws is None


@pytest.mark.slow
def test_credentials_that_come_late_are_found(lite, aws, monkeypatch):
    bibs(lite, 1)
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    with following(lite, **aws.options):
        assert "No AWS credentials" in wait_for(lambda: lite.status(**aws.options).aws.error)
        Path("aws-credentials").write_text(
            "[default]\naws_access_key_id=a\naws_secret_access_key=b"
        )
        assert ids(wait_for(aws.read)) == [A]


def test_a_renewed_credentials_file_is_read_once_the_old_key_expires(lite, aws, moto, monkeypatch):
    def write_key(key):
        Path("aws-credentials").write_text(
            f"[default]\naws_access_key_id={key}\naws_secret_access_key=b"
        )

    def expire(_):
        if "=OLD/" in moto.signatures[-1]:
            write_key("NEW")
            return sns_refusal(403, "ExpiredToken")
        return None

    bibs(lite, 1)
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    write_key("OLD")
    moto.on_publish = expire
    with following(lite, **aws.options):
        assert ids(wait_for(aws.read)) == [A]
    assert ["=NEW/" in signature for signature in moto.signatures] == [False, True]


@pytest.mark.slow
def test_check_looks_for_the_bucket_and_the_topic_and_sends_nothing(lite, aws, moto, monkeypatch):
    def checked(**options):
        with lite.adapter(**aws.options | options) as adapter:
            found = [f for f in findings(adapter) if f.subject in ("s3", "sns", "aws")]
        return [(f.passed, f.warning) for f in found], " ".join(f.detail for f in found)

    assert checked()[0] == [(True, False)] * 2
    assert (aws.keys(), aws.read()) == ([], [])
    marks, said = checked(s3_bucket="missing", sns_topic_arn=TOPIC)
    assert marks == [(False, False)] * 2 and "_S3_BUCKET" in said and "_SNS_TOPIC_ARN" in said
    assert checked(sns_topic_arn="off")[0] == [(False, False)]
    moto.on_look = in_turn(Response(status=403), sns_refusal(403, "AuthorizationError"))
    assert checked()[0] == [(True, True)] * 2
    moto.on_look = in_turn(None, moto.trickle())
    assert "did not finish" in checked(request_timeout="0.2s")[1]
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        assert "Cannot reach S3" in checked()[1]
        monkeypatch.setenv("AWS_PROFILE", "missing")
        assert "Check AWS_PROFILE" in checked()[1]


def test_wrong_settings_and_a_missing_extra_are_refused_before_any_harvest(lite, monkeypatch):
    monkeypatch.setitem(sys.modules, "boto3", None)
    for module in ("outlet", "client"):
        monkeypatch.delitem(sys.modules, f"adapter.outlets.aws.{module}", raising=False)
    for bucket, topic, message in [
        ("sierra", None, "needs ADAPTER_SNS_TOPIC_ARN"),
        (None, TOPIC, "needs ADAPTER_S3_BUCKET"),
        ("s3://sierra", TOPIC, "name alone"),
        ("sierra", "sierra", "topic's ARN"),
        ("sierra", TOPIC.replace("sns", "sqs"), "topic's ARN"),
        ("sierra", TOPIC.replace(REGION, ""), "topic's ARN"),
        ("sierra", f"{TOPIC}:a-subscription", "topic's ARN"),
        ("sierra", TOPIC, r"extra \[aws\]"),
    ]:
        options = {"s3_bucket": bucket, "sns_topic_arn": topic}
        with pytest.raises(InputError, match=message):
            lite.once(**options)
        with pytest.raises(InputError, match=message):
            downstream.chores(None, Settings(**options), None)
    assert not lite.sierra.requests


@pytest.mark.slow
def test_boto3_is_not_imported_while_the_outlet_is_off(lite, monkeypatch):
    for name, value in lite.env().items():
        monkeypatch.setenv(name, value)
    command = [sys.executable, "-X", "importtime", "-m", "adapter", "run", "--once"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True)
    assert "sqlalchemy" in result.stderr and "botocore" not in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize(("once", "exit_status"), [([], 0), (["--once"], 1)])
def test_a_hanging_aws_delays_neither_harvesting_nor_a_stop(lite, aws, moto, once, exit_status):
    catalogue, moto.on_put = lite.seed(30), moto.hang
    service = lite.start("run", "--backfill", *once, **aws.options, **QUICK)
    wait_for(lambda: moto.puts)
    catalogue.churn(0 if once else 10)
    wait_for(lite.in_step)
    service.terminate()
    assert service.wait(15) == exit_status  # the uploads have not timed out yet
    assert "aws failed" not in service.log() and "Traceback" not in service.log()


@pytest.mark.slow
def test_the_pipeline_ends_equal_to_the_copy_through_edits_faults_and_kills(rig, aws, moto, cli):
    def kill(_):
        service.kill()
        return sns_refusal(500, "InternalError")

    catalogue, turns = rig.seed(40), itertools.count()
    aws.seven_digits_only = False  # the practice Sierra has six and eight too
    rig.options |= aws.options | QUICK | {"page_size": 10}
    for hook in ("on_publish", "on_put"):  # the first is between the PUT and the message
        setattr(moto, hook, kill)
        service = rig.start("run", "--backfill")
        service.wait(60)
        assert aws.read() == []
        with rig.database.write() as connection:  # to save waiting until they lapse
            leases.break_all(connection)
        catalogue.churn(10)
    moto.reset()
    moto.on_put = lambda _: refusal(503, "SlowDown") if next(turns) % 9 == 0 else None
    moto.fails = lambda _: next(turns) % 7 == 0
    service = rig.start("run")
    wait_for(lambda: moto.batches, seconds=60)
    catalogue.churn(20)
    wait_for(lambda: rig.in_step() and not rig.status().aws.backlog, seconds=60)
    aws.read()
    assert (aws.works, aws.dropped) == (export(cli, rig), [])
