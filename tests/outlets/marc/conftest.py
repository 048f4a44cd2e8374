import io
from contextlib import closing
from pathlib import Path

import pytest

from adapter.outlets.export import export
from adapter.outlets.marc.profile import load_profile
from tests.copies import open_copy
from tests.outlets.marc.records import by_pymarc
from tests.pages import merge


class Copy:
    """A database to put records in and export them from."""

    def __init__(self, database, url=None):
        self.database = database
        self.env = {"ADAPTER_DATABASE_URL": url}
        self.warnings = []

    def add(self, type, *entries, **options):
        merge(self.database, type, *entries, **options)

    def written(self, profile=None, format="marc", **options):
        """`profile` is a built-in one's name, or a file's text."""
        if profile and not profile.isalpha():
            Path("site.toml").write_text(profile)
            profile = "site.toml"
        stream, self.warnings = io.BytesIO(), []
        options |= {"profile": load_profile(profile), "warn": self.warnings.append}
        self.done = export(self.database, stream, format, **options)
        return stream.getvalue()

    def records(self, profile=None, format="marc", **options):
        return by_pymarc(self.written(profile, format, **options), format)

    def record(self, profile=None, format="marc", **options):
        [record] = self.records(profile, format, **options)
        return record


@pytest.fixture
def copy(tmp_path):
    url = f"sqlite:///{tmp_path}/copy.db"
    with closing(open_copy(url)) as database:
        yield Copy(database, url)


@pytest.fixture
def any_copy(database):
    """The same on each database."""
    return Copy(database)


@pytest.fixture(params=["marc", "marcxml"])
def format(request):
    return request.param


@pytest.fixture(params=[None, "sierra"])
def layout(request):
    return request.param
