import json
from typing import NamedTuple

import pytest
from typer.main import get_command

from adapter.cli.main import make_app
from tests.web.conftest import visit  # noqa: F401  (a fixture)


class Reported(NamedTuple):
    rows: list
    said: str
    status: int

    def column(self, name):
        return [row[name] for row in self.rows]


@pytest.fixture
def report(monkeypatch, capsys):
    """report(rig, *arguments, **settings) runs that command in this process."""

    def run(rig, *arguments, **settings):
        with monkeypatch.context() as patch:
            for name, value in rig.env(**settings).items():
                patch.setenv(name, value)
            app = get_command(make_app("report"))
            status = app.main(["report", *arguments, "--format", "jsonl"], standalone_mode=False)
        out, said = capsys.readouterr()
        return Reported([json.loads(line) for line in out.splitlines()], said, status or 0)

    return run
