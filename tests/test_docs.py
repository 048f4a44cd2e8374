import re
from pathlib import Path

import pytest
from typer.main import get_command

from adapter.cli.main import COMMANDS, make_app
from adapter.settings import Settings, load_settings
from adapter.settings.values import variable

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
MANUAL = "\n".join(page.read_text() for page in PAGES)


def commands(group, path=()):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*path, name))
        else:
            yield " ".join((*path, name)), command


def test_every_command_and_option_is_documented():
    page = (ROOT / "docs/commands.md").read_text()
    found = dict(
        commands(get_command(make_app(*(n for panel in COMMANDS.values() for n in panel))))
    )
    assert len(found) > 15
    assert [name for name in found if not re.search(rf"`{name}[ `]", page)] == []
    options = {o for c in found.values() for p in c.params for o in p.opts if o.startswith("--")}
    assert [option for option in options if not re.search(rf"{option}(?![\w-])", MANUAL)] == []


def test_every_setting_is_documented_and_no_other():
    page = (ROOT / "docs/settings.md").read_text()
    documented = set(re.findall(r"`((?:ADAPTER|SIERRA)_[A-Z0-9_]+)`", page)) - {"ADAPTER_CONFIG"}
    assert documented == set(map(variable, Settings.model_fields))


def test_the_example_settings_load_with_every_line_switched_on():
    example = (ROOT / "config/example.toml").read_text()
    Path("all.toml").write_text(re.sub(r"(?m)^# (\w+ = )", r"\1", example))
    assert len(load_settings("all.toml").model_fields_set) > 20


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_the_readme_lists_the_page(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    assert page == PAGES[0] or f"({page.relative_to(ROOT)})" in PAGES[0].read_text()
