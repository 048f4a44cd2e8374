"""First contact: tries each thing that the service will need, and changes nothing in Sierra."""

from collections.abc import Iterator
from dataclasses import dataclass

from adapter.errors import AdapterError
from adapter.model import RECORD_TYPES
from adapter.service.wiring import Adapter
from adapter.times import describe

_ATTEMPTS = 2
_NOTABLE_SKEW_SECONDS = 5


@dataclass(frozen=True)
class Finding:
    subject: str
    passed: bool
    detail: str


def findings(adapter: Adapter) -> Iterator[Finding]:
    settings, sierra = adapter.settings, adapter.sierra
    length = describe(settings.window_length.total_seconds())
    interval = describe(settings.window_interval.total_seconds())
    yield Finding("settings", True, f"a {length} window every {interval}")
    try:
        with adapter.database.write() as connection:
            adapter.known_host(connection)
        yield Finding("database", True, adapter.database.name)
    except AdapterError as error:
        yield Finding("database", False, str(error))
    try:
        sierra.sign_in(_ATTEMPTS)
        yield Finding("token", True, sierra.session.url)
    except AdapterError as error:
        yield Finding("token", False, str(error))
        return
    for name in settings.record_types:
        try:
            sierra.probe(RECORD_TYPES[name], _ATTEMPTS)
            yield Finding(name, True, "the key may read them")
        except AdapterError as error:
            yield Finding(name, False, str(error))
    try:
        if not sierra.clock.known:
            sierra.confirm_clock()
        with adapter.database.read() as connection:
            ours = adapter.database.time(connection).wall
        yield Finding("clock", True, _skew(sierra.clock.seconds() - ours))
    except AdapterError as error:
        yield Finding("clock", False, str(error))


def _skew(seconds: float) -> str:
    if abs(seconds) < _NOTABLE_SKEW_SECONDS:
        return "Sierra's agrees with ours"
    side = "ahead of" if seconds > 0 else "behind"
    return f"Sierra's is {describe(abs(seconds))} {side} ours; windows follow Sierra's"
