from contextlib import closing
from pathlib import Path

import pytest
import respx
from sqlalchemy import inspect

from adapter.check.findings import findings
from adapter.store.opening import database_at
from tests.consumers import SECRET


def test_missing_roles_are_named_together_unless_their_type_is_not_wanted(lite, cli):
    lite.sierra.roles = {"bibs"}
    result = cli("check", env=lite.env(record_types="bibs,items,orders"))
    assert "FAILED  roles     The key lacks Items Read, Orders Read." in result.out
    assert (result.returncode, "Holdings" in result.out) == (1, False)


def test_write_and_patron_roles_bring_a_warning_and_no_failure(lite, cli):
    lite.sierra.roles |= {"Patrons_Read", "Items_Write"}
    result = cli("check", env=lite.env(record_types="bibs"))
    assert "warn    roles     The adapter never needs Items Write, Patrons Read." in result.out
    assert result.returncode == 0


@pytest.mark.parametrize(
    ("status", "body"),
    [(404, {"code": 107}), (403, {"code": 116}), (401, {}), (200, {}), (200, {"roles": [{}, 7]})],
)
def test_a_sierra_that_does_not_list_roles_fails_nothing(lite, status, body):
    with respx.mock() as router, lite.adapter() as adapter:
        router.get(f"{lite.sierra.url}/info/token").respond(status, json=body)
        router.route().pass_through()
        found = {finding.subject: finding for finding in findings(adapter)}
    assert found["roles"].detail == "Sierra did not list them"
    assert all(finding.passed for finding in found.values())


@pytest.mark.parametrize("command", [["check"], ["run", "--once"]], ids=" ".join)
@pytest.mark.parametrize(("secret", "warnings"), [("whsec_QQ==", 1), (SECRET, 0)])
def test_a_short_webhook_secret_brings_a_warning(lite, cli, command, secret, warnings):
    result = cli(*command, env=lite.env(webhook_url=lite.sierra.url, webhook_secret=secret))
    said = result.out + result.err
    assert (result.returncode, said.count("shorter than 24 bytes")) == (0, warnings)
    assert secret[6:] not in said


def test_a_webhook_that_the_service_would_refuse_fails_the_check(lite, cli):
    result = cli("check", env=lite.env(webhook_url=lite.sierra.url))
    assert (result.returncode, "FAILED  webhook" in result.out) == (1, True)


def roles_found(lite, roles):
    with respx.mock() as router, lite.adapter() as adapter:
        router.get(f"{lite.sierra.url}/info/token").respond(json={"roles": roles})
        router.route().pass_through()
        return [finding.detail for finding in findings(adapter) if finding.subject == "roles"]


def test_a_key_is_judged_by_its_permissions_whatever_its_roles_are_called(lite):
    reading = ["Bibs_List", "Bibs_Read", "Bibs_Marc_Read", "Items_List", "Holdings_List"]
    whole = [{"name": "Harvester", "permissions": [*reading, "Orders_List"]}]
    assert roles_found(lite, whole) == ["Harvester"]
    lite.sierra.roles = {"bibs"}
    lacks, spare = roles_found(
        lite, [{"name": "Orders_Read", "permissions": [*reading, "Patrons_List", "Items_Update"]}]
    )
    assert lacks.startswith("The key lacks Orders Read.")
    assert "never needs Patrons List, Items Update (in Orders Read)." in spare


def test_roles_with_no_permissions_are_judged_by_name(lite):
    lite.sierra.roles = {"bibs"}
    lacks, spare = roles_found(lite, ["Bibs_Read", {"name": "Items_Read"}, "Bibs_Write"])
    assert lacks.startswith("The key lacks Holdings Read, Orders Read.")
    assert "never needs Bibs Write." in spare


def test_a_refused_field_warns_unless_the_site_named_it_and_the_copy_is_not_told(lite, cli):
    lite.once()
    lite.faults.unknown_fields = {"copyNo"}
    usual = cli("check", env=lite.env())
    assert (usual.returncode, "warn    items     Sierra refuses `copyNo`" in usual.out) == (0, True)
    misspelt = cli("check", env=lite.env(items_fields="barcod,status"))
    assert (misspelt.returncode, "`barcod` in ADAPTER_ITEMS_FIELDS" in misspelt.out) == (1, True)
    assert lite.status().failures == []


def test_check_leaves_no_copy_behind(rig, cli):
    assert "`run` will make the copy" in cli("check", env=rig.env()).out
    assert not list(Path().iterdir())
    if rig.database_url.startswith("postgres"):
        with closing(database_at(rig.database_url)) as database, database.read() as connection:
            assert inspect(connection).get_table_names() == []


def test_a_place_where_no_copy_can_be_made_fails(lite, cli, postgres_url):
    absent = postgres_url.replace("/test_", "/absent_")
    Path("notes.txt").write_text("These are not a database. " * 10)
    for url in ("sqlite:///absent/copy.db", "sqlite:///notes.txt", absent):
        result = cli("check", env=lite.env(database_url=url))
        assert (result.returncode, "ADAPTER_DATABASE_URL" in result.out + result.err) == (1, True)
