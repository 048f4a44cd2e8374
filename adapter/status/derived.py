"""Says whether the search index and the reporting tables have kept up with the copy."""

from sqlalchemy import Connection

from adapter.derived import Freshness
from adapter.reports.tables.build import REPORTING
from adapter.reports.tables.field_tables import FIELDS
from adapter.search.index import SEARCH

_REMEDIES = {
    SEARCH: "The service, or the next `sierra-adapter find`, brings it up to date.",
    REPORTING: "Run `sierra-adapter report refresh` before your own SQL.",
    FIELDS: "`report refresh` updates them, unless ADAPTER_FIELD_TABLES is false.",
}
NOTHING_TO_DERIVE = {d.name: Freshness(current=True, begun=False, behind=0) for d in _REMEDIES}


def freshness(connection: Connection) -> dict[str, Freshness]:
    return {derived.name: derived.freshness(connection) for derived in _REMEDIES}


def freshness_notes(found: dict[str, Freshness]) -> list[str]:
    return [
        f"{derived.title.capitalize()}: {found[derived.name]}."
        + ("" if found[derived.name].current else f" {remedy}")
        for derived, remedy in _REMEDIES.items()
    ]
