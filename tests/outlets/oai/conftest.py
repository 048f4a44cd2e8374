from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime

import httpx
import pytest

from adapter.outlets.oai import listing
from adapter.settings import Settings
from adapter.times import Clocks
from adapter.web.server import serving
from tests.copies import open_copy
from tests.outlets.oai.harvester import Harvester
from tests.pages import A, B, live, merge, stub


@contextmanager
def _harvester(database, **options):
    options = {"listen": "127.0.0.1:0", "oai_admin_email": "sys@library.example.edu"} | options
    with (
        serving(database, Settings(**options)) as url,
        httpx.Client(base_url=url, trust_env=False, verify=False, timeout=30) as client,
    ):
        yield Harvester(client)


@pytest.fixture
def provide():
    """provide(database, **settings) serves that copy, and gives a harvester for it."""
    with ExitStack() as stack:
        yield lambda database, **options: stack.enter_context(_harvester(database, **options))


@pytest.fixture
def small_pages(monkeypatch):
    monkeypatch.setattr(listing, "PAGE_SIZE", 2)


class Clock:
    """A machine's clocks, which move only when they are told to."""

    def __init__(self):
        self.wall, self.uptime = datetime(2030, 5, 5, 12, tzinfo=UTC).timestamp(), 0

    def run(self, seconds):
        self.wall += seconds
        self.uptime += seconds

    def open(self, url):
        database = open_copy(url, Clocks(lambda: self.wall, lambda: self.uptime, "a boot"))
        database._wall = lambda _: self.wall  # PostgreSQL's own clock cannot be set
        return closing(database)


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.slow)])
def database_url(request):
    postgres = request.param == "postgres"
    return request.getfixturevalue("postgres_copy_url") if postgres else "sqlite:///copy.db"


@pytest.fixture
def copy(clock, database_url):
    """On each database, at noon on 5 May 2030."""
    with clock.open(database_url) as database:
        yield database


@pytest.fixture
def oai(copy, clock, database_url, provide):
    """Shares only the database with `copy`, as a separate `serve` does."""
    with clock.open(database_url) as database:
        yield provide(database)


@pytest.fixture
def lite_copy(clock):
    with clock.open("sqlite:///copy.db") as database:
        yield database


@pytest.fixture(scope="session")
def two_bibs(tmp_path_factory):
    """A deleted bib from noon, and a live one from a day later. Tests must not change them."""
    clock = Clock()
    with clock.open(f"sqlite:///{tmp_path_factory.mktemp('oai')}/copy.db") as database:
        merge(database, "bibs", stub(B))
        clock.run(86400)
        merge(database, "bibs", live(A, title="Tides"))
        with _harvester(database) as harvester:
            yield harvester
