"""What the soak does to Sierra and to the clocks, besides ordinary edits."""

import random
from collections import Counter
from datetime import timedelta
from pathlib import Path

import psycopg

from adapter.simulator import Catalogue, Faults

TYPES = ("bibs", "items", "holdings", "orders")
_SKEWS = (-7200, -60, 0, 60, 7200)


class WallClock:
    """The wall clock of the processes that are started with `env`. Needs libfaketime."""

    def __init__(self, file: Path) -> None:
        libraries = sorted(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"))
        if not libraries:
            raise FileNotFoundError("libfaketime is not installed; Debian has a package of it")
        self._file = file.resolve()
        self.shift(0)
        self.env = {
            "LD_PRELOAD": str(libraries[0]),
            "FAKETIME_TIMESTAMP_FILE": str(self._file),
            "FAKETIME_CACHE_DURATION": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "FAKETIME_FORCE_MONOTONIC_FIX": "0",
        }

    def shift(self, seconds: int) -> None:
        (new := self._file.with_suffix(".new")).write_text(f"{seconds:+}")
        new.replace(self._file)


class PostgresClock:
    """What `clock_timestamp()` says in one database. libfaketime upsets the server's time-outs."""

    def __init__(self, url: str) -> None:
        self._url = url
        self.shift(0)

    def shift(self, seconds: int) -> None:
        with psycopg.connect(self._url) as connection:
            connection.execute(
                f'ALTER DATABASE "{connection.info.dbname}" SET search_path = public, pg_catalog;'
                "CREATE OR REPLACE FUNCTION public.clock_timestamp() RETURNS timestamptz "
                f"RETURN pg_catalog.clock_timestamp() + interval '{seconds} seconds'"
            )


class Trouble:
    def __init__(
        self,
        catalogue: Catalogue,
        faults: Faults,
        clocks: list[WallClock | PostgresClock],
        seed: int,
    ) -> None:
        self._catalogue, self._faults, self._clocks = catalogue, faults, clocks
        self._dice = random.Random(seed)
        self._turns: list[str] = []
        self._backup = catalogue.snapshot()
        self.made = Counter[str]()
        self.bibs_ever_absent = set[int]()

    def make_some(self) -> None:
        """Each kind in turn, in a random order."""
        if not self._turns:
            self._turns = [name for name in vars(Trouble) if name.startswith("do_")]
            self._dice.shuffle(self._turns)
        getattr(self, name := self._turns.pop())()
        self.made[name.removeprefix("do_")] += 1
        self._backup = self._catalogue.snapshot()

    def delete_many(self) -> None:
        live = self._catalogue.ids("items", deleted=False)
        for id in self._dice.sample(live, len(live) // 3):
            self._catalogue.delete("items", id)
            self.made["mass_deleted"] += 1
        self._backup = self._catalogue.snapshot()

    def do_bring_back(self) -> None:
        for name, id in self._some(deleted=True):
            self._catalogue.edit(name, id, bibs=self._a_bib(name))

    def do_edit_silently(self) -> None:
        for name, id in self._some():
            change = self._dice.choice([{"suppressed": True}, {"bibs": self._a_bib(name)}, {}])
            self._catalogue.edit(name, id, silently=True, **change)

    def do_backdate(self) -> None:
        for name, id in self._some():
            self._catalogue.edit(name, id, at=self._catalogue.now() - timedelta(days=400))

    def do_vanish(self) -> None:
        for name, id in self._some():
            self._catalogue.vanish(name, id)
            self.bibs_ever_absent.update([id] if name == "bibs" else [])

    def do_restore(self) -> None:
        """To the moment of the last trouble, which undoes edits that the copy has read."""
        lost = set(self._catalogue.ids("bibs"))
        self._catalogue.restore(self._backup)
        self.bibs_ever_absent |= lost - set(self._catalogue.ids("bibs"))

    def do_jump_sierras_clock(self) -> None:
        self._catalogue.skew = timedelta(seconds=self._dice.choice(_SKEWS))

    def do_jump_our_clocks(self) -> None:
        for clock in self._clocks:
            clock.shift(self._dice.choice(_SKEWS))

    def do_empty_listings(self) -> None:
        self._faults.next.extend(["false-empty"] * 20)

    def _some(self, deleted: bool = False) -> list[tuple[str, int]]:
        ids = {name: self._catalogue.ids(name, deleted) for name in TYPES}
        return [(name, self._dice.choice(ids[name])) for name in TYPES if len(ids[name]) > 2]

    def _a_bib(self, name: str) -> list[int]:
        return [] if name == "bibs" else [self._dice.choice(self._catalogue.ids("bibs"))]
