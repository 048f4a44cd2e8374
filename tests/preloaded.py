"""What tests/command.py's fork server has ready for every command."""

import gc
from importlib import import_module
from pathlib import Path

_COMMANDS = Path(__file__).parents[1].glob("adapter/cli/*.py")
_IMPORTED_LATE = (
    "adapter.outlets.elasticsearch.outlet",
    "adapter.outlets.receiver",
    "adapter.store.migrate",
    "adapter.store.postgres",
    "adapter.web.server",
    "pytest",  # multiprocessing imports the main script again in each child
    "sqlalchemy.dialects.postgresql",
    "sqlalchemy.dialects.sqlite",
    "tests.command",
    "typer.rich_utils",
)

gc.disable()
for name in (*(f"adapter.cli.{file.stem}" for file in _COMMANDS), *_IMPORTED_LATE):
    import_module(name)
gc.freeze()  # or a child's first collection would copy every page
gc.enable()
