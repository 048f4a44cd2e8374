"""The real adapter against a practice Sierra, in a database of its own."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from pydantic import SecretStr

from adapter.catalogue.transformables import get_records
from adapter.catalogue.view import View
from adapter.errors import AdapterError
from adapter.model import BIBS, CHILD_TYPES
from adapter.process.tasks import Tasks
from adapter.search.index import SEARCH
from adapter.service.loop import run_service
from adapter.service.once import run_once
from adapter.service.wiring import Adapter, open_adapter
from adapter.settings import Settings
from adapter.simulator import Catalogue, PracticeSierra
from adapter.store.database import Database
from adapter.store.sqlite import service_lock
from adapter.times import BEGINNING

DATABASE = Path("sierra-adapter-demo.db")
_RECORDS = 5000
_EDITS_A_ROUND = 300
EDITED_BIBS = range(1000148, 1000160)


@contextmanager
def open_demo(
    user: Settings, stop: threading.Event, recordings: Path | None
) -> Iterator[tuple[Adapter, Catalogue]]:
    """Of the user's settings only those for the status page apply: no real Sierra or outlet."""
    catalogue = Catalogue.from_recordings(recordings) if recordings else Catalogue.varied(_RECORDS)
    if not recordings:
        _add_work_for_staff(catalogue)
    with service_lock(DATABASE.resolve()):
        for suffix in ("", "-wal", "-shm"):
            Path(f"{DATABASE}{suffix}").unlink(missing_ok=True)
    with PracticeSierra(catalogue) as sierra:
        settings = Settings(
            sierra_api_url=sierra.url,
            sierra_api_key=SecretStr(sierra.key),
            sierra_api_secret=SecretStr(sierra.secret),
            database_url=SecretStr(f"sqlite:///{DATABASE}"),
            reporting=True,
            history=timedelta(days=90),
            window_length=timedelta(seconds=30),
            window_interval=timedelta(seconds=15),
            **user.model_dump(include={"listen", "http_token", "time_zone"}, exclude_unset=True),
        )
        with open_adapter(settings, stop) as adapter:
            yield adapter, sierra.catalogue


def _add_work_for_staff(catalogue: Catalogue) -> None:
    """So that every report has rows."""
    today = catalogue.now().date().isoformat()
    for _ in range(75):
        bib = catalogue.add("bibs", catalogDate=today)
        catalogue.add("items", bibs=[bib])
    for barcode in ("", "39015550001", "39015550001", "3901 555-0002?"):
        catalogue.add("items", bibs=[bib], barcode=barcode, varFields=[])


def _edit_subjects(catalogue: Catalogue) -> None:
    """A cataloguer's bulk edit, for history to show."""
    for id in set(EDITED_BIBS).intersection(catalogue.ids("bibs", deleted=False)):
        fields = catalogue.record("bibs", id).get("varFields", [])
        subjects = (field for field in fields if field.get("marcTag") == "650")
        for subject in islice(subjects, 1):
            subject["subfields"][-1]["content"] = "Juvenile literature."
            catalogue.edit("bibs", id, varFields=fields)


def _has_edited_bibs(database: Database) -> bool:
    """An edit makes history only once the copy has the version before it."""
    with database.read() as connection:
        return bool(get_records(connection, BIBS, EDITED_BIBS))


def follow(adapter: Adapter, catalogue: Catalogue) -> None:
    def edit() -> None:
        is_edited = False
        while not adapter.stop.wait(1):
            catalogue.churn(1)
            if not is_edited and (is_edited := _has_edited_bibs(adapter.database)):
                _edit_subjects(catalogue)

    with Tasks(adapter.stop) as tasks:
        tasks.start(edit)
        run_service(adapter, backfill=BEGINNING)


def one_round(adapter: Adapter, catalogue: Catalogue, say: Callable[[str], None]) -> str:
    """Backfill, let the source change, catch up, and compare. Returns the verdict."""
    say("Backfilling the practice Sierra, and verifying the copy.")
    run_once(adapter, backfill=BEGINNING)
    say(f"Making {_EDITS_A_ROUND} edits, moves and deletions there, then catching up.")
    _edit_subjects(catalogue)
    catalogue.churn(_EDITS_A_ROUND)
    run_once(adapter)
    SEARCH.refresh_beside_harvest(adapter.database, adapter.stop)
    ours, theirs = copy_state(adapter.database), catalogue.state()
    if wrong := [id for id in ours.keys() | theirs.keys() if ours.get(id) != theirs.get(id)]:
        raise AdapterError(
            f"The copy differs from the practice Sierra on {len(wrong)} bibs, such as "
            f"{min(wrong)}. That is a bug: please report it."
        )
    return f"The copy equals the practice Sierra: {len(ours):,} bibs, with all that is on them."


def copy_state(database: Database) -> dict[str, dict[str, Any]]:
    """The copy in the shape of Catalogue.state()."""
    with database.read() as connection:
        return joined_records(found.to_dict() for found in View(connection).transformables())


def joined_records(exported: Iterable[dict[str, Any]]) -> dict[str, dict[str, Any]]:
    joined = {
        found["sierraId"]: {"bib": (found["maybeBibRecord"] or {}).get("data")}
        | {kind.name: {id: r["data"] for id, r in found[kind.key].items()} for kind in CHILD_TYPES}
        for found in exported
    }
    return {id: parts for id, parts in joined.items() if any(parts.values())}
