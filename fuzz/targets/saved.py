"""Saved responses. Each record that is read is JSON, and can be merged into a copy."""

import gzip
import json
from dataclasses import replace
from pathlib import Path

from adapter.errors import InputError
from adapter.harvest.merger import Merger
from adapter.model import RECORD_TYPES, load_data
from adapter.sierra.saved import SavedFile
from adapter.store.opening import open_database
from fuzz.seeds import Seeds, demo_bibs

_KINDS = [RECORD_TYPES[name] for name in ("bibs", "items", "holdings", "orders")]
_ZIPPED, _MERGED = 4, 8  # merging is slow, so it is an option

for _file in Path().glob("copy.db*"):
    _file.unlink()
_MERGER = Merger(open_database("sqlite:///copy.db"))


def seeds() -> Seeds:
    with_items, with_holdings, with_orders = demo_bibs()
    children = (with_items.items, with_holdings.holdings, with_orders.orders)
    for kind, record in enumerate([with_items.bib, *(next(iter(c.values())) for c in children)]):
        assert record
        whole = record.data
        brief = {key: value for key, value in whole.items() if not key.endswith("Fields")}
        gone = {"id": "1000009", "deletedDate": "2024-03-01", "deleted": True}
        archived = {"recordType": record.type, "fetchedAt": "2024-03-01T09:00:00Z", "repair": True}
        for text in (
            json.dumps(whole, separators=(",", ":")),
            json.dumps({"total": 2, "entries": [brief, gone]}, indent=1),
            json.dumps([brief, gone]),
            json.dumps(archived | {"entries": [gone], "vanished": [1000001]}),
            f"{json.dumps(gone)}\n{json.dumps({'code': 107, 'httpStatus': 404})}\n",
        ):
            yield kind, text.encode()
            yield kind | _MERGED, text.encode()
    yield _ZIPPED, json.dumps(gone).encode("utf-16")
    yield 0, gzip.compress(json.dumps(gone).encode())


def check(options: int, data: bytes) -> None:
    Path("saved.json").write_bytes(gzip.compress(data, 1) if options & _ZIPPED else data)
    file = SavedFile(_KINDS[options % 4], "saved.json", _MERGER.rule)
    try:
        pages = [page for page, _ in file.pages(lambda complaint: None)]
    except InputError:
        return
    for page in pages:
        for record in page.records:
            assert isinstance(load_data(record.data), dict)
        if options & _MERGED:
            _MERGER.commit(replace(page, imported=True))
