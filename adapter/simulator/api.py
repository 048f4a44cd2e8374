"""Sierra's REST API: tokens, roles and listings, with no sockets involved."""

import base64
import json
import re
import secrets
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from random import Random
from urllib.parse import parse_qs

from adapter.simulator.breaks import clock_error, misread
from adapter.simulator.catalogue import Catalogue
from adapter.simulator.faults import Faults
from adapter.simulator.query import ANY_ID, Query, read_query
from adapter.simulator.records import SLOW_FIELD, TYPES, Json, Record
from adapter.simulator.render import Pieces
from adapter.simulator.replies import Refusal, Reply, encode, html_reply
from adapter.simulator.traffic import Request, Traffic
from adapter.simulator.words import FUNDS

_RECORDS_PATH = re.compile(rf"({'|'.join(TYPES)})(?:/([0-9]+)|(?<=orders)/funds/1/([0-9]+))?")
_SLOW_FIELD_COST = 30
_BRIEF_FIELDS = {"id", "updatedDate", "deletedDate", "deleted", "suppressed", "bibIds", "bibs"}


class Api:
    def __init__(
        self, catalogue: Catalogue, faults: Faults, key: str, secret: str, roles: Iterable[str]
    ) -> None:
        self.catalogue = catalogue
        self.faults = faults
        self.key = key
        self.secret = secret
        self.roles = set(roles)  # types that may be read, and others by name: "Patrons_Write"
        self.before_request: Callable[[Request], object] | None = None
        self.traffic = Traffic()
        self._random = Random(faults.seed)
        self._lock = threading.Lock()
        self._tokens: dict[str, tuple[float, float]] = {}  # good from and until

    def revoke_tokens(self) -> None:
        with self._lock:
            self._tokens.clear()

    def answer(self, request: Request, authorization: str, body: str) -> Reply:
        if self.before_request:
            self.before_request(request)
        faults, fault = self.faults, self._choose_fault(request)
        try:
            if fault == "revoked-token":
                self.revoke_tokens()
            reply = self._route(request, authorization, body, fault)
        except Refusal as refusal:
            reply = refusal.reply
        if faults.hang_above is not None and reply.entries > faults.hang_above:
            fault = "hang"
        if fault:
            reply = faults.spoil(reply, fault)
        reply.date_error += clock_error(faults.broken)
        cost = _cost(set(request.params.get("fields", "").split(",")))
        reply.seconds = faults.latency + faults.latency_per_record * cost * reply.entries
        self.traffic.note(request, reply)
        return reply

    def _choose_fault(self, request: Request) -> str | None:
        faults = self.faults
        with self._lock:
            if faults.down:
                return self._random.choice(("503", "closed"))
            if request.path.partition("/")[0] in faults.down_types:
                return "500"
            if faults.next and request.path in TYPES:
                return faults.next.popleft()
            if faults.kinds and faults.rate and self._random.random() < faults.rate:
                return self._random.choice(sorted(faults.kinds))
        return None

    def _route(self, request: Request, authorization: str, body: str, fault: str | None) -> Reply:
        match = _RECORDS_PATH.fullmatch(request.path)
        if not match and request.path not in ("token", "info/token"):
            return html_reply(404)
        if request.method != ("POST" if request.path == "token" else "GET"):
            return html_reply(405)
        if not authorization:
            raise Refusal(401, 113, "The Authorization header is missing")
        if request.path == "token":
            return self._grant_token(authorization, body)
        seconds_left = self._check_token(authorization)
        if not match:
            return self._describe_token(seconds_left)
        type, id, fund = match.groups()
        if type not in self.roles:
            raise Refusal(403, 116, f"This key lacks the role {type.title()} Read")
        if fund:
            return _fund(fund)
        if type in self.faults.unlicensed_types:
            raise Refusal(503, 118)
        if unknown := self.faults.unknown_fields & {*request.params.get("fields", "").split(",")}:
            raise Refusal(400, 108, f"Invalid field name: {min(unknown)}")
        if id:
            return self._one(type, id, request.params)
        return self._list(type, request.params, fault)

    def _grant_token(self, authorization: str, body: str) -> Reply:
        credentials = base64.b64encode(f"{self.key}:{self.secret}".encode()).decode()
        if authorization != f"Basic {credentials}":
            raise Refusal(401, 123, "invalid_client")
        # Clients in use leave the grant type out, so only a wrong one is refused.
        if parse_qs(body).get("grant_type") not in (None, ["client_credentials"]):
            raise Refusal(400, 108, "unsupported_grant_type")
        token, now, lifetime = secrets.token_urlsafe(), time.monotonic(), self.faults.token_lifetime
        with self._lock:
            self._tokens = {old: span for old, span in self._tokens.items() if span[1] > now}
            self._tokens[token] = now + self.faults.token_delay, now + lifetime
        grant = {"access_token": token, "token_type": "bearer", "expires_in": lifetime}
        return Reply(200, encode(grant))

    def _check_token(self, authorization: str) -> float:
        scheme, _, token = authorization.partition(" ")
        start, end = self._tokens.get(token, (0.0, 0.0))
        if scheme.lower() != "bearer" or not start <= (now := time.monotonic()) < end:
            raise Refusal(401, 123, "invalid_grant")
        return end - now

    def _describe_token(self, seconds_left: float) -> Reply:
        info = {
            "keyId": self.key,
            "grantType": "client_credentials",
            "authorizationScheme": "Bearer",
            "expiresIn": int(seconds_left),
            "roles": [_role(name) for name in sorted(self.roles)],
        }
        return Reply(200, encode(info))

    def _one(self, type: str, id: str, params: dict[str, str]) -> Reply:
        query = read_query(type, {"id": id, "fields": params.get("fields", "")}, max_limit=1)
        if not (records := self.catalogue.select(type, query)):
            raise Refusal(404, 107)
        return Reply(200, b"".join(self._entries(type, records, query)[0]), entries=1)

    def _list(self, type: str, params: dict[str, str], fault: str | None) -> Reply:
        query = misread(read_query(type, params, self.faults.max_limit), self.faults.broken)
        if self.faults.ignore_cursor:
            query = replace(query, id_range=(ANY_ID[0], query.id_range[1]), offset=0)
        if type == "items" and query.bibs:
            stubs = Query(query.fields, id_list=query.bibs, deleted=True)
            if self.catalogue.select("bibs", stubs):
                raise Refusal(500, 109, "One of the bibs is deleted")
        records = self.catalogue.select(type, query)
        if (withheld := self.faults.withheld) and not query.fields <= _BRIEF_FIELDS:
            ways = [withheld.get((type, record.id)) for record in records]
            served = [record for record, way in zip(records, ways, strict=True) if not way]
            records = [] if "not-found" in ways else served
        if fault == "false-empty" or type in self.faults.empty_types:
            records = []
        elif fault == "short-page":
            records = records[: (len(records) + 1) // 2]
        elif fault == "left-out" and len(records) > 1:
            del records[self._random.randrange(len(records))]
        if "id-order" in self.faults.broken:
            records.reverse()
        if not records and "empty-reply" in self.faults.broken:
            return html_reply(404)
        if not records and not query.deleted:
            raise Refusal(404, 107)
        # Neither count can be relied on, and `total` is only that of this page.
        total = b"" if query.deleted else b'"total":%d,' % len(records)
        start = b'"start":%d,' % query.offset if query.deleted or "offset" in params else b""
        page = [b"{", total, start, b'"entries":[']
        for entry in self._entries(type, records, query):
            page += entry
            page.append(b",")
        if records:
            page.pop()
        page.append(b"]}")
        return Reply(200, b"".join(page), entries=len(records))

    def _entries(self, type: str, records: list[Record], query: Query) -> list[Pieces]:
        damaged, garbled = self.faults.damaged, self.faults.garbled
        if damaged and any((type, record.id) in damaged for record in records):
            refusal = Refusal(500, 109)
            refusal.reply.fault = "damaged"
            raise refusal
        entries = self.catalogue.entries(type, records, query.fields)
        for position, record in enumerate(records if garbled else ()):
            if part := garbled.get((type, record.id)):
                entries[position] = _garble(entries[position], part)
        return entries


def _role(name: str) -> Json:
    if name not in TYPES:
        return {"name": name, "permissions": [name]}
    listing, reading = f"{name.title()}_List", f"{name.title()}_Read"
    return {"name": reading, "permissions": [listing] if name == "holdings" else [listing, reading]}


def _fund(number: str) -> Reply:
    if not (code := FUNDS.get(number.zfill(5))):
        raise Refusal(404, 107)
    return Reply(
        200, encode({"code": code, "codeNumber": int(number), "accountingUnitCodeNumber": 1})
    )


def _cost(fields: set[str]) -> float:
    """Of one record, beside a full one."""
    return _SLOW_FIELD_COST if SLOW_FIELD in fields else 1 / 20 if fields <= _BRIEF_FIELDS else 1


def _garble(entry: Pieces, part: str) -> Pieces:
    document = json.loads(b"".join(entry))
    if part == "id":
        del document["id"]
    else:
        document |= dict.fromkeys(document.keys() & {"updatedDate", "deletedDate"}, "0000-00-00")
    return (encode(document),)
