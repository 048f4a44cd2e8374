"""Other systems, imitated by taking away what they lack."""

import os
import sqlite3
import subprocess
import sys
from pathlib import Path, PureWindowsPath

import pytest

from tests.pages import A, merge
from tests.records import item, record

pytestmark = pytest.mark.slow  # each starts Python afresh

LIKE_WINDOWS = """
import ctypes, os, select, signal, stat, sys
import subprocess, selectors, shutil  # which know the real system, and must go on working
for module, names in {
    os: "chown fchown set_blocking get_blocking fork getuid geteuid getgid mkfifo uname killpg",
    select: "poll",
    signal: "SIGHUP SIGPIPE SIGUSR1 SIGALRM SIGQUIT alarm pthread_kill pthread_sigmask",
}.items():
    for name in names.split():
        delattr(module, name)
sys.modules.update(dict.fromkeys(["pwd", "grp", "resource", "termios", "ahocorasick_rs"]))
def load(name, *more, real=ctypes.CDLL, **options):
    return real(name + "", *more, **options)  # a TypeError for None
def wake(number, real=signal.set_wakeup_fd, **options):
    assert stat.S_ISSOCK(os.fstat(number).st_mode)
    return real(number, **options)
ctypes.CDLL, signal.set_wakeup_fd = load, wake
os.isatty = lambda _: True  # as for NUL
"""
CTRL_C_AT_IMPORT = """
import signal, sys
sys.modules.pop("typing", None)
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda event, details: event == "import" and details[0] == {module!r}
                 and signal.raise_signal(signal.SIGINT))
"""


def start(prelude, *arguments, env=()):
    script = f"{prelude}\nfrom adapter.__main__ import main\nmain()"
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.run(command, env=os.environ | dict(env), capture_output=True, timeout=120)


def test_the_commands_work_without_posix_and_without_utf8(lite):
    merge(lite.database, "bibs", record(A, title="Łódź 東京 atlas"))
    merge(lite.database, "items", item(2000001))
    Path("patrons.txt").write_text("0001--001ab   --12-31-30\nnŁukasz, 東\nu1UU\n", "utf-8")
    env = lite.env(archive_dir="archive") | {"PYTHONIOENCODING": "cp437"}
    bib = lite.catalogue.add("bibs")
    for command, expected in [
        ("--help", b"patrons"),
        ("id b12345672", b"1234567"),
        ("patrons parse patrons.txt --esid-from unique_id", "Łukasz".encode()),
        ("find atlas", b"?? atlas"),
        ("report shelflist --format csv", "東京".encode()),
        (f"fetch {bib}", b""),
        ("copy-to sqlite:///new.db", b""),
    ]:
        result = start(LIKE_WINDOWS, *command.split(), env=env)
        assert (result.returncode, expected in result.stdout) == (0, True), result.stderr


def test_permissions_are_copied_where_files_have_no_owner(monkeypatch):
    from adapter.process.system import copy_permissions

    monkeypatch.delattr(os, "chown")
    (original := Path("original")).touch(0o600)
    (new := Path("new")).touch(0o644)
    copy_permissions(original, new)
    assert new.stat().st_mode == original.stat().st_mode


def test_sqlite_takes_the_address_of_a_file_on_a_share(tmp_path):
    from adapter.process.system import file_uri

    on_a_share = PureWindowsPath(f"/{tmp_path}/my copy.db")  # its first folder is the server
    sqlite3.connect(file_uri(on_a_share), uri=True).close()
    assert Path("my copy.db").exists()
    assert file_uri(PureWindowsPath("C:/copy.db")) == "file:///C:/copy.db"


@pytest.mark.parametrize(
    ("command", "module"),
    [("id", "typing"), ("id", "socket"), ("report", "typer"), ("export", "sqlalchemy")],
)
def test_ctrl_c_during_start_up_is_quiet(command, module):
    result = start(CTRL_C_AT_IMPORT.format(module=module), command)
    assert (result.returncode, result.stderr) == (130, b"")
