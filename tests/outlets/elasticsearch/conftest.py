import itertools
import threading

import httpx
import pytest
from osmem_server import OsmemServer

from tests.outlets.elasticsearch.front import Front

_prefixes = (f"test{n}" for n in itertools.count())


@pytest.fixture(scope="session")
def imitation():
    with OsmemServer.start(japanese=False) as server:
        with httpx.Client(base_url=server.url, trust_env=False, timeout=120) as client:
            yield client
    server.process.stdout.close()  # which the package leaves open


@pytest.fixture
def cluster(imitation):
    with Front(imitation, next(_prefixes)) as front:
        threading.Thread(target=front.serve_forever, args=[0.01], daemon=True).start()
        yield front
        front.shutdown()
