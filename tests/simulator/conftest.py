from contextlib import ExitStack

import httpx
import pytest

from adapter.simulator import Catalogue, PracticeSierra


class Visitor(httpx.Client):
    """A bare client that knows how to sign in and to page."""

    def sign_in(self, key="practice", secret="practice"):
        reply = self.post("token", auth=(key, secret), data={"grant_type": "client_credentials"})
        if reply.is_success:
            self.headers["Authorization"] = f"Bearer {reply.json()['access_token']}"
        return reply

    def ask(self, path, **params):
        return self.get(path, params=params)

    def entries(self, type, **params):
        reply = self.ask(type, **params)
        if reply.status_code == 404 and reply.json()["code"] == 107:
            return []
        return reply.raise_for_status().json()["entries"]

    def ids(self, type, **params):
        return [int(entry["id"]) for entry in self.entries(type, **params)]

    def walk(self, type, **params):
        first = 0
        while page := self.entries(type, id=f"[{first},]", **params):
            yield from page
            first = int(page[-1]["id"]) + 1


@pytest.fixture
def visit():
    """visit(url) is a client that has signed in."""
    with ExitStack() as stack:

        def connect(url, verify=False):
            client = stack.enter_context(Visitor(base_url=url, verify=verify))
            client.sign_in()
            return client

        yield connect


@pytest.fixture
def catalogue():
    return Catalogue()


@pytest.fixture
def sierra(catalogue):
    with PracticeSierra(catalogue) as sierra:
        yield sierra


@pytest.fixture
def client(sierra, visit):
    return visit(sierra.url)
