"""Keeps PostgreSQL's grants through an upgrade. GRANT … ON ALL TABLES covers no later table."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from sqlalchemy import Connection, text

from adapter.store.ownership import revision_of
from adapter.store.schema import metadata

# A table that a migration makes gets only the grants that all of its sources had. One that is
# not listed counts as made from every table, or from its namesake if it replaces one.
_SOURCES = {
    "current_failures": ("record_types", "state"),
    "doubt_counts": ("doubts", "quarantine"),
    "doubts": ("doubts", "quarantine"),
    "fault_suspects": ("sierra_bibs", "sierra_items", "sierra_orders"),
    "search_index": ("documents",),
    "sierra_collection": ("sierra_items",),
    "sierra_freshness": ("records", "state"),
} | {f"history_{name}": ("documents",) for name in ("bibs", "packs", "records", "writes")}
_FORGOTTEN = ("search_index", "sierra_collection", "sierra_freshness")  # by release 0.2.0

_TABLES = text("""
    SELECT oid, relname, oid::regclass::text, relowner::regrole::text, relacl IS NULL,
        oid IN (SELECT relation FROM pg_locks
                WHERE pid = pg_backend_pid() AND mode = 'AccessExclusiveLock')
    FROM pg_class WHERE relkind IN ('r', 'v') AND relnamespace = (
        SELECT relnamespace FROM pg_class WHERE oid = 'alembic_version'::regclass)""")
# A grant under row security opens only some rows, so it is no ground for another.
_GRANTS = text("""
    SELECT coalesce(nullif(grantee, 0)::regrole::text, 'PUBLIC'), privilege_type,
        quote_ident(attname), is_grantable
    FROM pg_class, LATERAL (
            SELECT NULL::name AS attname, coalesce(relacl, acldefault('r', relowner)) AS acl
            UNION ALL SELECT attname, attacl FROM pg_attribute
            WHERE attrelid = pg_class.oid AND NOT attisdropped) AS lists,
        aclexplode(acl)
    WHERE oid = :oid AND (grantee = relowner OR NOT relrowsecurity)""")


class _Grant(NamedTuple):
    role: str
    privilege: str
    column: str | None
    grantable: bool


class _Table(NamedTuple):
    oid: int
    name: str  # as SQL needs it
    owner: str
    untouched: bool  # by any GRANT or REVOKE
    locked: bool  # by this transaction, as a table is that it has made
    grants: set[_Grant]


@contextmanager
def keeping_grants(connection: Connection) -> Iterator[None]:
    """Around migrations, in their transaction."""
    if connection.dialect.name != "postgresql" or not (revision := revision_of(connection)):
        yield
        return
    before = _tables(connection)
    yield
    if revision_of(connection) == revision:
        return
    to_all = _shared([before[name] for name in (before.keys() & metadata.tables) - {*_FORGOTTEN}])
    # Once a site has granted or revoked any of these, what a role lacks may be meant.
    mend = "0004" <= revision <= "0006" and all(
        name in before and before[name].untouched for name in _FORGOTTEN
    )
    for name, table in _tables(connection).items():
        old = before.get(name)
        sources = [before[source] for source in _SOURCES.get(name, ()) if source in before]
        if mend and name in _FORGOTTEN:
            _grant(connection, table, to_all)
        elif old and old.oid != table.oid:
            _revoke_all(connection, table)  # default privileges would undo a REVOKE
            _grant(connection, table, _shared(sources) if sources else old.grants)
        elif not old and table.locked:
            _grant(connection, table, _shared(sources) if sources else to_all)


def _tables(connection: Connection) -> dict[str, _Table]:
    """Those in the copy's schema, and its views."""
    found = {}
    for oid, key, name, owner, untouched, locked in connection.execute(_TABLES).all():
        grants = {_Grant(*row) for row in connection.execute(_GRANTS, {"oid": oid})}
        found[key] = _Table(oid, name, owner, untouched, locked, grants)
    return found


def _shared(tables: list[_Table]) -> set[_Grant]:
    """What a role may do with the whole of each."""

    def implied(table: _Table) -> set[_Grant]:
        whole = {grant for grant in table.grants if not grant.column}
        return whole | {grant._replace(grantable=False) for grant in whole}

    return set.intersection(*map(implied, tables))


def _grant(connection: Connection, table: _Table, grants: set[_Grant]) -> None:
    for role, privilege, column, grantable in grants:
        what = f"{privilege} ({column})" if column else privilege
        option = " WITH GRANT OPTION" if grantable else ""
        if role != table.owner:
            _run(connection, f"GRANT {what} ON {table.name} TO {role}{option}")


def _revoke_all(connection: Connection, table: _Table) -> None:
    for role in {grant.role for grant in table.grants} - {table.owner}:
        _run(connection, f"REVOKE ALL ON {table.name} FROM {role}")


def _run(connection: Connection, statement: str) -> None:
    connection.exec_driver_sql(statement.replace("%", "%%"))  # a role can have any name
