"""Writes a record as ISO 2709, whose lengths have a fixed number of digits."""

from functools import cache
from itertools import accumulate

from adapter.outlets.marc.record import Field, MarcRecord

_LARGEST_RECORD = 99_999
_LARGEST_FIELD = 9_999
_LEADER, _ENTRY = 24, 12  # the bytes of the leader, and of a field's line in the directory
_FIELD_END, _RECORD_END = b"\x1e", b"\x1d"
_four_digits, _five_digits = cache("{:04}".format), cache("{:05}".format)  # a length, and an offset


class TooLarge(Exception):
    """ISO 2709 cannot hold the record, even with no items."""


def encode(record: MarcRecord) -> tuple[bytes, int]:
    """The record with as many items as fit, and how many did not."""
    fields = [*record.fields, *record.items]
    try:
        return _assemble(record.leader, fields), 0
    except TooLarge:
        room = _LARGEST_RECORD - len(_assemble(record.leader, record.fields))
    fitting = [*record.fields]
    for tag, text in record.items:
        if (length := len(text.encode() + _FIELD_END)) > _LARGEST_FIELD:
            continue
        if (room := room - _ENTRY - length) < 0:
            break
        fitting.append((tag, text))
    return _assemble(record.leader, fitting), len(fields) - len(fitting)


def _assemble(leader: str, fields: list[Field]) -> bytes:
    """Each step takes all the fields at once, which is much quicker than a loop."""
    tags, texts = zip(*fields, strict=True) if fields else ((), ())
    body = _FIELD_END.decode().join([*texts, ""]).encode()
    lengths = [len(data) + 1 for data in body.split(_FIELD_END)[:-1]]
    if (longest := max(lengths, default=0)) > _LARGEST_FIELD:
        tag = tags[lengths.index(longest)]
        raise TooLarge(f"its {tag} has {longest:,} bytes; the limit is {_LARGEST_FIELD:,}")
    base = _LEADER + _ENTRY * len(tags) + len(_FIELD_END)
    if (size := base + len(body) + len(_RECORD_END)) > _LARGEST_RECORD:
        raise TooLarge(f"it has {size:,} bytes, and the limit is {_LARGEST_RECORD:,}")
    offsets = accumulate(lengths, initial=0)
    entries = zip(tags, map(_four_digits, lengths), map(_five_digits, offsets), strict=False)
    directory = "".join(map("".join, entries))
    head = f"{size:05}{leader[5:12]}{base:05}{leader[17:]}{directory}".encode()
    return head + _FIELD_END + body + _RECORD_END
