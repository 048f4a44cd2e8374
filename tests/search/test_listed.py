from adapter.files.lists import Entry, pasted_list
from adapter.search.index import SEARCH
from adapter.search.listed import resolve_list
from tests.pages import A, B, merge
from tests.records import item, record


def test_each_entry_gives_its_records_or_the_reason_for_none(database):
    merge(database, "bibs", record(A), record(B), record(10000021))
    barcodes = {2000001: "LAW-17", 2000002: "0012345", 2000003: "39015", 2000004: "39015"}
    merge(database, "items", *(item(id, barcode=text) for id, text in barcodes.items()))
    merge(database, "items", *(item(id) for id in range(2100000, 2100450)))
    sum(SEARCH.refresh(database))
    cases = {
        Entry("law17"): "item 2000001",
        Entry("39015"): "item 2000003, item 2000004",
        Entry(A): f"bib {A}",
        Entry(".i20000017"): "item 2000001",
        Entry("2000002", "items"): "item 2000002",
        Entry("2000002"): "No barcode or record id",
        Entry("b10000021"): "It could be bib 1000002 or bib 10000021",
        pasted_list("system_number\nb10000021")[0]: "bib 1000002",
        Entry("12345"): "A spreadsheet may have dropped the zeros of barcode 0012345",
        Entry("3.9011E+10"): "A spreadsheet has rounded",
        Entry("390110000110000000"): "A spreadsheet has rounded",
        Entry("#N/A"): "A spreadsheet has put an error",
        Entry('" OR * \0'): "No barcode or record id",
    } | {Entry(f"3{id}"): f"item {id}" for id in range(2100449, 2099999, -1)}
    with database.read() as connection:
        found = resolve_list(connection, [*cases, Entry("law17")])
        absent = resolve_list(connection, [Entry("b7654321"), Entry("b12345673")])
    for listed, wanted in zip(found, [*cases.values(), "item 2000001"], strict=True):
        assert (listed.problem or ", ".join(map(str, listed.records))).startswith(wanted)
    assert [str(listed.absent) for listed in absent] == ["bib 7654321", "None"]
