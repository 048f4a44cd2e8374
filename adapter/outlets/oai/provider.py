"""Answers the six verbs."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import structlog
from sqlalchemy import Connection

from adapter.catalogue.transformables import get_transformables
from adapter.ids import RecordId
from adapter.model import BIBS, ITEMS
from adapter.outlets.marc.bibs import bib_record
from adapter.outlets.marc.profile import site_profile
from adapter.outlets.oai import listing
from adapter.outlets.oai.formats import FORMATS, Format
from adapter.outlets.oai.listing import Entry, Token
from adapter.outlets.oai.markup import declarations, element, leaf
from adapter.outlets.oai.request import TOKEN, Arguments, OaiError, date_range, read_arguments
from adapter.settings import Settings
from adapter.store.database import Database
from adapter.times import iso, whole_second

log = structlog.get_logger()

_ROOT = declarations(
    "http://www.openarchives.org/OAI/2.0/", "http://www.openarchives.org/OAI/2.0/OAI-PMH.xsd"
)
_KEY = re.compile(r":b([0-9]{1,12})[0-9x]\Z")
_PLAIN_URI = re.compile(r"[a-z]+(:(//[\w.-]+(/[\w.:/-]*)?|\w[\w.:/-]*))?", re.ASCII)


class Provider:
    def __init__(self, database: Database, settings: Settings) -> None:
        """Raises InputError for a bad MARC profile."""
        self._database = database
        self._settings = settings
        self._profile = site_profile(settings)

    def answer(self, pairs: Sequence[tuple[str, str]], asked_at: str) -> bytes:
        """A whole reply to these arguments, which were sent to the URL `asked_at`."""
        base_url = self._settings.oai_base_url or asked_at
        # Harvesters ask from this time next, so the snapshot must hold every change before it.
        now = self._database.settled_time()
        given: Arguments = {}
        try:
            given = read_arguments(pairs)
            with self._database.read() as connection:
                body = element(given["verb"], *self._verb(connection, given, base_url, now))
        except OaiError as error:
            body = leaf("error", str(error), {"code": error.code})
        # Anything else as an identifier could make the reply invalid.
        echo = {k: v for k, v in given.items() if k != "identifier" or _PLAIN_URI.fullmatch(v)}
        opening = leaf("responseDate", _datestamp(now)), leaf("request", base_url, echo)
        reply = element("OAI-PMH", *opening, body, attributes=_ROOT)
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{reply}\n'.encode()

    def _verb(
        self, connection: Connection, given: Arguments, base_url: str, now: float
    ) -> Iterator[str]:
        match given["verb"]:
            case "Identify":
                return self._identify(connection, base_url, now)
            case "ListMetadataFormats":
                return self._formats(connection, given)
            case "ListSets":
                raise listing.unknown_token() if TOKEN in given else _no_sets()
            case "GetRecord":
                entry = self._entry(connection, given["identifier"])
                return self._records(connection, [entry], _format(given["metadataPrefix"]))
            case _:
                return self._list(connection, given)

    def _identify(self, connection: Connection, base_url: str, now: float) -> Iterator[str]:
        earliest = listing.time_at(connection, 0)
        yield leaf("repositoryName", self._settings.oai_name)
        yield leaf("baseURL", base_url)
        yield leaf("protocolVersion", "2.0")
        yield leaf("adminEmail", str(self._settings.oai_admin_email))
        yield leaf("earliestDatestamp", _datestamp(now if earliest is None else earliest))
        yield leaf("deletedRecord", "persistent")
        yield leaf("granularity", "YYYY-MM-DDThh:mm:ssZ")

    def _formats(self, connection: Connection, given: Arguments) -> Iterator[str]:
        if "identifier" in given:
            self._entry(connection, given["identifier"])
        for prefix, format in FORMATS.items():
            yield element(
                "metadataFormat",
                leaf("metadataPrefix", prefix),
                leaf("schema", format.schema),
                leaf("metadataNamespace", format.namespace),
            )

    def _list(self, connection: Connection, given: Arguments) -> Iterator[str]:
        if TOKEN in given:
            token = Token.parse(given[TOKEN])
            prefix, until, found = token.prefix, token.until, _resumed(connection, token)
        else:
            prefix, (first, until) = given["metadataPrefix"], date_range(given)
            _format(prefix)
            if "set" in given:
                raise _no_sets()
            start = listing.position_at(connection, first) if first else 0
            if not (found := listing.entries(connection, start, until)):
                raise OaiError("noRecordsMatch", "No record has a datestamp in that range.")
        page, rest = found[: listing.PAGE_SIZE], found[listing.PAGE_SIZE :]
        format = FORMATS[prefix] if given["verb"] == "ListRecords" else None
        yield from self._records(connection, page, format)
        if rest:
            yield leaf(TOKEN, str(Token(prefix, rest[0].sequence, rest[0].bib_id, until)))
        elif TOKEN in given:
            yield leaf(TOKEN, "")

    def _records(
        self, connection: Connection, entries: Sequence[Entry], format: Format | None
    ) -> Iterator[str]:
        """With no format, only their headers."""
        profile = replace(self._profile, gate=self._profile.gate.over(connection))
        ids = [entry.bib_id for entry in entries]
        found = get_transformables(connection, ids, [ITEMS] if format and format.has_items else [])
        for entry in entries:
            transformable = found[entry.bib_id]
            marc = bib_record(transformable, profile, log.warning) if format else None
            shown = marc if format else profile.gate.admits(transformable.bib)
            header = element(
                "header",
                leaf("identifier", self._identifier(entry.bib_id)),
                leaf("datestamp", _datestamp(entry.changed_at)),
                attributes=None if shown else {"status": "deleted"},
            )
            if not format:
                yield header
            elif marc:
                yield element("record", header, element("metadata", format.write(marc)))
            else:
                yield element("record", header)

    def _identifier(self, bib_id: int) -> str:
        return f"oai:{self._settings.oai_domain}:{RecordId(BIBS.name, bib_id).strong_key}"

    def _entry(self, connection: Connection, identifier: str) -> Entry:
        key = _KEY.search(identifier)
        ours = key and self._identifier(int(key[1])) == identifier
        if key and ours and (entry := listing.entry_of(connection, int(key[1]))):
            return entry
        example = self._identifier(1234567)
        raise OaiError("idDoesNotExist", f"No record has that identifier. One is like {example}.")


def _resumed(connection: Connection, token: Token) -> list[Entry]:
    if token.prefix in FORMATS:
        if found := listing.entries(connection, token.sequence, token.until):
            return found
        # All that was left has changed and is now beyond `until`. A page cannot be empty, and
        # some harvesters fail on noRecordsMatch in mid-list, so the promised bib comes anyway.
        if entry := listing.entry_of(connection, token.bib_id):
            return [entry]
    raise listing.unknown_token()


def _format(prefix: str) -> Format:
    if prefix not in FORMATS:
        raise OaiError("cannotDisseminateFormat", f"Ask for {' or '.join(FORMATS)}.")
    return FORMATS[prefix]


def _no_sets() -> OaiError:
    return OaiError("noSetHierarchy", "There are no sets. Harvest without one.")


def _datestamp(time: float) -> str:
    return iso(whole_second(time))
