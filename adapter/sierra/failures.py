"""The ways a request to Sierra fails, told apart by what the caller should do next."""

from adapter.errors import AdapterError


class SierraError(AdapterError):
    """A request failed. The same request may work later."""

    kind = "protocol"


class BadReply(SierraError):
    """No usable reply. The page's size, or one record in it, may be the cause."""

    kind = "reply"


class TooMuch(BadReply):
    """The reply outran its deadline or size limit: ask for less, not for the same again."""

    kind = "timeout"


class Busy(SierraError):
    """Sierra is unreachable or asks for a pause, whatever was requested."""

    kind = "busy"


class Blocked(Busy):
    """Something on the way refuses this machine, most likely for a while."""

    kind = "firewall"


class Refused(SierraError):
    """The settings are wrong. Only a person can mend that."""

    kind = "refused"
    exit_status = 2


class BadRequest(Refused):
    """Sierra does not accept a parameter, most likely the name of a field."""


class FieldLeftOut(SierraError):
    """Never raised: the harvest goes on without the field, and status says so."""

    kind = "field"

    def __init__(self, name: str, field: str) -> None:
        super().__init__(
            f"Sierra refuses `{field}`, so {name} are copied without it. It is tried again every "
            f"hour. If this Sierra lacks it, leave it out of ADAPTER_{name.upper()}_FIELDS."
        )


class WrongAddress(BadReply):
    """The reply is not Sierra's: a wrong base URL, or a proxy's page during an outage."""

    kind = "address"
    exit_status = 2


class NothingListed(SierraError):
    """Sierra says that it has no record of a type, and there is reason to disbelieve it."""

    kind = "empty"

    def __init__(self, name: str) -> None:
        super().__init__(
            f"Sierra lists no {name} at all, though the copy has some. Check that it is "
            f"well. If they are really gone, run `sierra-adapter audit --type {name} --repair "
            "--force`."
        )
