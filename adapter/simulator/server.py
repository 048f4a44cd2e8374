"""Puts the API on a loopback port, and delivers its replies well or badly."""

import re
import selectors
import socket
import socketserver
import ssl
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from email.utils import format_datetime
from http.server import BaseHTTPRequestHandler
from typing import Any, Self
from urllib.parse import parse_qsl

from adapter.errors import InputError
from adapter.simulator.api import Api
from adapter.simulator.catalogue import Catalogue
from adapter.simulator.faults import Faults
from adapter.simulator.records import TYPES
from adapter.simulator.replies import Reply, encode, html_reply
from adapter.simulator.traffic import Request

_HOST = "127.0.0.1"
_BASE = "/iii/sierra-api/v6"
_LARGEST_BODY = 65536
_DRIP_SECONDS = 0.05


class PracticeSierra(Api):
    """Serves inside a `with` block, or from start() to stop(). A restart keeps the port."""

    def __init__(
        self,
        catalogue: Catalogue,
        *,
        port: int = 0,
        faults: Faults | None = None,
        key: str = "practice",
        secret: str = "practice",
        roles: Iterable[str] = TYPES,
        ssl_context: ssl.SSLContext | None = None,
    ) -> None:
        super().__init__(catalogue, faults or Faults(), key, secret, roles)
        self.port = port
        self.ssl_context = ssl_context
        self.requests = self.traffic.requests
        self._server: _Server | None = None

    @property
    def url(self) -> str:
        return f"{'https' if self.ssl_context else 'http'}://{_HOST}:{self.port}{_BASE}"

    @property
    def env(self) -> dict[str, str]:
        """The settings that point the adapter here."""
        return {
            "SIERRA_API_URL": self.url,
            "SIERRA_API_KEY": self.key,
            "SIERRA_API_SECRET": self.secret,
        }

    def stats(self) -> dict[str, float]:
        return self.traffic.stats()

    def start(self) -> Self:
        if not self._server:
            try:
                self._server = _Server(self)
            except OSError as error:
                raise InputError(
                    f"Cannot listen on port {self.port}: {error.strerror}. "
                    "Choose another with --port, or --port 0 for any free one."
                ) from None
            self.port = self._server.server_address[1]
            threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def stop(self) -> None:
        if server := self._server:
            self._server = None
            server.shutdown()
            server.server_close()
            for connection in list(server.connections):
                with suppress(OSError):
                    socket.socket.shutdown(connection, socket.SHUT_RDWR)  # beneath any TLS

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *exception: object) -> None:
        self.stop()


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 128

    def __init__(self, sierra: PracticeSierra) -> None:
        self.sierra = sierra
        self.connections: set[socket.socket] = set()
        super().__init__((_HOST, sierra.port), _Handler)

    def get_request(self) -> tuple[socket.socket, Any]:
        connection, address = self.socket.accept()
        if tls := self.sierra.ssl_context:
            # The handshake waits for the first read, so that it cannot hold up other clients.
            connection = tls.wrap_socket(
                connection, server_side=True, do_handshake_on_connect=False
            )
        self.connections.add(connection)
        return connection, address

    def close_request(self, request: Any) -> None:
        self.connections.discard(request)
        request.close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a client may leave whenever it likes
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self) -> None:
        with self.server.sierra.traffic.counting("most_connections"):
            super().handle()

    def log_message(self, format: str, *args: Any) -> None:
        pass

    def do_GET(self) -> None:
        length = self.headers.get("Content-Length", "0")
        if not re.fullmatch("[0-9]{1,9}", length) or int(length) > _LARGEST_BODY:
            self.send_error(400)
            return
        body = self.rfile.read(int(length)).decode(errors="replace")
        path, _, query = self.path.partition("?")
        params = dict(parse_qsl(query, keep_blank_values=True))
        sierra = self.server.sierra
        if path.startswith("/practice/"):
            self._send(self._control(path, params))
            return
        request = Request(self.command, path.removeprefix(f"{_BASE}/").removesuffix("/"), params)
        # Counting ends before the last bytes leave: a quick client's next request is no overlap.
        with sierra.traffic.counting("most_at_once"):
            reply = sierra.answer(request, self.headers.get("Authorization", ""), body)
            self._wait(request.at + reply.seconds - time.monotonic())
            sent = self._stall(reply)
        self._send(reply, sent)

    do_POST = do_PUT = do_DELETE = do_GET

    def _control(self, path: str, params: dict[str, str]) -> Reply:
        sierra, count = self.server.sierra, params.get("n", "1")
        match self.command, path:
            case "GET", "/practice/stats":
                return Reply(200, encode(sierra.stats()))
            case "POST", "/practice/churn":
                if not re.fullmatch("[0-9]{1,7}", count):
                    return Reply(400, encode({"error": "n must be from 0 to 9999999."}))
                sierra.catalogue.churn(int(count))
                return Reply(200, encode({"changes": int(count)}))
        return html_reply(404)

    def _stall(self, reply: Reply) -> int | None:
        """Hang or trickle. Gives the length of body sent, once the headers have gone."""
        seconds = self.server.sierra.faults.hang_seconds
        if reply.delivery == "hang":
            self._wait(seconds)
        if reply.delivery != "trickle":
            return None
        self._send_headers(reply)
        sent, end = 0, time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            if sent < len(reply.body) - 1:
                sent += self.wfile.write(reply.body[sent : sent + 1])
            self._wait(min(left, _DRIP_SECONDS))
        return sent

    def _send(self, reply: Reply, sent: int | None = None) -> None:
        if reply.delivery in ("closed", "hang", "half"):
            self.close_connection = True
        if reply.delivery in ("closed", "hang"):
            return
        if sent is None:
            self._send_headers(reply)
        end = len(reply.body) // 2 if reply.delivery == "half" else None
        self.wfile.write(reply.body[sent:end])

    def _send_headers(self, reply: Reply) -> None:
        date = self.server.sierra.catalogue.now() + reply.date_error
        headers = {
            "Date": format_datetime(date, usegmt=True),
            "Content-Type": "application/json;charset=UTF-8",
            "Content-Length": str(len(reply.body)),
        }
        self.send_response_only(reply.status)
        for name, value in (headers | reply.headers).items():
            self.send_header(name, value)
        self.end_headers()

    def _wait(self, seconds: float) -> None:
        """Sleep, but give up the request as soon as the client leaves or the server stops."""
        if seconds > 0:
            with selectors.DefaultSelector() as watcher:
                watcher.register(self.connection, selectors.EVENT_READ)
                if watcher.select(min(seconds, 86400)):
                    raise ConnectionAbortedError
