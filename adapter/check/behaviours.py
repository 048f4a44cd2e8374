"""What harvesting relies on in each type's listing. A test says what it saw hold, or raises."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta

from adapter.check.trial import SAMPLE, Failed, Trial, Untested
from adapter.model import BIBS, ORDERS, Record, load_data
from adapter.sierra.failures import quoted
from adapter.sierra.query import (
    HIGHEST_NUMBER,
    IDS_A_REQUEST,
    Query,
    deleted_on,
    updated_after,
    updated_before,
    updated_in,
)
from adapter.times import BEGINNING, Span

_DAY = timedelta(days=1)
_AROUND_EIGHT_DIGITS = 9_999_950, 10_000_049
_LINKS_FOLLOWED = 20
_IN_EVERY_RECORD = {"suppressed", "fixedFields", "varFields"}


def empty_reply(trial: Trial) -> str:
    trial.ids(1)  # or an error would say nothing about empty replies
    if trial.ask(Query(trial.kind, first_id=HIGHEST_NUMBER), 1).ids:
        raise Untested("Sierra gave records for a range of ids that should have none.")
    return "A request that matches nothing gets a reply that the adapter knows."


def id_order(trial: Trial) -> str:
    pages = [trial.sample]
    if len(trial.ids(2)) == SAMPLE:  # ids that are sorted as text go wrong only here
        pages.append(trial.ask(Query(trial.kind).between(*_AROUND_EIGHT_DIGITS), 100))
    if any(page.ids != sorted(set(page.ids)) for page in pages):
        raise Failed("Records do not come in rising order of id.")
    return "Records come in rising order of id."


def id_range(trial: Trial) -> str:
    ids, anything = trial.ids(3)[:6], Query(trial.kind)
    if trial.ask(anything.between(ids[1], ids[-2]), len(ids)).ids != ids[1:-1]:
        raise Failed("A range of ids did not give exactly the records from its start to its end.")
    if trial.second_and_third.ids[:2] != ids[1:3]:
        raise Failed("A range with no end did not go on from its start.")
    return "A range of ids includes both its ends, and nothing beyond them."


def page_limit(trial: Trial) -> str:
    trial.ids(3)
    size, anything = trial.adapter.settings.page_size, Query(trial.kind)
    if (count := len(trial.second_and_third.ids)) > 2:
        raise Failed(f"Asked for 2 records, Sierra sent {count}, so a page cannot be made smaller.")
    page = trial.sample
    if size > SAMPLE and len(page.records) + len(page.unreadable) >= SAMPLE:
        page = trial.ask(anything, size)
    if (count := len(page.records) + len(page.unreadable)) >= size:
        return f"Pages are as long as asked, up to ADAPTER_PAGE_SIZE ({size:,})."
    if page.ids and trial.ask(anything.after(page.ids[-1]), 1).ids:
        raise Failed(f"Pages end after {count:,} records, short of ADAPTER_PAGE_SIZE ({size:,}).")
    return "Pages are as long as asked, as far as the records go."


def id_list(trial: Trial) -> str:
    known = [id for place, id in enumerate(trial.ids(3)) if place % 5 != 1][: IDS_A_REQUEST - 1]
    unknown = range(HIGHEST_NUMBER - IDS_A_REQUEST + len(known), HIGHEST_NUMBER)
    served = trial.ask(Query(trial.kind, ids=(*known, *unknown)), IDS_A_REQUEST).ids
    if [id for id in served if id not in unknown] != known:
        raise Failed(f"A list of {IDS_A_REQUEST} ids did not give exactly those that exist.")
    return f"A list of {IDS_A_REQUEST} ids gives those that exist, and no others."


def updated_from(trial: Trial) -> str:
    at = (record := _long_unchanged(trial)).modified
    if not trial.matches(record, updated_in(Span(at, at + _DAY))):
        raise Failed("A range of `updatedDate` left out a record that is dated at its start.")
    if trial.matches(record, updated_after(at)):
        raise Failed("A range of `updatedDate` gave a record that is dated before its start.")
    return "A range of `updatedDate` starts at the very second."


def updated_until(trial: Trial) -> str:
    at = (record := _long_unchanged(trial)).modified
    if not trial.matches(record, updated_in(Span(at - _DAY, at))):
        raise Failed("A range of `updatedDate` left out a record that is dated at its end.")
    if trial.matches(record, updated_before(at)):
        raise Failed("A range of `updatedDate` gave a record that is dated after its end.")
    return "A range of `updatedDate` ends at the very second."


def deleted_date(trial: Trial) -> str:
    stubs = [record for record in trial.sample.records if record.deleted]
    if not stubs:
        listed = trial.ask(Query(trial.kind, "deleted=true"), 5)
        if not (stubs := [record for record in listed.records if record.deleted]):
            if listed.unreadable:
                raise Failed("Deleted records have no `deletedDate` that the adapter can read.")
            raise Untested("Sierra lists no deleted records.")
    day = (stub := stubs[0]).modified.date()
    if not trial.matches(stub, deleted_on(day, day)):
        raise Failed("A range of `deletedDate` left out a record that was deleted on that day.")
    for other in (day - _DAY, day + _DAY):
        if trial.matches(stub, deleted_on(other, other)):
            raise Failed("A range of `deletedDate` gave a record that was deleted on another day.")
    return "A range of `deletedDate` gives the records that were deleted on its days."


def offset(trial: Trial) -> str:
    today = trial.adapter.sierra.clock.now().date()
    deleted = Query(trial.kind, deleted_on(BEGINNING.date(), today + _DAY))
    if len(ids := trial.ask(deleted, 5).ids) < 3:
        raise Untested("Sierra lists too few deleted records.")
    if trial.ask(replace(deleted.after(ids[0]), offset=len(ids) - 2), 1).ids[:1] != ids[-1:]:
        raise Failed("With an id range and `deletedDate`, `offset` gave another record.")
    return "`offset` counts within an id range and `deletedDate`."


def fields_accepted(trial: Trial) -> str:
    trial.full_sample  # noqa: B018  (a refusal shows only when they are asked for)
    if refused := trial.adapter.sierra.refused.of[trial.kind.name]:
        private = "suppressed" in refused and trial.kind is not ORDERS
        also = " Without `suppressed`, nothing goes to the public." if private else ""
        raise Failed(f"Sierra refuses {quoted(refused)}.{also}")
    return "Sierra accepts every field that the adapter asks for."


def fields_sent(trial: Trial) -> str:
    page, refusals = trial.full_sample, trial.adapter.sierra.refused
    if page.unreadable:
        raise Failed(f"A record cannot be read, since {page.unreadable[0].reason}.")
    if all(record.deleted for record in page.records):
        raise Untested("Sierra lists no live records.")
    seen = {name for record in page.records for name in load_data(record.utf8)}
    seen |= {*refusals.of[trial.kind.name], "deletedDate"}  # these have tests of their own
    unseen = set(refusals.wanted(trial.kind)) - seen
    if lacking := unseen & _IN_EVERY_RECORD:
        raise Failed(f"Sierra accepts {quoted(lacking)}, but sent that with no record.")
    if unseen:
        raise Untested(f"No sampled record has {quoted(unseen)}. Each other field was sent.")
    return "Each accepted field was sent with some record."


def links(trial: Trial) -> str:
    records = [*trial.sample.records, *trial.full_sample.records]
    if not (live := [record for record in records if not record.deleted]):
        if trial.sample.unreadable:
            raise Failed(f"No record can be read, since {trial.sample.unreadable[0].reason}.")
        raise Untested("Sierra lists no live records.")
    if not (named := sorted({bib for record in live for bib in record.bib_ids})[:_LINKS_FOLLOWED]):
        raise Failed(f"No record names a bib in `{trial.kind.link_field}`.")
    if BIBS.name not in trial.adapter.settings.record_types:
        raise Untested("Records name bibs, but bibs are not in ADAPTER_RECORD_TYPES.")
    found = replace(trial, kind=BIBS, timings=[]).ask(Query(BIBS, ids=tuple(named)), len(named))
    if 2 * len(set(named).intersection(found.ids)) < len(named):  # a few may have been purged
        raise Failed("Most of the bibs that records name do not exist under those numbers.")
    return "Records name bibs that exist."


def _long_unchanged(trial: Trial) -> Record:
    """The record that is least likely to be edited during the test."""
    live = [record for record in trial.sample.records if not record.deleted]
    if not (live := live or [r for r in trial.full_sample.records if not r.deleted]):
        raise Untested("Sierra lists no live records.")
    return min(live, key=lambda record: record.modified)


@dataclass(frozen=True)
class Behaviour:
    name: str
    test: Callable[[Trial], str]
    effect: str  # on the copy, if it fails
    needs: tuple[str, ...] = ()  # where one of these fails, this would be blamed for it


_RANGES = ("empty-reply", "id-order", "id-range")
_MISSED = "Polls would miss some edits until the next census, or read more than they need."
_LACKING = "The copy would lack that, and so would whatever is made from it."
BEHAVIOURS = (
    Behaviour("empty-reply", empty_reply, "No window would ever complete."),
    Behaviour(
        "id-order",
        id_order,
        "Harvesting would stop with an error, or pass over records.",
        ("empty-reply",),
    ),
    Behaviour(
        "id-range",
        id_range,
        "Records between two pages would be missing, or harvesting would stop with an error.",
        _RANGES[:2],
    ),
    Behaviour(
        "page-limit",
        page_limit,
        "Short pages lose nothing, but take more requests. Long ones can time out for good.",
        _RANGES,
    ),
    Behaviour(
        "id-list",
        id_list,
        "Repairs would fail, and a census could take records for gone and remove them.",
        ("id-order",),
    ),
    Behaviour("updated-from", updated_from, _MISSED, _RANGES),
    Behaviour("updated-until", updated_until, _MISSED, _RANGES),
    Behaviour(
        "deleted-date",
        deleted_date,
        "Deleted records would stay in the copy until the next census, or be read at every poll.",
        _RANGES,
    ),
    Behaviour(
        "offset",
        offset,
        "It costs only load: after a weeding, each poll would read all the deletions again.",
        (*_RANGES, "deleted-date"),
    ),
    Behaviour("fields-accepted", fields_accepted, _LACKING),
    Behaviour("fields-sent", fields_sent, _LACKING),
    Behaviour(
        "links", links, "Records would be copied, but not joined to their bibs.", ("id-list",)
    ),
)
