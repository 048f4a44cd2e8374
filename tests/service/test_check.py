import pytest
import respx

from adapter.service.check import findings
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
