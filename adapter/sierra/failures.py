"""The ways a request to Sierra fails, told apart by what the caller should do next."""

from collections.abc import Collection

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


class FieldRequired(Refused):
    def __init__(self, name: str, fields: Collection[str]) -> None:
        super().__init__(
            f"Sierra refuses {quoted(fields)}, without which {name} cannot be copied. Check that "
            f"SIERRA_API_URL names its newest API version, or take {name} out of "
            "ADAPTER_RECORD_TYPES."
        )


class FieldLeftOut(SierraError):
    """Never raised: the harvest goes on without the fields, and status says so."""

    kind = "field"

    def __init__(self, name: str, fields: Collection[str], chosen: Collection[str]) -> None:
        """`chosen` are those in the type's setting."""
        setting, others = f"ADAPTER_{name.upper()}_FIELDS", set(fields) - {"suppressed"}
        self.in_setting = others.intersection(chosen)
        said = [
            f"Sierra refuses {quoted(fields)}, so {name} are copied without that. "
            "It is tried again every hour."
        ]
        if self.in_setting:
            said.append(f"Correct {quoted(self.in_setting)} in {setting}, or take that out.")
        elif others:
            said.append(f"If this Sierra lacks {quoted(others)}, list the others in {setting}.")
        if "suppressed" in fields and name != "orders":
            said.append("Without `suppressed`, nothing goes to the public.")
        super().__init__(" ".join(said))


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


def quoted(fields: Collection[str]) -> str:
    return ", ".join(f"`{field}`" for field in sorted(fields))
