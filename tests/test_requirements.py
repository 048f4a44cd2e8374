import tomllib
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
LOWEST = dict(line.partition(",")[0].split(">=") for line in PROJECT["dependencies"])


def test_a_package_that_lacks_wheels_is_only_an_extra():
    assert "ahocorasick-rs" not in LOWEST


def test_httpcore_is_new_enough_not_to_hold_the_servers_h11_back():
    assert tuple(map(int, LOWEST["httpcore"].split("."))) >= (1, 0, 9)
