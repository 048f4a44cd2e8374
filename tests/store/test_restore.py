"""The backup and restore steps in docs/deploying.md."""

import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

from adapter import open_copy


def sqlite_backup(_request, _url):
    with closing(sqlite3.connect("copy.db")) as connection:
        connection.execute("VACUUM INTO 'backup.db'")

    def restore():
        for file in Path().glob("copy.db*"):
            file.unlink()
        shutil.copy("backup.db", "copy.db")

    return restore


def postgres_backup(request, url):
    server = request.getfixturevalue("postgres_server")
    subprocess.run(
        [server.bin_path / "pg_dump", "--format=custom", "--file=backup.dump", url], check=True
    )

    def restore():
        name = url.split("/")[3].partition("?")[0]
        server.psql(f"DROP DATABASE {name}; CREATE DATABASE {name};")
        subprocess.run(
            [server.bin_path / "pg_restore", f"--dbname={url}", "backup.dump"], check=True
        )

    return restore


def test_a_restored_backup_catches_up_and_its_consumers_miss_nothing(rig, cli, request):
    url, catalogue = rig.database_url, rig.seed(150)
    rig.backfill()
    restore = (sqlite_backup if url.startswith("sqlite") else postgres_backup)(request, url)
    catalogue.churn(60)
    rig.once()
    with open_copy(url) as copy:
        remembered = copy.position()

    restore()
    assert cli("restored", env=rig.env()).returncode == 0
    assert not rig.in_step()
    catalogue.churn(10)
    rig.once()
    assert rig.in_step()
    with open_copy(url) as copy:
        assert {change.id for change in copy.changes(remembered)} >= catalogue.state().keys()
