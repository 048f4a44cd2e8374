"""First contact: tries each thing that the service will need, and changes nothing in Sierra."""

from collections.abc import Collection, Iterator

from adapter.errors import AdapterError
from adapter.finding import Finding
from adapter.model import RECORD_TYPES
from adapter.outlets.kinds import check_outlets
from adapter.outlets.marc.profile import site_profile
from adapter.service.wiring import Adapter
from adapter.settings import Settings
from adapter.times import describe

_ATTEMPTS = 2
_NOTABLE_SKEW_SECONDS = 5


def findings(adapter: Adapter) -> Iterator[Finding]:
    settings, sierra = adapter.settings, adapter.sierra
    length = describe(settings.window_length.total_seconds())
    interval = describe(settings.window_interval.total_seconds())
    yield Finding("settings", True, f"a {length} window every {interval}")
    try:
        with adapter.database.write() as connection:
            adapter.known_host(connection)
        yield Finding("database", True, adapter.database.name)
        if warning := adapter.database.security_warning():
            yield Finding("database", True, warning, warning=True)
    except AdapterError as error:
        yield Finding("database", False, str(error))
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
            yield Finding(name, True, "the key may read them")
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
    """A role is called missing only if reading failed too: a site may grant it by another name."""
    try:
        held = adapter.sierra.retrying(_ATTEMPTS)(adapter.sierra.session.roles)
    except AdapterError:
        yield Finding("roles", True, "Sierra did not list them")
        return
    needed = {name: f"{name.title()} Read" for name in RECORD_TYPES}
    if missing := [needed[name] for name in unreadable if needed[name] not in held]:
        yield Finding("roles", False, f"The key lacks {', '.join(missing)}. Add that in Sierra.")
    else:
        yield Finding("roles", True, ", ".join(held) or "Sierra lists none")
    if extra := [role for role in held if role not in needed.values()]:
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
