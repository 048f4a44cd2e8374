import pytest
from sqlalchemy import delete, select, update

from adapter.store.schema import walks, windows
from adapter.times import BEGINNING


@pytest.fixture
def planned(lite):
    with lite.adapter(record_types="bibs,items") as adapter:
        adapter.connect()
        adapter.scheduler.want(BEGINNING)
        adapter.scheduler.tick()
    return lite


def reach(rig, name, *, read, left, seconds, unsurveyed=False):
    """Put a type's backfill where it would be after so many seconds."""
    its = (windows.c.record_type == name) & (windows.c.kind == "backfill")
    with rig.database.write() as connection:
        state = {"state": "running" if left else "complete", "progress_at": seconds}
        connection.execute(
            update(windows).where(its), state | {"records": read, "seconds": seconds}
        )
        window = select(windows.c.id).where(its).scalar_subquery()
        first, *others = connection.scalars(select(walks.c.id).where(walks.c.window_id == window))
        surveyed = {"next_id": 1, "highest_id": left, "density": 1}
        connection.execute(update(walks).where(walks.c.id == first), surveyed)
        if not unsurveyed:
            connection.execute(delete(walks).where(walks.c.id.in_(others)))


def test_a_type_is_expected_to_speed_up_once_the_others_have_ended(planned):
    reach(planned, "bibs", read=1000, left=1000, seconds=10)
    reach(planned, "items", read=1000, left=9000, seconds=10)
    types = planned.status().types
    assert (types["bibs"].backfill.seconds_left, types["items"].backfill.seconds_left) == (10, 50)


def test_the_speed_counts_what_was_read_of_types_that_have_ended(planned):
    reach(planned, "bibs", read=2000, left=0, seconds=20)
    reach(planned, "items", read=4000, left=6000, seconds=30)
    assert planned.status().types["items"].backfill.seconds_left == 30


def test_there_is_no_estimate_while_part_of_the_backfill_is_of_unknown_size(planned):
    reach(planned, "items", read=100, left=450, seconds=1, unsurveyed=True)
    found = planned.status().types["items"].backfill
    assert (found.records, found.estimated_records, found.seconds_left) == (100, None, None)
