"""Writes a record as ISO 2709, whose lengths have a fixed number of digits."""

from adapter.outlets.marc.record import MarcRecord

_LARGEST_RECORD = 99_999
_LARGEST_FIELD = 9_999
_LEADER, _ENTRY = 24, 12  # the bytes of the leader, and of a field's line in the directory
_ENTRY_FORMAT = "%s%04d%05d"  # its tag, length and offset
_FIELD_END, _RECORD_END = b"\x1e", b"\x1d"


class TooLarge(Exception):
    """ISO 2709 cannot hold the record, even with no items."""


def encode(record: MarcRecord) -> tuple[bytes, int]:
    """The record with as many items as fit, and how many did not."""
    fields = [(tag, text.encode() + _FIELD_END) for tag, text in record.fields]
    size = _LEADER + len(_FIELD_END + _RECORD_END)
    for tag, data in fields:
        if len(data) > _LARGEST_FIELD:
            raise TooLarge(f"its {tag} has {len(data):,} bytes; the limit is {_LARGEST_FIELD:,}")
        size += _ENTRY + len(data)
    if size > _LARGEST_RECORD:
        raise TooLarge(f"it has {size:,} bytes, and the limit is {_LARGEST_RECORD:,}")
    for tag, text in record.items:
        if len(data := text.encode() + _FIELD_END) > _LARGEST_FIELD:
            continue
        if size + _ENTRY + len(data) > _LARGEST_RECORD:
            break
        size += _ENTRY + len(data)
        fields.append((tag, data))
    left_out = len(record.fields) + len(record.items) - len(fields)
    return _assemble(record.leader, fields, size), left_out


def _assemble(leader: str, fields: list[tuple[str, bytes]], size: int) -> bytes:
    base = _LEADER + _ENTRY * len(fields) + len(_FIELD_END)
    entries: list[str | int] = []
    offset = 0
    for tag, data in fields:
        entries += tag, len(data), offset
        offset += len(data)
    directory = _ENTRY_FORMAT * len(fields) % tuple(entries)  # at once, which is much quicker
    head = f"{size:05}{leader[5:12]}{base:05}{leader[17:]}{directory}".encode()
    return b"".join([head, _FIELD_END, *[data for _, data in fields], _RECORD_END])
