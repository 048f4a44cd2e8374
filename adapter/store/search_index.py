"""The full-text index: FTS5 on SQLite, and a tsvector under GIN on PostgreSQL.

An entry is a number with its terms. Terms hold only a to z and digits, so neither database's
parser, stemmer or locale has a say, and no term can be taken for syntax.
"""

from collections.abc import Collection, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass

from msgspec.json import encode
from sqlalchemy import Connection, TextClause, column, delete, table, text

from adapter.store import bulk
from adapter.store.streaming import batches

_INDEX = table("search_index", column("rowid"))
_INSERT = {
    "sqlite": "SELECT CAST(key AS INTEGER), value FROM json_each(:entries)",
    "postgresql": "SELECT key::bigint, value::tsvector FROM json_each_text(CAST(:entries AS json))",
}
_TERMS = {"sqlite": "terms", "postgresql": "array_to_string(tsvector_to_array(terms), ' ')"}
_MATCH = {"sqlite": "search_index MATCH :query", "postgresql": "terms @@ CAST(:query AS tsquery)"}
_TERMS_A_QUERY = 200
# GIN compares each term with all that was indexed since the last vacuum, for milliseconds a term.
_MOST_FOR_GIN = 400
_SCAN_ITEMS = text(
    "SELECT term, rowid FROM search_index, unnest(tsvector_to_array(terms)) AS term "
    "WHERE mod(rowid, 2) = 1 AND term = ANY(CAST(:terms AS text[]))"
)
_OPERATORS = {"sqlite": (" AND ", " OR "), "postgresql": (" & ", " | ")}


@dataclass(frozen=True)
class AllOf:
    parts: Sequence["Query"]


@dataclass(frozen=True)
class AnyOf:
    parts: Sequence["Query"]


Query = str | AllOf | AnyOf


def replace(connection: Connection, entries: Mapping[int, str]) -> None:
    """Terms have spaces between. An entry with none is removed."""
    connection.execute(delete(_INDEX).where(bulk.among(connection, _INDEX.c.rowid, entries)))
    # In rising order, or FTS5 writes a segment for each step back.
    filled = {n: entries[n] for n in sorted(entries) if entries[n]}
    insert = f"INSERT INTO search_index (rowid, terms) {_INSERT[connection.dialect.name]}"
    connection.execute(text(insert), {"entries": encode(filled).decode()})


def every_entry(connection: Connection, size: int) -> Generator[bulk.Rows, None, None]:
    """Each number with its terms, sorted, a batch at a time."""
    query = f"SELECT rowid, {_TERMS[connection.dialect.name]} FROM search_index ORDER BY rowid"
    with closing(batches(connection, text(query), size)) as found:
        for batch in found:
            yield [(entry, " ".join(sorted(terms.split()))) for entry, terms in batch]


def matching(connection: Connection, query: Query) -> Generator[list[int], None, None]:
    """Entries, a batch at a time and unsorted, so that a common word costs as much as a rare."""
    _insist_on_the_index(connection)
    with closing(batches(connection, statement(connection, query), 200)) as found:
        for batch in found:
            yield [entry for (entry,) in batch]


def items_having(connection: Connection, terms: Collection[str]) -> Iterator[tuple[str, int]]:
    """Each of these terms, which only items have, with each entry that has it."""
    dialect, ordered = connection.dialect.name, sorted(terms)
    if dialect == "postgresql" and len(terms) > _MOST_FOR_GIN:
        connection.exec_driver_sql("SET LOCAL enable_seqscan = on")
        found = connection.execute(_SCAN_ITEMS, {"terms": ordered})
        yield from ((term, entry) for term, entry in found)
        return
    _insist_on_the_index(connection)
    select = text(f"SELECT rowid, {_TERMS[dialect]} FROM search_index WHERE {_MATCH[dialect]}")
    for start in range(0, len(ordered), _TERMS_A_QUERY):
        asked = set(batch := ordered[start : start + _TERMS_A_QUERY])
        for entry, its in connection.execute(select, {"query": _spelt(AnyOf(batch), dialect)}):
            yield from ((term, entry) for term in asked.intersection(its.split()))


def _insist_on_the_index(connection: Connection) -> None:
    """Hoping for an early match, PostgreSQL would read the whole table for two common words."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET LOCAL enable_seqscan = off")


def statement(connection: Connection, query: Query) -> TextClause:
    dialect = connection.dialect.name
    select = text(f"SELECT rowid FROM search_index WHERE {_MATCH[dialect]}")
    return select.bindparams(query=_spelt(query, dialect))


def _spelt(query: Query, dialect: str) -> str:
    if isinstance(query, str):
        return query
    operator = _OPERATORS[dialect][isinstance(query, AnyOf)]
    return f"({operator.join(_spelt(part, dialect) for part in query.parts)})"
