"""Any call number and volume have keys that a database can hold, and that sort as promised."""

from adapter.catalogue.call_numbers import CallNumber, search_key, search_keys, shelf_key
from adapter.catalogue.call_numbers.shelf_order import without_copy
from fuzz.seeds import Seeds, literals


def seeds() -> Seeds:
    for _, text in literals("catalogue/call_numbers/*.py"):
        yield 0, text
        yield 0, b"QA76.5 .B3\n" + text


def check(options: int, data: bytes) -> None:
    # A record's text has lost its NULs before it gets here.
    text, _, volume = data.decode(errors="replace").replace("\0", "\ufffd").partition("\n")
    search_key(text)
    number = CallNumber.parse(text)
    key, next_copy = (shelf_key(number, volume, copy) for copy in (options, options + 1))
    assert key.encode() < next_copy.encode()
    assert without_copy(key) == without_copy(next_copy)
    assert len(key.encode()) < 2000  # PostgreSQL indexes no more than 2,704 bytes
    if number:
        assert key < shelf_key(None)
        assert search_key(number.display) in search_keys(number)
