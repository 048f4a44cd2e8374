import json
import unicodedata
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sqlalchemy import text

from adapter import derived
from adapter.errors import InputError
from adapter.search.find import LONGEST_TEXT, find, queries
from adapter.search.index import SEARCH
from adapter.simulator import Catalogue
from adapter.store import leases, search_index
from adapter.store.opening import open_database
from tests.catalogue.call_numbers.test_shelf_order import SOME_TEXT
from tests.pages import A, B, C, merge, stub
from tests.records import LATER, control, item, marc, plain, record
from tests.store.test_read_only import python

D, E = "1000004", "1000005"


def found(database, asked, by=None, **options):
    sum(SEARCH.refresh(database))
    with database.read() as connection:
        return find(connection, asked, by, **options)


def hits(database, asked, by=None):
    return [(result.id, result.matched) for result in found(database, asked, by).results]


def test_each_kind_of_number_is_recognised_however_it_is_spelt(database):
    merge(
        database,
        "bibs",
        record(
            A,
            marc("020", a="0-8044-2957-X (pbk.)"),
            marc("020", a="9780804429573", z="9791090636071"),
            control("001", "1644075"),
            control("003", "OCoLC"),
            marc("050", a="Z1", b=".S9"),
        ),
        record(
            B,
            marc("022", a="2434-561X", l="0028-0836", y="1234-5679"),
            control("001", "BK0014446361"),
            marc("035", a="(OCoLC)ocn000000777", z="(OCoLC)888"),
            marc("035", a="(DLC)999"),
            marc("090", "c", a="QA76.73", b=".C15"),
        ),
        record(C, control("001", "ocm00004242 "), plain("i", "0306406152")),
        record(D, control("001", "5555"), control("003", "DLC")),
    )
    barcodes = plain("b", "00123 456"), plain("b", "Old-7x")
    merge(database, "items", item(2000001, *barcodes, on=[C], callNumber="|hSCI FI|bG"))
    cases = {
        "9780804429573": [(A, "isbn")],
        "ISBN 080442957x": [(A, "isbn")],
        "979-10-90636-07-1": [(A, "cancelled-isbn")],
        "1090636075": [],
        "978-0-306-40615-7": [(C, "isbn")],
        "2434561x": [(B, "issn")],
        "0028-0836": [(B, "issn")],
        "1234-5679": [(B, "cancelled-issn")],
        "(OCoLC)ocm01644075": [(A, "oclc")],
        "777": [(B, "oclc")],
        "on888": [(B, "cancelled-oclc")],
        "4242": [(C, "oclc")],
        "14446361": [],
        "999": [],
        "5555": [],
        "00123456": [(C, "barcode")],
        "123456": [],
        "OLD-7X": [(C, "barcode")],
        "3 2000001": [(C, "barcode")],
        "scifi g": [(C, "call-number")],
        "qa 76.73.c15": [(B, "call-number")],
        "Z1 .S9": [],
        ".b10000021": [(B, "id")],
        "i2000001": [(C, "id")],
    }
    assert {asked: hits(database, asked) for asked in cases} == cases
    assert (hits(database, "777", "barcode"), hits(database, B, "oclc")) == ([], [])
    assert found(database, "00123456").results[0].item.call_number == "SCI FI G"


def test_numbers_are_found_as_sierra_stores_them_and_people_type_them(database):
    merge(
        database,
        "bibs",
        record(
            A,
            control("001", "48120937"),
            marc("019", a="50231846"),
            marc("020", a="330241877 (pbk.)", z="340-01381-0"),
            marc("086", "g", a="A 13.2:F 51/9", z="A 1.2:F 51"),
        ),
        record(
            B,
            control("001", "0061234"),
            control("003", " "),
            marc("020", a="9781861972712"),
            marc("020", a="0-8044-2957-X"),
            marc("852", "c", k="Folio", h="TR647", i=".A3"),
        ),
    )
    merge(database, "items", item(2000001, barcode="LAW-0042-17", callNumber="|a823/.914|bPYM"))
    cases = {
        **{text: [(A, "oclc")] for text in ("48120937", "ocm48120937", "OCLC #48120937")},
        "61234": [(B, "oclc")],
        "(OCoLC)50231846": [(A, "cancelled-oclc")],
        **{text: [(A, "isbn")] for text in ("0330241877", "SBN 330-24187-7", "9780330241878")},
        **{text: [(A, "cancelled-isbn")] for text in ("340013810", "0340013810")},
        "330241871": [],  # its check digit fails, so it is some other kind of number
        **{text: [(B, "isbn")] for text in ("978.1.86197.271.2", "\u200e9781861972712")},
        "80442957x": [(B, "isbn")],
        "A 13.2:F 51/9": [(A, "call-number")],
        "A 1.2:F 51": [],
        **{text: [(B, "call-number")] for text in ("TR647 A3", "Folio TR647 .A3")},
        "823.914 PYM": [(A, "call-number")],
        **{text: [(A, "barcode")] for text in ("law004217", "LAW-0042-17")},
    }
    assert {asked: hits(database, asked) for asked in cases} == cases


def test_words_that_are_stored_apart_are_found_typed_together(database):
    merge(
        database,
        "bibs",
        record(A, title="한국 고전 소설 연구", author="김, 철수"),
        record(B, title="ピーター・パンの旅", author="佐々木 花"),
        record(C, title="Salt & stone"),
        record(D, title="Salt and stone : 고전 A 소설"),
    )
    cases = {
        **{text: [(A, "title")] for text in ("고전소설", "한국고전 소설연구")},
        "소설고전": [],
        "김철수": [(A, "author")],
        **{text: [(B, "title")] for text in ("ピーターパン", "ﾋﾟｰﾀｰﾊﾟﾝの旅", "ピーター パン")},
        "佐々木花": [(B, "author")],
        **{text: [(C, "title"), (D, "title")] for text in ("salt and stone", "salt & stone")},
    }
    assert {asked: hits(database, asked) for asked in cases} == cases


def test_whatever_is_shown_as_a_call_number_finds_its_item(lite):
    tags = st.sampled_from(["050", "086", "099", "852", None])
    subfields = st.dictionaries(st.sampled_from("abhikmz"), SOME_TEXT, max_size=4)
    fields = []

    @settings(max_examples=200, derandomize=True)
    @given(tags, subfields, SOME_TEXT)
    def collect(tag, parts, text):
        fields.append(marc(tag, "c", **parts) if tag else plain("c", text))

    collect()
    items = {3000001 + n: field for n, field in enumerate(fields)}
    merge(lite.database, "items", *(item(id, field, on=[id]) for id, field in items.items()))
    sum(SEARCH.refresh(lite.database))
    with lite.database.read() as connection:
        shown = {
            str(id): find(connection, f"3{id}", "barcode").results[0].item.call_number
            for id in items
        }
        assert len(set(shown.values())) > 50
        for id, number in shown.items():
            if number:
                results = find(connection, number, "call-number", limit=len(items)).results
                assert id in [result.id for result in results], number


def test_words_match_in_any_order_and_script_and_never_as_syntax(database):
    merge(
        database,
        "bibs",
        record(A, marc("246", a="Messenger"), title="Sīrat al-rasūl", author="Ibn Isḥāq"),
        record(
            B,
            marc("880", _6="245-01", a="中国历史地图集"),
            marc("880", _6="500-02", a="秘密"),
            marc("700", a="Łukasiewicz, Søren,", e="editor.", t="Logic"),
            marc("500", a="Given by patron 5551234"),
            title=unicodedata.normalize("NFD", 'Café "100%" (sea-level) NOT O\'Brien'),
        ),
        record(C, title="It is a long story"),
        record(D, plain("t", "It"), plain("a", "King, Stephen"), title="It"),
        record(E, title="한국의 역사 Война и мир"),
    )
    cases = {
        "rasul": [(A, "title")],
        "RASŪL sirat messenger": [(A, "title")],
        "ishaq": [(A, "author")],
        "ishaq rasul": [(A, "title-and-author")],
        "rasul elsewhere": [],
        "历史": [(B, "title")],
        "图": [(B, "title")],
        "史历": [],
        "한국 ВОЙНА": [(E, "title")],
        "soren lukasiewicz": [(B, "author")],
        "café logic obrien sealevel sea": [(B, "title")],
        "o’brien": [(B, "title")],
        '"100%" (sea* NOT': [(B, "title")],
        "it": [(D, "title"), (C, "title")],  # the whole title first
        **{text: [] for text in ("editor", "patron", "5551234", "秘密", "ras*", "rasul OR it")},
        **{text: [] for text in ('"', "%", "*", "(", "a:b & !c", "\0", "\ud800", "' --", "\\")},
    }
    assert {asked: hits(database, asked) for asked in cases} == cases
    assert (hits(database, "ishaq", "title"), hits(database, "rasul", "author")) == ([], [])
    with database.read() as connection:
        stored = " ".join(connection.scalars(text("SELECT terms FROM search_index")))
    assert "tlogic" in stored
    assert "5551234" not in stored
    for bad in (" ", "word " * 200):
        with pytest.raises(InputError, match="Give"):
            found(database, bad)


def test_an_apostrophe_is_ignored_in_a_word_that_is_joined_to_another(database):
    merge(
        database,
        "bibs",
        record(A, title="Tafsīr al-Qurʼān", author="O’Brien-Smith, Ann"),
        record(B, title="Al Quran"),
    )
    assert hits(database, "obrien") == [(A, "author")]
    for asked in ("quran", "tafsir al-quran", "al-Qur'an"):
        assert (A, "title") in hits(database, asked)
    assert (B, "title") in hits(database, "al-Qur'an")


def test_a_linking_entrys_publisher_and_pages_are_no_author(database):
    link = marc("776", a="Ng, Ann", t="Tides", d="London : Penguin", g="spring issue")
    merge(database, "bibs", record(A, link, marc("752", a="England")))
    cases = {"ng": [(A, "author")], "tides": [(A, "title")]}
    cases |= {"penguin": [], "spring": [], "england": []}
    assert {asked: hits(database, asked) for asked in cases} == cases


def test_a_found_item_has_its_bibs_call_number_and_no_loan_for_a_blank_date(database):
    merge(database, "bibs", record(A, plain("c", "QA9 .B2")))
    merge(database, "items", item(2000001, callNumber="|h", fixed={65: "  -  -  "}))
    shown = found(database, "32000001").results[0].item
    assert (shown.call_number, shown.due_date) == ("QA9 .B2", None)


def test_the_command_marks_what_is_suppressed(lite, cli):
    merge(lite.database, "bibs", record(A, title="Tides", suppressed=True), record(B, title="Sea"))
    merge(lite.database, "items", item(2000001, on=[B], suppressed=True))
    printed = [cli("find", asked, env=lite.env()).out for asked in ("tides", "32000001", "sea")]
    assert ["suppressed" in out for out in printed] == [True, True, False]


def test_a_bound_with_barcode_finds_every_bib_and_a_limit_says_that_it_cut(database):
    ids = range(1000001, 1000050)
    merge(database, "bibs", *(record(id, title="Pamphlet") for id in ids[1:]))
    merge(database, "items", item(2000001, on=ids))
    assert hits(database, "32000001") == [(str(id), "barcode") for id in ids]
    some, every = (found(database, "pamphlet", limit=limit) for limit in (47, 48))
    assert [(len(f.results), f.more) for f in (some, every)] == [(47, True), (48, False)]


def test_the_index_follows_a_new_barcode_a_move_and_a_deletion(database):
    merge(database, "bibs", *(record(id, title=f"Title {id}x") for id in (A, B, C)))
    merge(database, "items", item(2000001, barcode="old"), item(2000002), item(2000003, on=[C]))
    assert hits(database, "old") == hits(database, "32000002") == [(A, "barcode")]
    merge(database, "items", item(2000001, barcode="new", updated=LATER))
    merge(database, "items", item(2000002, on=[B], updated=LATER))
    merge(database, "bibs", stub(C, "2024-03-05"))
    assert [hits(database, asked) for asked in ("old", "new", "32000002", f"{C}x", C)] == [
        [],
        [(A, "barcode")],
        [(B, "barcode")],
        [],
        [],
    ]
    orphan = found(database, "32000003")
    assert (orphan.results, [loose.id for loose in orphan.loose_items]) == ([], ["2000003"])
    merge(database, "items", vanished=[2000001], repair=True, fetched=1.0)
    assert hits(database, "new") == []


def test_a_huge_record_is_indexed_and_a_look_up_uses_the_index(database):
    words = " ".join(f"w{n}{'x' * 15}" for n in range(30_000))
    merge(database, "bibs", record(A, marc("020", a="0306406152"), title=words, author=[1]))
    merge(database, "items", item(2000001, barcode="9" * 9000))
    assert hits(database, "0306406152") == [(A, "isbn")]
    with database.read() as connection:
        for _, query in queries("two words", None):
            list(search_index.matching(connection, query))
            asked = search_index.statement(connection, query).compile(
                connection, compile_kwargs={"literal_binds": True}
            )
            how = "EXPLAIN QUERY PLAN" if connection.dialect.name == "sqlite" else "EXPLAIN"
            plan = str(connection.exec_driver_sql(f"{how} {asked}").all())
            assert "INDEX 0:M" in plan or "Bitmap Index Scan on search_index_by_terms" in plan


def test_the_command_works_straight_after_an_import_and_exits_1_for_nothing(cli, tmp_path):
    (tmp_path / "bibs.json").write_text(json.dumps(record(A, title="Tides\x1b[2J\nrising")))
    (tmp_path / "items.json").write_text(json.dumps(item(2000001, due="2031-01-15T04:00:00Z")))
    for name in ("bibs", "items"):
        assert cli("import", name, f"{name}.json").returncode == 0
    result = json.loads(cli("find", "32000001", "--by", "barcode", "--json").out)
    assert (result["id"], result["matched"], result["item"]["id"]) == (A, "barcode", "2000001")
    table = cli("find", "32000001").out
    assert ("due 2031-01-15" in table, "\x1b" in table, table.count("\n")) == (True, False, 2)
    narrow = cli("find", "32000001", env={"COLUMNS": "50"}).out.splitlines()
    assert narrow[1:] == ["  item i20000017, main, On loan, due 2031-01-15"]
    nothing = cli("find", "ebb", "tides", "--json")
    assert (nothing.returncode, nothing.out, nothing.err) == (
        1,
        "",
        "No bib matches 'ebb tides'.\n",
    )
    assert cli("find", "x", "--by", "colour").returncode == 2


def test_a_run_that_ends_leaves_the_first_build_to_a_search_and_then_keeps_it_up(lite):
    lite.catalogue.add("bibs")
    lite.backfill()
    assert not lite.status().derived["search"].begun
    sum(SEARCH.refresh(lite.database))
    lite.catalogue.add("bibs")
    lite.once()
    assert lite.status().derived["search"].current


def test_the_command_leaves_a_long_build_to_the_service_and_says_so(lite, cli):
    merge(lite.database, "bibs", *(stub(str(2000000 + n)) for n in range(derived.FAR)))
    merge(lite.database, "bibs", record(A, title="Tides"))
    with leases.hold(lite.database, SEARCH.name):
        early = cli("find", "tides", env=lite.env())
    assert (early.returncode, "The search index is not built yet" in early.err) == (1, True)
    later = cli("find", "tides", env=lite.env())
    assert (later.returncode, "Updating the search index: 2,000 of 10,001" in later.err) == (
        0,
        True,
    )


def test_someone_who_may_only_read_searches_the_index_as_it_stands():
    with closing(open_database(url := "sqlite:///backup.db")) as database:
        merge(database, "bibs", record(A, title="Tides"))
        sum(SEARCH.refresh(database))
        merge(database, "bibs", record(B, title="Tides"))
    Path("backup.db").chmod(0o444)
    result = python("-m", "adapter", "find", "tides", "--json", "--database-url", url)
    assert json.loads(result.stdout)["id"] == A
    assert "is read-only" in result.stderr
    assert "The search index is 1 record behind" in result.stderr


def test_real_records_are_found_by_their_own_titles_and_barcodes(lite, recordings):
    catalogue = lite.serve(Catalogue.from_recordings(recordings))
    lite.backfill(audit_interval="off")
    checked = 0
    for id in catalogue.ids("bibs", deleted=False)[:60]:
        if title := catalogue.record("bibs", id).get("title", "")[:LONGEST_TEXT].rpartition(" ")[0]:
            assert (str(id), "title") in hits(lite.database, title, "title")
            checked += 1
    for id in catalogue.ids("items", deleted=False)[:60]:
        if barcode := catalogue.record("items", id).get("barcode"):
            seen = found(lite.database, barcode, "barcode")
            assert seen.results or seen.loose_items
            checked += 1
    assert checked > 20


@pytest.mark.slow
def test_the_command_describes_an_item_with_or_without_a_bib_in_any_encoding(cli, tmp_path):
    missing = {"callNumber": "|aQA76|b.N3", "status": {"code": "m"}}
    items = [item(2000001) | missing, item(2000002, on=[]) | missing]
    (tmp_path / "bibs.json").write_text(json.dumps(record(A, title="Tōdai é")))
    (tmp_path / "items.json").write_text(json.dumps(items))
    for name in ("bibs", "items"):
        assert cli("import", name, f"{name}.json").returncode == 0
    windows = {"PYTHONIOENCODING": "cp1252"}
    table = cli("find", "32000001", env=windows).stdout.decode("cp1252")
    assert table.split()[-8:] == [
        "barcode",
        "T?dai",
        "é",
        "i20000017",
        "main",
        "QA76",
        ".N3",
        "Missing",
    ]
    assert json.loads(cli("find", "todai", "--json", env=windows).stdout)["title"] == "Tōdai é"
    assert "is on no bib. main, QA76 .N3, Missing" in cli("find", "32000002").err


def test_subjects_are_searched_and_the_closest_match_comes_first(database):
    subject = marc("650", "d", a="Tides", z="North Sea.", _2="fast")
    merge(
        database,
        "bibs",
        record(A, subject, title="Waters", publishYear=1950),
        record(B, plain("d", "North Sea"), title="Oil", publishYear=1990),
        record(C, title="A sea to the north"),
        record(D, title="A long history of the North Sea"),
        record(E, title="The North Sea"),
    )
    assert [id for id, _ in hits(database, "north sea")] == [E, D, C, B, A]
    assert hits(database, "north sea", "subject") == [(B, "subject"), (A, "subject")]
    assert (hits(database, "waters tides"), hits(database, "fast")) == ([(A, "keywords")], [])
    second = found(database, "north sea", limit=2, skip=2)
    assert ([result.id for result in second.results], second.more) == ([C, B], True)
