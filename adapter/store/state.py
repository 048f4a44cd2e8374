"""Small named facts that outlive a process: the host, the clock's offset, positions."""

import json
from typing import Any

from sqlalchemy import Connection, bindparam, select

from adapter.store import bulk
from adapter.store.schema import state

_VALUE = select(state.c.value).where(state.c.name == bindparam("name"))


def get(connection: Connection, name: str, default: Any = None) -> Any:
    value = connection.scalar(_VALUE, {"name": name})
    return default if value is None else json.loads(value)


def put(connection: Connection, name: str, value: object) -> None:
    bulk.upsert(connection, state, [(name, json.dumps(value))])
