"""Expected failures. Each message names the cause and the remedy, and is shown as it is."""


class AdapterError(Exception):
    """The work could not be completed."""

    exit_status = 1


class InputError(AdapterError, ValueError):
    """Bad usage, settings or input: trying again unchanged cannot help."""

    exit_status = 2


class StoreError(AdapterError):
    """The database cannot be used at the moment."""


class NoCopy(InputError):
    """The database is missing, or empty, or holds something else."""
