import re

import pytest

from adapter.model import BIBS
from adapter.sierra.pager import walk
from adapter.sierra.query import Query

HIGHEST_NUMBER = 99_999_999


def highest_asked(rig):
    ranges = " ".join(request.params.get("id", "") for request in rig.sierra.requests)
    return max(map(int, re.findall("[0-9]+", ranges)))


def steps(rig):
    with rig.adapter(retry_wait="0.001s") as adapter:
        return list(walk(adapter.sierra, Query(BIBS), 1))


@pytest.mark.slow
def test_the_search_for_a_bad_record_that_is_not_there_ends_at_the_highest_number(lite):
    bib = int(lite.catalogue.add("bibs"))

    def fail_after_the_last(request):
        lite.faults.down_types = {"bibs"} if request.params.get("id") == f"[{bib + 1},]" else set()

    lite.sierra.before_request = fail_after_the_last
    assert [record.id for step in steps(lite) for record in step.page.records] == [bib]
    assert highest_asked(lite) == HIGHEST_NUMBER


def test_a_damaged_record_near_the_highest_number_is_found_without_looking_beyond(lite):
    lite.catalogue.add("bibs", HIGHEST_NUMBER - 40)
    lite.faults.damaged = {("bibs", lite.catalogue.add("bibs", HIGHEST_NUMBER - 2))}
    found = [bad.first_id for step in steps(lite) for bad in step.page.unreadable]
    assert (found, highest_asked(lite)) == ([HIGHEST_NUMBER - 2], HIGHEST_NUMBER)


@pytest.mark.parametrize(("first", "last", "count"), [(1, 2**31, 1), (9_817_068_104, 10**11, 0)])
def test_a_stored_range_beyond_what_sierra_takes_can_still_be_read(lite, first, last, count):
    lite.catalogue.add("bibs")
    with lite.adapter() as adapter:
        step = adapter.sierra.page(Query(BIBS).between(first, last), 5)
    assert len(step.page.records) == count
