"""Campus codes and numbers, for the database ids of virtual records."""

import logging
import re
from collections.abc import Mapping
from functools import cached_property
from typing import Self

from adapter.errors import AdapterError, InputError
from adapter.ids.record import CAMPUS_CODE, CAMPUS_RULE
from adapter.settings import Settings

log = logging.getLogger(__name__)  # structlog would print among the ids on standard output

# Virtual records sort above all local ones, so the index on id spares reading the catalogue.
_QUERY = """
    SELECT DISTINCT lower(trim(campus_code)), id >> 48
    FROM sierra_view.record_metadata
    WHERE id >= 1::bigint << 48 AND trim(campus_code) <> ''
"""
_ALTERNATIVE = "or list the campuses in ADAPTER_CAMPUSES."


class Campuses:
    """Answers from the settings. Sierra's database is asked only for what they lack, once."""

    def __init__(self, numbers: Mapping[str, int], database_url: str | None = None) -> None:
        self._numbers = {code.lower(): number for code, number in numbers.items()}
        self._database_url = database_url
        for code in numbers:
            if not CAMPUS_CODE.fullmatch(code):
                log.warning(
                    f"ADAPTER_CAMPUSES has {code!r}, but {CAMPUS_RULE}, so ids at that campus "
                    "are refused. Correct it."
                )
        if len(set(self._numbers.values())) < len(numbers):
            raise InputError("ADAPTER_CAMPUSES repeats a campus. Give each code its own number.")

    @classmethod
    def from_settings(cls, settings: Settings) -> Self:
        url = settings.sierra_database_url
        return cls(settings.campuses, url.get_secret_value() if url else None)

    def number_of(self, code: str) -> int | None:
        return self._numbers.get(code) or self._in_sierra.get(code)

    def code_of(self, number: int) -> str | None:
        return _code_in(self._numbers, number) or _code_in(self._in_sierra, number)

    @cached_property
    def _in_sierra(self) -> dict[str, int]:
        return _ask_sierra(self._database_url) if self._database_url else {}


def _code_in(numbers: dict[str, int], wanted: int) -> str | None:
    return next((code for code, number in numbers.items() if number == wanted), None)


def _ask_sierra(url: str) -> dict[str, int]:
    try:
        import psycopg  # noqa: PLC0415  (it needs an extra)
    except ImportError:
        raise InputError(
            "SIERRA_DATABASE_URL needs the PostgreSQL driver. "
            f"Run `pip install 'sierra-adapter[postgres]'`, {_ALTERNATIVE}"
        ) from None

    # The driver's own messages can quote the URL, password and all, so none is passed on.
    try:
        options = psycopg.conninfo.conninfo_to_dict(re.sub(r"^(\w+)\+\w+://", r"\1://", url))
    except (psycopg.Error, ValueError):
        raise InputError(
            "SIERRA_DATABASE_URL is not a PostgreSQL URL. Write it like "
            "postgresql://USER:PASSWORD@HOST:1032/iii, with the password percent-encoded."
        ) from None
    options.setdefault("connect_timeout", 10)
    try:
        with psycopg.connect(psycopg.conninfo.make_conninfo("", **options)) as connection:
            connection.read_only = True
            connection.execute("SET LOCAL statement_timeout = '60s'")
            return dict(connection.execute(_QUERY).fetchall())
    except psycopg.ProgrammingError:
        raise InputError(
            "The database at SIERRA_DATABASE_URL has no sierra_view.record_metadata that this "
            f"user may read. Name Sierra's own database and a user with SQL access, {_ALTERNATIVE}"
        ) from None
    except (psycopg.Error, UnicodeError):
        raise AdapterError(
            "The database at SIERRA_DATABASE_URL did not answer, or refused the login. "
            f"Check its host, port, name, user and password, {_ALTERNATIVE}"
        ) from None
