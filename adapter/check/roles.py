"""What the key lacks or has to spare: by its permissions, or by a role's name if it lists none."""

from collections.abc import Collection, Iterator, Mapping

from adapter.model import RECORD_TYPES

Roles = Mapping[str, Collection[str]]  # each one's permissions, all spelt like Bibs Read

# Sierra's roles for reading have more permissions than these two, so writing is what is listed.
_WRITING = {"Write", "Create", "Update", "Delete", "Add", "Remove", "Modify"}


def missing(roles: Roles, names: Collection[str]) -> list[str]:
    """The roles to add, so that the key may list these types."""
    held = {permission for permissions in roles.values() for permission in permissions}
    held |= {name.replace(" Read", " List") for name, listed in roles.items() if not listed}
    return [f"{name.title()} Read" for name in names if f"{name.title()} List" not in held]


def needless(roles: Roles) -> Iterator[str]:
    """Whole roles, or the permissions to spare in a role that is of some use."""
    for name, permissions in roles.items():
        spare = [it for it in permissions or [name] if not _reads_the_catalogue(it)]
        if len(spare) == len(permissions or [name]):
            yield name
        elif spare:
            yield f"{', '.join(spare)} (in {name})"


def _reads_the_catalogue(permission: str) -> bool:
    subject, _, action = permission.partition(" ")
    return subject.lower() in RECORD_TYPES and _WRITING.isdisjoint(action.split())
