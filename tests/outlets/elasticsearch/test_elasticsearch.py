import gc
import itertools
import json
import shutil
import ssl
from base64 import b64encode
from contextlib import closing
from pathlib import Path
from threading import Event

import httpx
import pytest
import trustme
from sqlalchemy import select

from adapter.errors import InputError
from adapter.harvest.merger import Merger
from adapter.ids import RecordId
from adapter.model import RECORD_TYPES, Page
from adapter.outlets.elasticsearch import cluster as cluster_module
from adapter.outlets.elasticsearch import outlet, progress
from adapter.outlets.elasticsearch.kind import ElasticsearchKind
from adapter.outlets.kinds import check_outlets
from adapter.service import downstream
from adapter.settings import Settings
from adapter.sierra.entries import read_entries
from adapter.store import leases, schema, state
from adapter.store.opening import open_database
from tests.outlets.elasticsearch.front import INDEXES, TYPES
from tests.pages import A, B, C, live, merge, stub
from tests.records import LATER, marc, order, plain, record
from tests.rig import catch_up_downstream, wait_for

ITEM, OTHER = "2000001", "2000002"
LAST = "2024-03-03T09:00:00Z"
NOTES = [plain("n", f"Note {n}") for n in range(3)]


def send(rig, cluster, **options):
    """Returns the actions that it took."""
    before = len(cluster.actions)
    catch_up_downstream(rig.database, rig.settings(**cluster.options | options))
    return cluster.actions[before:]


def check(rig, cluster, **options):
    settings = rig.settings(**cluster.options | options)
    return list(check_outlets(settings, rig.database, Event()))[-1]


def expected(database):
    """The indexes, worked out from the stored JSON alone."""
    with database.read() as connection:
        rows = connection.execute(select(schema.documents)).all()
    held = {(name, str(id)): json.loads(data) for name, id, data in rows}
    found = {index: {} for index in INDEXES}
    for (name, id), data in held.items():
        key = RecordId(name, int(id)).strong_key
        parent = {"parent": {"recordType": name, "id": id, "idWithCheckDigit": key}}
        for n, field in enumerate(data.pop("varFields", [])):
            found["varfields"][f"{name}-{id}-{n}"] = parent | {"position": n, "varField": field}
        for n, field in data.pop("fixedFields", {}).items():
            found["fixedfields"][f"{name}-{id}-{n}"] = parent | {"code": n, "fixedField": field}
        found[name][id] = data | {"idWithCheckDigit": key}
    for id, bib in found["bibs"].items():
        for name, key in zip(TYPES[1:], ("itemIds", "holdingsIds", "orderIds"), strict=True):
            bib[key] = sorted(child for child, data in found[name].items() if id in bibs_of(data))
    return found


def bibs_of(data):
    named = [] if data.get("deleted") else data.get("bibIds", data.get("bibs", []))
    return [str(bib).rpartition("/")[2] for bib in named]


def assert_equal(rig, cluster):
    assert cluster.everything() == expected(rig.database)
    status = rig.status().elasticsearch
    assert (status.backlog, status.error, status.refused) == (0, None, [])


def test_the_documents_are_laid_out_as_wellcome_s(lite, cluster):
    title = marc("245", a="Tide tables") | {"ind1": "1", "content": None}
    merge(lite.database, "bibs", record("1234567", plain("b", "Tides"), title, fixed={31: "- "}))
    merge(lite.database, "items", *(live(id, bibIds=["1234567"]) for id in ("999999", ITEM)))
    merge(lite.database, "holdings", live("3000001", bibIds=[1234567], itemIds=[2000001]))
    merge(lite.database, "orders", order("4000001", "o", on=["1234567"]), stub("4000002"))
    send(lite, cluster)
    found = cluster.everything()
    parent = {"parent": {"recordType": "bibs", "id": "1234567", "idWithCheckDigit": "b12345672"}}
    assert found["bibs"]["1234567"] == live("1234567") | {
        "idWithCheckDigit": "b12345672",
        "itemIds": [ITEM, "999999"],
        "holdingsIds": ["3000001"],
        "orderIds": ["4000001"],
    }
    assert found["varfields"] == {
        "bibs-1234567-0": parent | {"position": 0, "varField": plain("b", "Tides")},
        "bibs-1234567-1": parent | {"position": 1, "varField": title},
    }
    fixed = parent | {"code": "31", "fixedField": {"value": "- "}}
    assert found["fixedfields"]["bibs-1234567-31"] == fixed
    assert found["holdings"]["3000001"]["idWithCheckDigit"] == "c30000014"
    assert found["orders"]["4000002"]["deleted"] is True
    stemmed = {"match": {"varField.subfields.content.english": "table"}}
    assert list(cluster.documents("varfields", stemmed)) == ["bibs-1234567-1"]
    assert_equal(lite, cluster)


@pytest.mark.slow
def test_the_indexes_follow_edits_moves_lost_fields_deletions_and_purges(rig, cluster, monkeypatch):
    monkeypatch.setattr(outlet, "BATCH", 2)  # so that one commit spans batches
    monkeypatch.setattr(cluster_module, "HITS", 2)

    def step(name, *entries, **options):
        merge(rig.database, name, *entries, **options)
        send(rig, cluster)
        assert_equal(rig, cluster)

    full = {"fixed": {61: "1", 79: "main"}}
    step("items", record(ITEM, *NOTES, bibIds=[A], **full), record(A, *NOTES, bibIds=[]))
    step("bibs", *(record(id, *NOTES, **full) for id in (A, B, C)))
    step("bibs", record(A, NOTES[2], fixed={79: "hbr"}, updated=LATER), stub(C, "2024-03-02"))
    step("items", record(ITEM, bibIds=[B, C], updated=LATER))
    assert [cluster.documents("bibs")[id]["itemIds"] for id in (A, B)] == [[], [ITEM]]
    step("items", record(ITEM, NOTES[0], bibIds=[], updated=LAST))
    step("items", vanished=[int(A)], fetched=1.0)
    step("bibs", vanished=[int(B)], fetched=1.0)
    assert set(cluster.documents("varfields")) == {f"bibs-{A}-0", f"items-{ITEM}-0"}
    assert send(rig, cluster) == []


def test_recorded_records_are_all_accepted_unchanged(lite, cluster, recordings):
    for file in sorted(recordings.glob("nypl/bib-*.json"))[:3]:
        merge(lite.database, "bibs", json.loads(file.read_bytes()))
    for name in ("bibs", "items"):
        page = json.loads((recordings / f"wellcome/{name}-first-page.json").read_bytes())
        merge(lite.database, name, *page["entries"][:10])
    send(lite, cluster)
    assert len(cluster.documents("bibs")) >= 10
    assert_equal(lite, cluster)


def test_a_check_out_on_a_bib_with_5700_items_sends_one_item(lite, cluster):
    merge(lite.database, "bibs", record(A, *NOTES))
    send(lite, cluster)
    merge(lite.database, "items", *(live(str(2000000 + n), bibIds=[A]) for n in range(5700)))
    with lite.database.write() as connection:  # as if they were sent: the imitation is slow
        state.put(
            connection,
            "elasticsearch",
            state.get(connection, "elasticsearch") | {"last": [2, "items", 2005699]},
        )
    merge(lite.database, "items", record(ITEM, fixed={65: LATER}, bibIds=[A], updated=LATER))
    assert [(index, id) for _, index, id in send(lite, cluster)] == [
        ("items", ITEM),
        ("fixedfields", f"items-{ITEM}-65"),
        ("bibs", A),
    ]
    assert len(cluster.documents("bibs")[A]["itemIds"]) == 5700


def test_a_bib_s_items_are_split_over_batches(lite, cluster, monkeypatch):
    monkeypatch.setattr(outlet, "BATCH", 10)
    merge(lite.database, "bibs", live(A))
    merge(lite.database, "items", *(live(str(2000000 + n), bibIds=[A]) for n in range(35)))
    send(lite, cluster)
    assert [body.count(b'_items"') for body in cluster.bulks] == [9, 10, 10, 6]
    assert_equal(lite, cluster)


def test_no_request_stays_in_memory_until_a_collection(lite, cluster):
    """The command seldom collects, and a request can be 5 MB."""
    merge(lite.database, "bibs", live(A))
    gc.disable()
    try:
        assert send(lite, cluster)
        kept = [it.url for it in gc.get_objects() if type(it) is httpx.Request]
    finally:
        gc.enable()
    assert f"{cluster.url}/_bulk" not in kept


def test_no_first_value_fixes_a_type_and_no_odd_field_is_refused(lite, cluster):
    first = live(ITEM, bibIds=[], callNumber="2001-01-01", itemType=4, copyNo=1, novel=True)
    odd = [{"fieldTag": "n", "content": "half \ud83d\n\x1f", "novel": 1}, {"content": 5}]
    second = record(OTHER, *odd, bibIds=[], callNumber="QA76", itemType="x", copyNo="", novel="y")
    merge(lite.database, "items", first, second | {"fixedFields": {"61": {"value": 1, "x": 2}}})
    send(lite, cluster)
    assert lite.status().elasticsearch.refused == []
    assert list(cluster.documents("items", {"term": {"callNumber.keyword": "QA76"}})) == [OTHER]
    assert list(cluster.documents("items", {"range": {"copyNo": {"lt": 2}}})) == [ITEM]
    texts = {it["varField"]["content"] for it in cluster.documents("varfields").values()}
    assert texts == {"half \ufffd\n\x1f", "5"}


def test_the_field_indexes_are_strict_and_no_keyword_can_be_too_long(lite, cluster):
    def keywords(mapping):
        if mapping.get("type") == "keyword":
            yield mapping
        for inner in mapping.values():
            yield from keywords(inner) if isinstance(inner, dict) else ()

    merge(lite.database, "bibs", record(A, plain("n", "𝄞" * 9000), title="𝄞" * 9000))
    send(lite, cluster)
    for index in INDEXES:
        (found,) = cluster.ask("GET", f"{index}/_mapping").values()
        assert (found["mappings"].get("dynamic") == "strict") == (index not in TYPES)
        assert {keyword.get("ignore_above") for keyword in keywords(found)} == {8191}
    assert_equal(lite, cluster)


@pytest.mark.parametrize("status", [429, 503, 403, 404])
def test_only_the_failed_part_of_a_batch_is_sent_again(lite, cluster, status):
    failures = iter([status, status])
    cluster.on_action = lambda verb, index, id: id == B and next(failures, None)
    merge(lite.database, "bibs", live(A), live(B), live(C))
    assert [id for _, _, id in send(lite, cluster)] == [A, B, C, B, B]
    assert_equal(lite, cluster)


@pytest.mark.parametrize(
    ("ending", "answer", "message"),
    [
        ("_bulk", (429, ""), "its disk is full"),
        ("_bulk", (502, "<html>"), "HTTP 502"),
        ("_bulk", (200, "<html>"), "not one that Elasticsearch gives"),
        ("_bulk", (200, {"items": []}), "not one that Elasticsearch gives"),
        ("_bulk", (400, {"error": {"type": "bad_exception", "reason": "Note"}}), "bad_exception"),
        ("_search", (200, {"_shards": {"failed": 1}, "hits": {"hits": []}}), "shards"),
        ("_refresh", (200, {"_shards": {"failed": 1}}), "shards"),
    ],
)
def test_a_failed_request_loses_nothing(lite, cluster, ending, answer, message):
    merge(lite.database, "bibs", record(A, *NOTES))
    cluster.on_request = lambda method, path, body: path.endswith(ending) and answer
    send(lite, cluster)
    status = lite.status().elasticsearch
    assert status.backlog == 1 and message in status.error and "Note" not in status.error
    cluster.on_request = lambda *_: None
    send(lite, cluster)
    assert_equal(lite, cluster)


def test_a_request_that_is_too_large_is_halved_until_one_document_is_to_blame(lite, cluster):
    cluster.most_bytes = 3000
    merge(lite.database, "bibs", record(A, *NOTES * 10, plain("n", "long" * 1000)), live(B))
    send(lite, cluster)
    (refusal,) = lite.status().elasticsearch.refused
    assert (refusal.id, refusal.reason) == (f"bibs-{A}-30", "HTTP 413")
    assert (len(cluster.documents("varfields")), len(cluster.documents("bibs"))) == (30, 2)


@pytest.mark.slow
def test_a_refused_document_shows_everywhere_until_it_is_accepted(lite, cluster, cli):
    from tests.web.conftest import _client

    merge(lite.database, "bibs", record(A, *NOTES), live(B))
    send(lite, cluster)
    cluster.on_action = lambda verb, index, id: verb == "index" and id == f"bibs-{A}-1" and 400
    merge(lite.database, "bibs", record(A, *NOTES[::-1], updated=LATER), live(C))
    run = cli("run", "--once", env=lite.env(**cluster.options))
    assert run.returncode == 0 and "b1000001x" in run.err and "Note" not in run.err
    assert set(cluster.documents("varfields")) == {f"bibs-{A}-0", f"bibs-{A}-2"}  # none is stale
    merge(lite.database, "items", live(ITEM, bibIds=[A]))  # which sends the bib, but no field
    send(lite, cluster)
    said = json.loads(cli("status", "--json", env=lite.env()).out)["elasticsearch"]
    assert (said["position"], said["backlog"], said["error"]) == (3, 0, None)
    assert [refusal["reason"] for refusal in said["refused"]] == ["HTTP 400 (some_exception)"]
    line = f"b1000001x: {cluster.prefix}_varfields/bibs-{A}-1"
    assert line in cli("status", env=lite.env()).out
    with _client(lite) as site:
        assert line in site.get("/").text
        assert "sierra_adapter_elasticsearch_refused 1.0" in site.get("/metrics").text
    merge(lite.database, "bibs", record(A, NOTES[0], updated=LAST))
    send(lite, cluster)
    assert_equal(lite, cluster)


def test_a_document_counts_once_though_its_removal_is_refused_too(lite, cluster):
    cluster.on_action = lambda verb, index, id: id == A and 400
    merge(lite.database, "bibs", live(A), live(B))
    send(lite, cluster)
    assert [refusal.id for refusal in lite.status().elasticsearch.refused] == [A]


def test_refusals_beyond_those_kept_are_admitted_until_a_rebuild(lite, cluster, monkeypatch):
    monkeypatch.setattr(progress, "REFUSALS_KEPT", 1)
    cluster.on_action = lambda verb, index, id: verb == "index" and 400
    merge(lite.database, "bibs", live(A), live(B))
    send(lite, cluster)
    cluster.on_action = lambda *_: None
    merge(lite.database, "bibs", live(A, LATER))
    send(lite, cluster)
    assert "more than are counted" in lite.status().elasticsearch.warnings()[0]
    cluster.ask("DELETE", "bibs")
    send(lite, cluster)
    assert lite.status().elasticsearch.warnings() == []
    assert_equal(lite, cluster)


def test_deleting_what_is_absent_succeeds_but_a_missing_index_is_rebuilt(lite, cluster):
    merge(lite.database, "bibs", live(A), live(B), live(C))
    merge(lite.database, "bibs", vanished=[int(A)], fetched=1.0)
    assert send(lite, cluster).count(("delete", "bibs", A)) == 1
    drops = iter(["bibs"])

    def drop(method, path, body):
        if path == "/_bulk" and (index := next(drops, None)):
            cluster.ask("DELETE", index)

    cluster.on_request = drop
    merge(lite.database, "bibs", vanished=[int(B)], fetched=1.0)
    send(lite, cluster)
    assert cluster.ask("GET", "bibs")[f"{cluster.prefix}_bibs"]["mappings"]["dynamic_templates"]
    assert_equal(lite, cluster)


def test_only_what_was_asked_for_is_deleted_whatever_a_search_answers(lite, cluster):
    def every_id(method, path, body):
        if not path.endswith("/_search"):
            return None
        index = path.split("/")[1].removeprefix(f"{cluster.prefix}_")
        return 200, {"hits": {"hits": [{"_id": id} for id in cluster.documents(index)]}}

    cluster.on_request = every_id
    merge(lite.database, "bibs", record(A, *NOTES), record(B, *NOTES))
    send(lite, cluster)
    merge(lite.database, "bibs", record(A, NOTES[1], updated=LATER))
    send(lite, cluster)
    assert_equal(lite, cluster)
    progress.note_restore(lite.database)
    send(lite, cluster)
    assert_equal(lite, cluster)


def test_a_stand_in_needs_only_to_create_indexes_write_and_search(lite, cluster):
    cluster.on_request = lambda method, path, body: (
        (method == "GET" or path.endswith("/_refresh")) and (404, "")
    )
    merge(lite.database, "bibs", record(A, *NOTES))
    send(lite, cluster)
    cluster.unrefreshed.clear()
    merge(lite.database, "bibs", record(A, NOTES[1], updated=LATER))
    send(lite, cluster)
    assert_equal(lite, cluster)


def test_a_request_that_lands_late_undoes_nothing(lite, cluster):
    merge(lite.database, "bibs", record(A, *NOTES))
    send(lite, cluster)
    merge(lite.database, "bibs", record(A, NOTES[1], updated=LATER))
    send(lite, cluster)
    cluster.write(cluster.bulks[0])
    assert_equal(lite, cluster)


def test_a_higher_version_is_overruled_but_not_by_a_sender_that_has_been_replaced(lite, cluster):
    def replace_the_sender(*_):
        with lite.database.write() as connection:
            leases.break_all(connection)

    send(lite, cluster)
    cluster.ask("PUT", f"bibs/_doc/{A}?version={2**60}&version_type=external", {"id": "theirs"})
    merge(lite.database, "bibs", live(A))
    cluster.on_action = replace_the_sender
    send(lite, cluster)
    assert cluster.documents("bibs") == {A: {"id": "theirs"}}
    cluster.on_action = lambda *_: None
    send(lite, cluster)
    assert_equal(lite, cluster)


@pytest.mark.slow
def test_after_restored_the_indexes_go_back_with_the_copy(lite, cluster, cli, monkeypatch):
    monkeypatch.setattr(cluster_module, "HITS", 2)
    url = "sqlite:///backup.db"
    with closing(open_database("sqlite:///live.db")) as first:
        merge(first, "bibs", record(A, NOTES[0]), record(B, *NOTES))
        catch_up_downstream(first, Settings(**cluster.options))
    shutil.copy("live.db", "backup.db")
    with closing(open_database("sqlite:///live.db")) as first:
        merge(first, "bibs", record(A, *NOTES, updated=LATER), record(C, *NOTES, fixed={31: "-"}))
        merge(first, "items", *(record(id, *NOTES, bibIds=[A]) for id in (A, ITEM, OTHER)))
        catch_up_downstream(first, Settings(**cluster.options))
    cluster.ask("DELETE", f"items/_doc/{OTHER}")  # as a batch that was cut short can leave it
    assert cli("restored", "--database-url", url).returncode == 0
    with closing(open_database(url)) as restored:
        with restored.read() as connection:
            assert ElasticsearchKind().status(connection, None).backlog == 2 + len(INDEXES)
        catch_up_downstream(restored, Settings(**cluster.options))
        assert cluster.everything() == expected(restored)


def test_indexes_that_exist_keep_the_records_that_a_new_copy_has_yet_to_harvest(lite, cluster):
    with closing(open_database("sqlite:///old.db")) as old:
        merge(old, "bibs", record(A, *NOTES), live(B))
        catch_up_downstream(old, Settings(**cluster.options))
    merge(lite.database, "bibs", live(A))
    send(lite, cluster)
    assert (set(cluster.documents("bibs")), cluster.documents("varfields")) == ({A, B}, {})


def test_patrons_are_removed_even_before_the_copy_is_cleaned(lite, cluster):
    loan = record(ITEM, plain("x", "Lost by .p5512345"), fixed={66: "5512345"}, bibIds=[])
    kind = RECORD_TYPES["items"]
    read = read_entries(kind, [json.dumps(loan).encode()], rule=None, hidden=False)
    Merger(lite.database).commit(Page(kind, read.records))
    send(lite, cluster)
    assert b"Lost by [patron]" in cluster.bulks[0] and b"5512345" not in cluster.bulks[0]
    send(lite, cluster, keep_borrowers=True, elasticsearch_prefix=f"{cluster.prefix}-kept")
    assert cluster.bulks[1].count(b"5512345") == 2


@pytest.mark.slow
def test_a_password_or_key_is_sent_and_reaches_no_log_and_no_database(lite, cluster, cli):
    lite.seed(6)
    url = cluster.url.replace("//", "//elastic:hush%2F@:1@")
    cluster.authorization = "another"
    env = lite.env(**cluster.options | {"elasticsearch_url": url})
    run, checked = cli("run", "--once", "--backfill", env=env), cli("check", env=env)
    assert (run.returncode, lite.in_step(), checked.returncode) == (0, True, 1)
    assert "HTTP 401" in lite.status().elasticsearch.error and "HTTP 401" in checked.out
    basic = b64encode(b"elastic:hush/@:1").decode()
    stored = b"".join(path.read_bytes() for path in Path().glob("copy.db*"))
    for secret in ("hush", basic):
        assert secret not in run.err + checked.out + checked.err and secret.encode() not in stored

    cluster.authorization = f"Basic {basic}"
    send(lite, cluster, elasticsearch_url=url)
    assert_equal(lite, cluster)
    cluster.authorization = "ApiKey aWQ6a2V5"
    for key in ("id:key", "aWQ6a2V5"):
        assert send(lite, cluster, elasticsearch_api_key=key) == []  # it is the same cluster
        assert lite.status().elasticsearch.error is None


def test_a_private_authority_is_trusted_once_it_is_named(lite, cluster):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    accept = cluster.get_request
    cluster.get_request = lambda: (tls.wrap_socket(accept()[0], server_side=True), None)
    cluster.url = cluster.url.replace("http", "https")
    assert "PEM file in ADAPTER_ELASTICSEARCH_CA_FILE" in check(lite, cluster).detail
    assert "CA_FILE: cannot load" in check(lite, cluster, elasticsearch_ca_file="ca.pem").detail
    authority.cert_pem.write_to_path("ca.pem")
    assert check(lite, cluster, elasticsearch_ca_file="ca.pem").passed


def test_check_changes_nothing_and_notices_an_index_that_cannot_be_used(lite, cluster):
    for _ in range(2):
        assert check(lite, cluster).detail.startswith("OpenSearch 3.8.0 has 0 of the 6 indexes")
    cluster.on_request = lambda method, path, body: path == "/" and (403, "")
    send(lite, cluster)
    assert check(lite, cluster).detail == "The cluster has 6 of the 6 indexes"
    cluster.ask("DELETE", "varfields")
    cluster.ask("PUT", "varfields/_doc/1", {"parent": {"idWithCheckDigit": "guessed as text"}})
    assert not (found := check(lite, cluster)).passed and "delete that index" in found.detail


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"url": "elastic:hush@127.0.0.1:9200"}, "must look like"),
        ({"url": "http://localhost:1/hush@127.0.0.1"}, "%2F"),
        ({"url": "http://localhost:1#hush@127.0.0.1"}, "%23"),
        ({"url": "http://u:hush@127.0.0.1", "api_key": "hush"}, "not both"),
        ({"url": "http://127.0.0.1", "api_key": "hush\nhush"}, "encoded"),
        ({"url": "http://127.0.0.1", "ca_file": "ca.pem"}, "is for https"),
        ({"api_key": "hush"}, "need ADAPTER_ELASTICSEARCH_URL"),
    ],
)
def test_bad_settings_are_refused_at_once_without_being_quoted(options, message):
    settings = Settings(**{f"elasticsearch_{name}": value for name, value in options.items()})
    with pytest.raises(InputError, match=message) as raised:
        downstream.chores(None, settings, None)
    assert "hush" not in str(raised.value)


def test_it_is_off_until_it_is_set(lite):
    assert lite.status().elasticsearch is None
    assert lite.status(elasticsearch_url="off", elasticsearch_api_key="k").elasticsearch is None


@pytest.mark.slow
def test_a_hanging_cluster_delays_neither_harvesting_nor_a_stop(lite, cluster):
    catalogue, asked, released = lite.seed(30), Event(), Event()
    cluster.on_request = lambda *_: (asked.set(), released.wait(120)) and (503, "")
    windows = {"window_length": "2s", "window_interval": "0.5s"}
    service = lite.start("run", "--backfill", **cluster.options, **windows)
    wait_for(asked.is_set)
    catalogue.churn(10)
    wait_for(lite.in_step)
    service.terminate()
    assert service.wait(30) == 0
    released.set()


@pytest.mark.slow
def test_the_indexes_end_equal_to_the_copy_through_edits_faults_and_kills(rig, cluster):
    catalogue, turns = rig.seed(30), itertools.count(1)
    rig.options |= cluster.options | {"window_length": "2s", "window_interval": "0.5s"}
    for _ in range(2):
        service = rig.start("run", "--backfill")
        # It dies in mid-request, of which only some is written.
        cluster.on_action = lambda *_, it=service: next(turns) % 3 == 0 and (it.kill() or 503)
        service.wait(60)
        with rig.database.write() as connection:  # to save waiting until they lapse
            leases.break_all(connection)
        catalogue.churn(10)
    cluster.on_action = lambda *_: next(turns) % 50 == 0 and 429
    rig.start("run", "--backfill")
    for _ in range(2):
        catalogue.churn(15)
        wait_for(lambda: rig.in_step() and not rig.status().elasticsearch.backlog, seconds=90)
    wait_for(lambda: cluster.everything() == expected(rig.database))
