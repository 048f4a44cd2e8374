"""Finds repeated patrons in one pass, remembering digests in place of people."""

import hashlib
from collections.abc import Iterable, Iterator

from adapter.patrons.patron import Patron
from adapter.patrons.report import Report


def without_duplicates(numbered: Iterable[tuple[int, Patron]], report: Report) -> Iterator[Patron]:
    # Integers of 120 bits take 40 bytes, and are still too long to collide by chance.
    seen: set[int] = set()
    first_use: dict[int, int] = {}
    for number, patron in numbered:
        content = int(patron.fingerprint[:30], 16)
        if content in seen:
            report.duplicates += 1
            continue
        seen.add(content)
        unique_id = hashlib.blake2b(patron.unique_id.strip().upper().encode(), digest_size=15)
        first = first_use.setdefault(int.from_bytes(unique_id.digest()), number)
        if first != number:
            report.warn(
                number,
                "unique_id",
                f"a different patron at {report.unit} {first} has the same one. "
                "Both are kept; correct or remove one.",
            )
        report.read += 1
        yield patron
