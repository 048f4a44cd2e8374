"""Expected failures. Each message names the cause and the remedy, and is shown as it is."""


class AdapterError(Exception):
    """The work could not be completed."""

    exit_status = 1
    kind = "error"  # the cause in one word, for metrics


class InputError(AdapterError, ValueError):
    """Bad usage, settings or input: trying again unchanged cannot help."""

    exit_status = 2
    kind = "settings"


class StoreError(AdapterError):
    """The database cannot be used at the moment."""

    kind = "storage"


class NoCopy(InputError):
    """The database is missing, or empty, or holds something else."""


class Unpublishable(AdapterError):
    """The copy does not show which of its records are hidden, so none may go to the public."""

    exit_status = 2
    kind = "field"
