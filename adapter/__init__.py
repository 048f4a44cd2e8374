"""An exact, joined, current copy of a Sierra catalogue in SQL.

>>> with adapter.open_copy("sqlite:///sierra-adapter.db") as copy:
...     for change in copy.changes(after=0):
...         print(copy.get(change.id))
"""

from adapter.errors import AdapterError, InputError, StoreError

__all__ = [
    "AdapterError",
    "Change",
    "Copy",
    "InputError",
    "SierraRecord",
    "SierraTransformable",
    "StoreError",
    "open_copy",
]

TYPE_CHECKING = False  # not from `typing`: this file loads before the command makes Ctrl-C quiet
if TYPE_CHECKING:
    from adapter.catalogue.api import Copy, open_copy
    from adapter.catalogue.feed import Change
    from adapter.catalogue.transformables import SierraRecord, SierraTransformable
else:
    # On first use, so that `--help` and `adapter.ids` do not pay for importing SQLAlchemy.
    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module 'adapter' has no attribute {name!r}")
        from adapter.catalogue import api  # noqa: PLC0415

        return getattr(api, name)

    def __dir__():
        return sorted({*globals(), *__all__})
