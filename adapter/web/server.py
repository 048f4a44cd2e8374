"""Listens, and answers on a thread of its own."""

import errno
import re
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import structlog
import uvicorn
from starlette.types import ASGIApp

from adapter.errors import InputError
from adapter.process.tasks import Tasks
from adapter.settings import Settings
from adapter.settings.values import is_loopback
from adapter.store.database import Database
from adapter.web.app import make_app

_ADDRESS = re.compile(r"(?P<host>[A-Za-z0-9._-]{1,253}|\[[0-9A-Fa-f:.]+\]):(?P<port>[0-9]{1,5})")
_EVERY_INTERFACE = {"0.0.0.0": "127.0.0.1", "[::]": "[::1]"}  # and how a browser here reaches it
_STOPPING_SECONDS = 1


class PortInUse(InputError):
    """Another program, perhaps another replica, listens there already."""


@contextmanager
def serving(
    database: Database, settings: Settings, *, or_any_port: bool = False
) -> Iterator[str | None]:
    """Yields the status page's address, or None when `listen` is off.

    `or_any_port` lets a second replica on this host start, unless someone has asked for that port.
    """
    if not (address := listen_address(settings)):
        yield None
        return
    host, port = address
    try:
        listener = _bind(host, port)
    except PortInUse:
        if not or_any_port or "listen" in settings.model_fields_set:
            raise
        structlog.get_logger().warning(
            f"{settings.listen} is in use; choose an address with ADAPTER_LISTEN"
        )
        listener = _bind(host, 0)
    with (
        listener,
        Tasks() as tasks,
        _answering(listener, make_app(database, settings, tasks)),
    ):
        yield f"http://{_EVERY_INTERFACE.get(host, host)}:{listener.getsockname()[1]}/"


def listen_address(settings: Settings) -> tuple[str, int] | None:
    """The host and port, or None for off. Raises unless they are safe to listen on."""
    if settings.listen.strip().lower() == "off":
        return None
    address = _ADDRESS.fullmatch(settings.listen.strip())
    if not address or int(address["port"]) > 65535:
        raise InputError(
            f"{settings.listen!r} is not an address to listen on. Set ADAPTER_LISTEN or --listen "
            "to a host and port, like 127.0.0.1:8650 or [::1]:8650, or to off."
        )
    if not is_loopback(address["host"]) and not settings.http_token:
        raise InputError(
            f"Listening on {address[0]} would show the catalogue to the whole network. Set "
            f"ADAPTER_HTTP_TOKEN to a long random secret, or listen on 127.0.0.1:{address['port']}."
        )
    return address["host"], int(address["port"])


def _bind(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host.strip("[]"), port), family=family)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise PortInUse(
                f"Port {port} on {host} is in use. Stop the program that has it, or choose "
                "another port with ADAPTER_LISTEN or --listen."
            ) from None
        cause = str(error.strerror).partition(" (while")[0]
        raise InputError(
            f"Cannot listen on {host}:{port} ({cause}). Set ADAPTER_LISTEN or --listen to an "
            "address of this machine, with a port above 1023."
        ) from None
    # Connections inherit this. Without it, each reply's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@contextmanager
def _answering(listener: socket.socket, app: ASGIApp) -> Iterator[None]:
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=_STOPPING_SECONDS,
    )
    server = uvicorn.Server(config)
    # Off the main thread, uvicorn leaves the signals alone.
    thread = threading.Thread(target=server.run, args=([listener],), name="web", daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(_STOPPING_SECONDS + 1)
