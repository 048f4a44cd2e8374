from contextlib import ExitStack, contextmanager

import httpx
import pytest

from adapter.web.server import serving
from tests.rig import Rig


@contextmanager
def _client(rig, **options):
    settings = rig.settings(listen="127.0.0.1:0", **options)
    with (
        serving(rig.database, settings) as url,
        httpx.Client(
            base_url=url, trust_env=False, verify=False, timeout=30, follow_redirects=True
        ) as client,
    ):
        yield client


@pytest.fixture
def visit():
    """visit(rig, **settings) serves that rig's copy, and gives a client for it."""
    with ExitStack() as stack:
        yield lambda rig, **options: stack.enter_context(_client(rig, **options))


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    """A small, complete copy with one of everything. Tests must not change it."""
    with ExitStack() as stack:
        rig = Rig(stack, f"sqlite:///{tmp_path_factory.mktemp('web')}/copy.db")
        catalogue = rig.catalogue
        catalogue.add("bibs", 1234567, title="Tides of the North Sea")
        catalogue.add("bibs", 1000002, title="A second home")
        catalogue.add("bibs", 1000003)
        catalogue.add("bibs", 10000021, title="The longer reading")  # as is the key b10000021
        catalogue.add("items", 2000001, bibs=[1234567], barcode="39010001")
        catalogue.add("items", 2000002, bibs=[1234567])
        catalogue.add("items", 2000003, bibs=[1234567])
        catalogue.add("items", 2000004, bibs=[1000009], suppressed=True)
        catalogue.add("items", 2000005, bibs=[1000003])
        catalogue.add("holdings", 3000001, bibs=[1234567])
        catalogue.add("orders", 400001, bibs=[1234567])
        rig.backfill()
        catalogue.edit("items", 2000002, bibs=[1000002])
        catalogue.delete("bibs", 1000003)
        catalogue.vanish("items", 2000005)
        rig.once()
        rig.audit(repair=True, force=True)
        yield rig


@pytest.fixture(scope="session")
def site(library):
    with _client(library) as client:
        yield client
