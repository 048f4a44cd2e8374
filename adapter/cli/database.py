"""Sets up a command that needs only the copy."""

from contextlib import closing

from adapter.settings import Settings
from adapter.store.database import Database
from adapter.store.opening import open_database


def database_for(settings: Settings) -> closing[Database]:
    return closing(open_database(settings.database_url.get_secret_value()))
