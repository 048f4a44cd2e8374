"""Tries each thing that the service will need, and changes nothing in Sierra."""

from collections.abc import Collection, Iterator

from adapter.check import roles
from adapter.check.opening import require_room_for_a_copy
from adapter.errors import AdapterError
from adapter.finding import Finding
from adapter.model import RECORD_TYPES
from adapter.outlets.kinds import check_outlets
from adapter.outlets.marc.profile import site_profile
from adapter.service.wiring import Adapter
from adapter.settings import Settings
from adapter.sierra.failures import FieldLeftOut
from adapter.store.database import Database
from adapter.times import describe

_ATTEMPTS = 2
_NOTABLE_SKEW_SECONDS = 5


def findings(adapter: Adapter, database: Database | None = None) -> Iterator[Finding]:
    """`database` is the one that the settings name, if the adapter only has a stand-in."""
    settings, sierra = adapter.settings, adapter.sierra
    length = describe(settings.window_length.total_seconds())
    interval = describe(settings.window_interval.total_seconds())
    yield Finding("settings", True, f"a {length} window every {interval}")
    yield from _database(adapter, database or adapter.database)
    if settings.oai_admin_email:
        yield _oai(settings)

    yield from check_outlets(settings, adapter.database, adapter.stop)
    try:
        sierra.sign_in(_ATTEMPTS)
        yield Finding("token", True, sierra.session.url)
    except AdapterError as error:
        yield Finding("token", False, str(error))
        return
    unreadable = []
    for name in settings.record_types:
        try:
            sierra.probe(RECORD_TYPES[name], _ATTEMPTS)
            yield _fields(adapter, name)
        except AdapterError as error:
            unreadable.append(name)
            yield Finding(name, False, str(error))
    yield from _roles(adapter, unreadable)
    try:
        if not sierra.clock.known:
            sierra.confirm_clock()
        with adapter.database.read() as connection:
            ours = adapter.database.time(connection).wall
        yield Finding("clock", True, _skew(sierra.clock.seconds() - ours))
    except AdapterError as error:
        yield Finding("clock", False, str(error))


def _database(adapter: Adapter, database: Database) -> Iterator[Finding]:
    try:
        if database is adapter.database:
            with database.write() as connection:
                adapter.known_host(connection)
            yield Finding("database", True, database.name)
        else:
            require_room_for_a_copy(database)
            yield Finding("database", True, f"`run` will make the copy in {database.name}")
        if warning := database.security_warning():
            yield Finding("database", True, warning, warning=True)
    except AdapterError as error:
        yield Finding("database", False, str(error))


def _fields(adapter: Adapter, name: str) -> Finding:
    """A refused field that the site itself has named is most likely misspelt."""
    if not (refused := adapter.sierra.refused.of[name]):
        return Finding(name, True, "the key may read them")
    notice = FieldLeftOut(name, refused, adapter.settings.fields(name))
    return Finding(name, not notice.in_setting, str(notice), warning=True)


def _oai(settings: Settings) -> Finding:
    try:
        site_profile(settings)
    except AdapterError as error:
        return Finding("OAI-PMH", False, str(error))
    if settings.listen == "off":
        advice = "ADAPTER_LISTEN is off, so `run` will not serve it. Set that, or run `serve` too."
        return Finding("OAI-PMH", True, advice, warning=True)
    return Finding("OAI-PMH", True, settings.oai_base_url or f"http://{settings.listen}/oai")


def _roles(adapter: Adapter, unreadable: Collection[str]) -> Iterator[Finding]:
    """A role is called missing only if reading failed too: a permission's name may differ."""
    try:
        held = adapter.sierra.retrying(_ATTEMPTS)(adapter.sierra.session.roles)
    except AdapterError:
        yield Finding("roles", True, "Sierra did not list them")
        return
    if missing := roles.missing(held, unreadable):
        yield Finding("roles", False, f"The key lacks {', '.join(missing)}. Add that in Sierra.")
    else:
        yield Finding("roles", True, ", ".join(held) or "Sierra lists none")
    if extra := list(roles.needless(held)):
        advice = (
            f"The adapter never needs {', '.join(extra)}. Use a key without that, "
            "so that a leak could neither change records nor expose patrons."
        )
        yield Finding("roles", True, advice, warning=True)


def _skew(seconds: float) -> str:
    if abs(seconds) < _NOTABLE_SKEW_SECONDS:
        return "Sierra's agrees with ours"
    side = "ahead of" if seconds > 0 else "behind"
    return f"Sierra's is {describe(abs(seconds))} {side} ours; windows follow Sierra's"
