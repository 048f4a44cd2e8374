"""Downstream systems, as their authors would write them."""

import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook

SECRET = "whsec_cHJhY3RpY2Ugc2VjcmV0IG9mIDMyIGJ5dGVzLCBvay4="


class Mirror:
    """Looks at the copy only when a change tells it to. `bibs` compares with Catalogue.state()."""

    def __init__(self, copy):
        self.copy = copy
        self.bibs = {}
        self.position = 0

    def take(self, changes):
        for change in changes:
            found = self.copy.get(change["id"])
            joined = {
                name: {id: record.data for id, record in getattr(found, name).items()}
                for name in ("items", "holdings", "orders")
            }
            self.bibs[change["id"]] = joined | {"bib": found.bib and found.bib.data}
            if not any(self.bibs[change["id"]].values()):
                del self.bibs[change["id"]]
            self.position = change["sequence"]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        body = self.rfile.read(int(self.headers["content-length"]))
        changes = Webhook(SECRET).verify(body, dict(self.headers))["changes"]
        assert json.loads(body) == {"changes": changes}
        server.requests.append((self.path, self.headers["webhook-id"], changes))
        server.headers = self.headers
        answer = next(server.answers, 204)
        if answer in (204, "drop"):  # a drop is handled, but the sender cannot know
            server.accepted += changes
            server.handle(changes)
        with suppress(OSError):
            if answer == "trickle":
                self.wfile.write(b"HTTP/1.1 200 OK\r\nX-Slow: ")
                while not server.closing.wait(0.02):
                    self.wfile.write(b"z")
            elif answer != "drop":
                self.send_response(answer)
                self.send_header("Location", "/elsewhere")
                if answer == 429:
                    self.send_header("Retry-After", "1")
                self.end_headers()

    def log_message(self, *arguments):
        pass


@contextmanager
def receiver(answers=(), handle=lambda changes: None, tls=None):
    """Gives each answer in turn (a status, "drop" or "trickle"), and after those 204."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.answers, server.handle, server.closing = iter(answers), handle, threading.Event()
        server.requests, server.accepted = [], []
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        url = f"http{'s' * bool(tls)}://127.0.0.1:{server.server_port}/hook?token=hush"
        server.options = {"webhook_url": url, "webhook_secret": SECRET}
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()
