"""The records of one type, indexed so that no date query has to look at them all."""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from operator import attrgetter
from random import Random

from adapter.simulator.query import ANY_DATE, Query
from adapter.simulator.records import Record

_BLOCK = 1024
_id = attrgetter("id")


class _DateIndex:
    """Blocks of neighbouring ids, each sorted by a date.

    A page wants a range of dates in order of id: it bisects each block and sorts only the matches.
    """

    def __init__(self, date: str, records: Iterable[Record]) -> None:
        self._date = attrgetter(date)
        self._place = attrgetter(date, "id")
        self.blocks: defaultdict[int, list[Record]] = defaultdict(list)
        for record in sorted(records, key=_id):
            self.blocks[record.id // _BLOCK].append(record)
        for block in self.blocks.values():
            block.sort(key=self._date)

    def add(self, record: Record) -> None:
        insort(self.blocks[record.id // _BLOCK], record, key=self._place)

    def remove(self, record: Record) -> None:
        block = self.blocks[record.id // _BLOCK]
        del block[bisect_left(block, self._place(record), key=self._place)]
        if not block:
            del self.blocks[record.id // _BLOCK]

    def between(self, ids: tuple[int, int], dates: tuple[bytes, bytes]) -> Iterator[list[Record]]:
        """The matches, a block at a time. The first and last block can exceed `ids`."""
        numbers = sorted(self.blocks)
        first, last = (id // _BLOCK for id in ids)
        for number in numbers[bisect_left(numbers, first) : bisect_right(numbers, last)]:
            block = self.blocks[number]
            start = bisect_left(block, dates[0], key=self._date)
            end = bisect_right(block, dates[1], key=self._date)
            if start < end:
                yield sorted(block[start:end], key=_id)


class Index:
    def __init__(self, records: Iterable[Record] = ()) -> None:
        self.records = {record.id: record for record in records}
        self.highest_id = max(self.records, default=1_000_000)
        self._all = _DateIndex("updated", self.records.values())
        self._stubs = _DateIndex("deleted", (r for r in self.records.values() if r.deleted))

    def put(self, record: Record) -> None:
        self.discard(record.id)
        self.records[record.id] = record
        self.highest_id = max(self.highest_id, record.id)
        self._all.add(record)
        if record.deleted:
            self._stubs.add(record)

    def discard(self, id: int) -> None:
        if record := self.records.pop(id, None):
            self._all.remove(record)
            if record.deleted:
                self._stubs.remove(record)

    def page(self, query: Query, wanted: Callable[[Record], bool] | None = None) -> list[Record]:
        batches: Iterable[list[Record]]
        if query.id_list is not None:
            batches = [[self.records[id] for id in sorted(query.id_list) if id in self.records]]
        elif query.deleted_on or query.deleted:
            batches = self._stubs.between(query.id_range, query.deleted_on or ANY_DATE)
        else:
            batches = self._all.between(query.id_range, query.updated or ANY_DATE)
        matches = chain.from_iterable(map(query.keep, batches))
        return list(islice(filter(wanted, matches), query.offset, query.offset + query.limit))

    def pick(self, random: Random) -> Record | None:
        """A live record, unless they are too rare to hit."""
        blocks = list(self._all.blocks.values())
        for _ in range(100 if blocks else 0):
            if not (record := random.choice(random.choice(blocks))).deleted:
                return record
        return None
