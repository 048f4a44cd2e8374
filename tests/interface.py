"""Prints the flags, routes, metrics, settings and columns of the `adapter` that Python finds.

It runs under each release too. It needs ADAPTER_DATABASE_URL to name a copy.
"""

import inspect
import os
import pkgutil
import re
import threading
from contextlib import closing

import sqlalchemy
from fastapi import APIRouter
from prometheus_client.parser import text_string_to_metric_families
from starlette.testclient import TestClient
from typer.main import get_command


def newest(*names):
    """The first of these that this release has."""
    try:
        return pkgutil.resolve_name(names[0])
    except (ImportError, AttributeError):
        return newest(*names[1:])


def flags(command, path=()):
    yield "command", *path
    for parameter in command.params:
        for name in (*parameter.opts, *parameter.secondary_opts):
            if name.startswith("-"):
                yield "flag", *path, name
                yield "flag", *path, name, "alone" if parameter.is_flag else "with a value"
                if parameter.multiple:
                    yield "flag", *path, name, "repeated"
        in_help = re.search(r"Choose from (.*?)\.", parameter.help or "")  # as reports have them
        for choice in (
            in_help[1].split(", ") if in_help else parameter.type_descriptor.choices or ()
        ):
            yield "choice", *path, parameter.opts[0], choice
    for name, below in getattr(command, "commands", {}).items():
        yield from flags(below, (*path, name))


def commands():
    from adapter.cli import main

    if hasattr(main, "app"):
        return flags(get_command(main.app))
    names = (name for panel in main.COMMANDS.values() for name in panel)
    return flags(get_command(main.make_app(*names)))


def settings():
    variable = newest("adapter.settings.values:variable", "adapter.settings:variable")
    return (
        ("setting", variable(name)) for name in newest("adapter.settings:Settings").model_fields
    )


def routes_and_metrics(database):
    from adapter.settings import Settings
    from adapter.web.app import make_app

    takes_tasks = "tasks" in inspect.signature(make_app).parameters
    third = newest("adapter.process.tasks:Tasks")() if takes_tasks else threading.Event()
    client = TestClient(make_app(database, Settings(), third), base_url="http://127.0.0.1")
    for path, methods in client.get("/openapi.json").json()["paths"].items():
        for method, operation in methods.items():
            yield "route", method, path
            for parameter in operation.get("parameters", ()):
                yield "route", method, path, parameter["name"]
    for family in text_string_to_metric_families(client.get("/metrics").text):
        yield "metric", family.name, family.type
        for sample in family.samples:
            yield from (("metric", family.name, "by", label) for label in sample.labels)
    # One that has counted nothing yet has no sample to show its labels.
    registry = newest("adapter.process.metrics:REGISTRY", "adapter.meters:REGISTRY")
    for metric in registry._collector_to_names:
        yield from (("metric", metric._name, "by", label) for label in metric._labelnames)


def columns(database):
    found = sqlalchemy.inspect(database.engine)
    for table in (*found.get_table_names(), *found.get_view_names()):
        yield from (("column", table, column["name"]) for column in found.get_columns(table))


if __name__ == "__main__":
    plain = APIRouter.__init__  # the pages are routes too, though /openapi.json leaves them out
    APIRouter.__init__ = lambda self, **given: plain(self, **given | {"include_in_schema": True})
    open_database = newest(
        "adapter.store.opening:open_database", "adapter.store.database:open_database"
    )
    with closing(open_database(os.environ["ADAPTER_DATABASE_URL"])) as copy:
        for words in (*commands(), *settings(), *routes_and_metrics(copy), *columns(copy)):
            print(*words)
