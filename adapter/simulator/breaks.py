"""Behaviours that harvesting relies on, and how the practice Sierra breaks each when told to."""

from collections.abc import Collection
from dataclasses import replace
from datetime import timedelta

from adapter.simulator.query import ANY_DATE, ANY_ID, DEFAULT_LIMIT, Query
from adapter.simulator.records import LINK_FIELD

BREAKS = (
    "empty-reply",
    "id-order",
    "id-range",
    "page-limit",
    "id-list",
    "updated-from",
    "updated-until",
    "deleted-date",
    "offset",
    "fields",
    "links",
    "dates-ahead",
    "dates-behind",
)
_WRONG_ZONE = timedelta(hours=3)


def misread(query: Query, broken: Collection[str]) -> Query:
    """The query that is answered instead."""
    if "id-range" in broken and query.id_range[0] != ANY_ID[0]:
        query = replace(query, id_range=(query.id_range[0] + 1, query.id_range[1]))
    if "page-limit" in broken:
        query = replace(query, limit=max(query.limit, DEFAULT_LIMIT))
    if "id-list" in broken and query.id_list:
        query = replace(query, id_list=frozenset(sorted(query.id_list)[:1]))
    # Dates are compared as text, so these sort just after and just before the bound.
    if "updated-from" in broken and query.updated:
        query = replace(query, updated=(query.updated[0] + b"~", query.updated[1]))
    if "updated-until" in broken and query.updated and query.updated[1] != ANY_DATE[1]:
        query = replace(query, updated=(query.updated[0], query.updated[1][:-1]))
    if "deleted-date" in broken and query.deleted_on:
        query = replace(query, deleted_on=ANY_DATE[::-1])
    if "offset" in broken and query.deleted_on:
        query = replace(query, offset=0)
    if "fields" in broken:
        query = replace(query, fields=query.fields - {"varFields"})
    if "links" in broken:
        query = replace(query, fields=query.fields.difference(LINK_FIELD.values()))
    return query


def clock_error(broken: Collection[str]) -> timedelta:
    """Of the Date header, beside the clock that dates the edits."""
    return _WRONG_ZONE * (("dates-behind" in broken) - ("dates-ahead" in broken))
