import json
from datetime import UTC, datetime

import pytest

from adapter.catalogue.fields import Fields
from adapter.catalogue.readings import read
from adapter.catalogue.transformables import SierraRecord
from tests.records import marc, plain, record

DUE = "2031-01-15T04:00:00Z"
FUND = "https://sierra.example/iii/sierra-api/v6/orders/funds/1/00042"


def reading(type, data):
    return read(Fields(SierraRecord(type, "1000001", json.dumps(data), datetime.now(UTC), False)))


@pytest.mark.parametrize(
    ("given", "status"),
    [
        ({"status": {"code": "-", "display": "Available"}}, "Available"),
        ({"status": {"code": "-  ", "display": "Available", "duedate": DUE}}, "On loan"),
        ({"status": {"code": "-", "duedate": "soon"}, "fixed": {65: DUE}}, "On loan"),
        ({"status": {"code": "-", "duedate": ""}, "fixed": {65: "  -  -  "}}, "Available"),
        ({"fixed": {65: DUE}}, "On loan"),
        ({"status": {"code": "n", "display": "Overdue", "duedate": DUE}}, "Overdue"),
        ({"fixed": {88: "m"}}, "Missing"),
        ({"fixed": {88: "wd "}}, "wd"),
        ({}, None),
    ],
)
def test_an_items_status_tells_of_a_loan_and_has_a_name(given, status):
    assert reading("items", record(1, **given)).status == status


def test_a_code_never_takes_the_name_of_another():
    fixed = {"88": {"value": "-", "display": "On the shelf"}}
    assert reading("items", {"fixedFields": fixed}).status == "On the shelf"
    assert reading("items", {"fixedFields": fixed, "status": {"code": "m"}}).status == "Missing"


@pytest.mark.parametrize(
    ("given", "price"),
    [
        ({"fixed": {10: "1895.000000"}}, 18.95),
        ({"fixed": {10: 1895}}, 18.95),
        ({"fixed": {10: "18.950000"}}, 18.95),
        ({"fixed": {10: "2000.000000"}, "estimatedPrice": 20}, 20),
        ({"fixed": {10: "free"}}, None),
    ],
)
def test_an_orders_price_is_in_whole_units(given, price):
    assert reading("orders", record(1, **given)).estimated_price == price


@pytest.mark.parametrize(
    ("fixed", "charged", "fund"),
    [
        ({"value": "00042"}, FUND, "00042"),
        (None, FUND, "00042"),
        ({"value": "     "}, f"{FUND}/", "00042"),
        ({"value": 42}, None, "42"),
        ({"value": "00042", "display": "hist "}, FUND, "hist"),
        ({"value": "00042"}, "hist ", "hist"),
        ({"value": "hist "}, FUND, "hist"),
        (None, None, None),
    ],
)
def test_an_orders_fund_is_its_code_or_else_its_number(fixed, charged, fund):
    data = {"fixedFields": {"12": fixed} if fixed else {}, "chargedFunds": [{"fund": charged}]}
    assert reading("orders", data).fund_code == fund


@pytest.mark.parametrize("field", [marc("245", a="Tides /", c="A. Noor"), plain("t", "Tides")])
def test_a_bib_without_the_apis_title_has_that_of_its_fields(field):
    assert reading("bibs", record(1, field)).title == "Tides"
