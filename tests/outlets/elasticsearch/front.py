"""Stands before the imitation of OpenSearch, and adds what that ignores: credentials, limits on
size, overload, and searches that miss what has not been refreshed."""

import json
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

TYPES = ("bibs", "items", "holdings", "orders")
INDEXES = (*TYPES, "varfields", "fixedfields")


class Front(ThreadingHTTPServer):
    def __init__(self, behind, prefix):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.behind, self.prefix = behind, prefix
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.authorization = None  # the header to demand
        self.most_bytes = 100_000_000
        self.on_request = lambda method, path, body: None  # can give (status, reply) instead
        self.on_action = lambda verb, index, id: None  # can give a status to fail it with
        self.bulks, self.actions = [], []  # each body; each (verb, index, id) in them
        self.unrefreshed = set()

    @property
    def options(self):
        return {"elasticsearch_url": self.url, "elasticsearch_prefix": self.prefix}

    def ask(self, method, path, body=None):
        """Past the faults. The path begins with an index's name, without its prefix."""
        reply = self.behind.request(method, f"/{self.prefix}_{path}", json=body)
        return reply.raise_for_status().json()

    def documents(self, index, query=None):
        search = {"size": 10_000, "query": query or {"match_all": {}}}
        hits = self.ask("POST", f"{index}/_search", search)["hits"]["hits"]
        return {hit["_id"]: hit["_source"] for hit in hits}

    def everything(self):
        return {index: self.documents(index) for index in INDEXES}

    def answer(self, method, path, headers, body):
        if self.authorization and headers["authorization"] != self.authorization:
            return 401, {"error": {"type": "security_exception", "reason": str(headers)}}
        if len(body) > self.most_bytes:
            return 413, ""
        if instead := self.on_request(method, path, body):
            return instead
        if path == "/_bulk":
            assert headers["content-type"] == "application/x-ndjson" and body.endswith(b"\n")
            return 200, self._bulk(body)
        kind = {"content-type": headers["content-type"]} if body else {}
        reply = self.behind.request(method, path, content=body, headers=kind)
        found = reply.json()
        if path.endswith("/_refresh"):
            self.unrefreshed = set()
        elif "hits" in found:
            hits = found["hits"]["hits"]
            hits[:] = [it for it in hits if (it["_index"], it["_id"]) not in self.unrefreshed]
        return reply.status_code, found

    def _bulk(self, body):
        self.bulks.append(body)
        lines, passed, items = iter(body.split(b"\n")[:-1]), b"", []
        for line in lines:
            ((verb, target),) = json.loads(line).items()
            assert "_type" not in target
            source = next(lines) + b"\n" if verb == "index" else b""
            action = verb, target["_index"].removeprefix(f"{self.prefix}_"), target["_id"]
            self.actions.append(action)
            if status := self.on_action(*action):
                error = {"type": "some_exception", "reason": f"failed on {source.decode()}"}
                items.append({verb: {"status": status, "error": error}})
            else:
                self.unrefreshed.add((target["_index"], target["_id"]))
                passed += line + b"\n" + source
                items.append(None)
        done = iter(self.write(passed) if passed else ())
        return {"items": [item or next(done) for item in items]}

    def write(self, body):
        kind = {"content-type": "application/x-ndjson"}
        return self.behind.post("/_bulk", content=body, headers=kind).json()["items"]


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(length := int(self.headers["content-length"] or 0))
        if len(body) < length:  # the sender was killed
            return
        status, reply = self.server.answer(self.command, self.path, self.headers, body)
        with suppress(OSError):
            self.send_response(status)
            self.end_headers()
            self.wfile.write((reply if isinstance(reply, str) else json.dumps(reply)).encode())

    do_POST = do_PUT = do_GET

    def log_message(self, *arguments):
        pass
