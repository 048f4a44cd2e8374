import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sqlalchemy import delete, select, text

from adapter.harvest import merger
from adapter.store import schema
from tests.pages import A, B, C, exported, live, merge, stub


def bib_data(database, id=A):
    return exported(database)[id]["maybeBibRecord"]["data"]


def links(database):
    with database.read() as connection:
        query = text("SELECT record_type, record_id, bib_id, deleted FROM links ORDER BY 1, 2, 3")
        return [(t, r, str(b), bool(d)) for t, r, b, d in connection.execute(query)]


def empty(database):
    with database.write() as connection:
        for table in (schema.records, schema.documents, schema.links, schema.transformables):
            connection.execute(delete(table))


def test_a_transformable_has_the_documented_shape(database):
    merge(database, "items", live("7", "2021-03-01T09:00:00Z", bibIds=[A, C]))
    item = live("7", "2021-03-02T10:00:00+01:00", bibIds=[B, A])
    merge(database, "items", item)
    assert exported(database)[A] == {
        "sierraId": A,
        "maybeBibRecord": None,
        "itemRecords": {
            "7": {
                "id": "7",
                "data": item,
                "modifiedDate": "2021-03-02T09:00:00Z",
                "bibIds": [A, B],
                "unlinkedBibIds": [C],
            }
        },
        "holdingsRecords": {},
        "orderRecords": {},
        "modifiedTime": "2021-03-02T09:00:00Z",
        "version": 2,
        "sequence": 3,
    }
    assert exported(database)[C]["itemRecords"] == {}
    assert exported(database)[C]["modifiedTime"] == "2021-03-02T09:00:00Z"


@pytest.mark.parametrize(
    ("edited", "deleted_wins"),
    [
        ("2024-03-01T11:39:00Z", True),
        ("2024-03-02T01:00:00Z", True),  # 18:00 on the 1st at UTC-7
        ("2024-03-02T12:00:00Z", True),
        ("2024-03-02T12:00:01Z", False),
    ],
)
def test_a_deletion_beats_edits_of_its_local_day_in_either_order(database, edited, deleted_wins):
    merge(database, "bibs", live(A, edited), stub(B), fetched=1)
    merge(database, "bibs", stub(A), live(B, edited), fetched=2)
    assert bib_data(database, A)["deleted"] is bib_data(database, B)["deleted"] is deleted_wins


def test_a_holdings_stub_is_deleted_despite_its_old_updated_date(database):
    merge(database, "holdings", live(5, "2021-01-01T00:00:00Z", bibIds=[int(A)]))
    merge(database, "holdings", stub(5, "2022-08-16", updatedDate="2015-10-12T00:00:00Z"))
    assert exported(database)[A]["holdingsRecords"] == {}
    assert exported(database)[A]["modifiedTime"] == "2022-08-16T23:59:59Z"
    assert links(database) == [("holdings", 5, A, True)]


def test_a_stub_for_an_id_never_seen_is_stored(database):
    assert merge(database, "items", stub("9", bibIds=[])) == {"new": 1}
    assert merge(database, "items", live("9", "2024-02-01T00:00:00Z", bibIds=[A])) == {"older": 1}
    assert exported(database) == {}


def test_within_one_second_the_later_fetch_wins_whichever_commits_first(database):
    merge(database, "items", live("1", bibIds=[A]), fetched=10.000001)
    merge(database, "items", live("1", bibIds=[B]), live("2", bibIds=[B]), fetched=10.000002)
    merge(database, "items", live("2", bibIds=[A]), fetched=10.000001)
    assert list(exported(database)[B]["itemRecords"]) == ["1", "2"]
    assert exported(database)[A]["itemRecords"] == {}


def test_a_repeat_moves_the_fetch_time_so_a_slower_older_reply_still_loses(database):
    for title, fetched in (("kept", 1), ("kept", 3), ("slow", 2)):
        merge(database, "bibs", live(A, title=title), fetched=fetched)
    assert bib_data(database)["title"] == "kept"


def test_a_file_with_no_fetch_time_never_wins_a_tie(database):
    merge(database, "bibs", live(A, title="first"))
    merge(database, "bibs", live(A, title="second"))
    assert bib_data(database)["title"] == "first"


def test_the_same_content_makes_no_version_even_when_spelt_differently(database):
    merge(database, "bibs", live(A, title="é", author="x"), stub(B), fetched=1)
    before = exported(database)
    reordered = dict(reversed(live(A, title="é", author="x").items()))
    assert merge(database, "bibs", reordered, stub(B), fetched=2) == {"unchanged": 2}
    assert exported(database) == before


def test_an_ended_link_is_revived_when_the_bib_is_named_again(database):
    for day, bibs in ((1, [A, B]), (2, [B, C]), (3, [A])):
        merge(database, "items", live("1", f"2024-03-0{day}T00:00:00Z", bibIds=bibs))
    assert links(database) == [("items", 1, A, False), ("items", 1, B, True), ("items", 1, C, True)]


def test_an_order_is_linked_by_its_urls_and_may_lack_deleted(database):
    url = "https://sierra.example.edu/iii/sierra-api/v6/bibs/1320839"
    merge(database, "orders", {"id": 4, "updatedDate": "2024-03-01T09:00:00Z", "bibs": [url]})
    assert list(exported(database)["1320839"]["orderRecords"]) == ["4"]


def test_types_that_share_a_number_are_different_records(database):
    merge(database, "bibs", live(A, what="bib"))
    merge(database, "items", live(A, what="item", bibIds=[A]))
    merge(database, "holdings", live(int(A), what="holdings", bibIds=[int(A)]))
    found = exported(database)[A]
    three = (found["maybeBibRecord"], found["itemRecords"][A], found["holdingsRecords"][A])
    assert [record["data"]["what"] for record in three] == ["bib", "item", "holdings"]


def test_a_thousand_items_in_one_page_touch_their_bib_once(database):
    merge(database, "items", *(live(str(n), bibIds=[A]) for n in range(1, 1001)))
    found = exported(database)[A]
    assert (found["version"], found["sequence"], len(found["itemRecords"])) == (1, 1, 1000)


def test_a_page_may_hold_several_versions_of_one_record(database):
    days = (2, 3, 1)
    merge(database, "bibs", *(live(A, f"2024-03-0{day}T00:00:00Z", day=day) for day in days))
    assert bib_data(database)["day"] == 3


def test_modified_time_never_goes_back(database):
    merge(database, "bibs", live(A, "2024-03-05T00:00:00Z"))
    merge(database, "items", live("1", "2001-01-01T00:00:00Z", bibIds=[A]))
    assert exported(database)[A]["modifiedTime"] == "2024-03-05T00:00:00Z"


def test_a_crash_between_linking_and_merging_leaves_nothing_behind(database, monkeypatch):
    def die(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(merger, "_touch", die)
    with pytest.raises(KeyboardInterrupt):
        merge(database, "items", live("1", bibIds=[A]))
    with database.read() as connection:
        assert connection.execute(select(schema.records)).all() == []
    assert links(database) == []


def test_a_moving_item_ends_on_its_last_bib_in_every_order(database):
    versions = [
        live("1", f"2024-03-0{day}T00:00:00Z", bibIds=bibs)
        for day, bibs in ((1, [A, B]), (2, [B, C]), (3, [A]))
    ]
    for order in itertools.permutations(versions):
        empty(database)
        for version in (*order, order[0]):
            merge(database, "items", version)
        assert [bib for _, _, bib, ended in links(database) if not ended] == [A]


TIMES = ["2024-03-01T09:00:00Z", "2024-03-02T12:00:00Z", "2024-03-02T12:00:01Z"]
ids = st.sampled_from([A, B, C])
entries = st.one_of(
    st.builds(live, ids, st.sampled_from(TIMES), bibIds=st.lists(ids), note=st.integers(0, 1)),
    st.builds(stub, ids, st.sampled_from(["2024-03-01", "2024-03-02"]), note=st.integers(0, 1)),
)
pages = st.tuples(
    st.sampled_from(["bibs", "items", "holdings"]),
    st.lists(entries, min_size=1, unique_by=lambda entry: entry["id"]),
)


@settings(max_examples=40)
@given(st.lists(pages, min_size=2, max_size=7), st.data())
def test_any_order_and_repetition_of_fetches_gives_the_same_copy(database, fetched, data):
    def outcome(fetches):
        empty(database)
        for time, (name, entries) in fetches:
            merge(database, name, *entries, fetched=time)
        with database.read() as connection:
            documents = sorted(map(tuple, connection.execute(select(schema.documents))))
        return documents, [link for link in links(database) if not link[3]]

    fetches = list(enumerate(fetched, 1))
    repeats = data.draw(st.lists(st.sampled_from(fetches), max_size=4))
    assert outcome(data.draw(st.permutations(fetches + repeats))) == outcome(fetches)
