import io

import pytest

from adapter import patrons


def _reader(read):
    def run(data, **options):
        """The patrons in some text or bytes, and the problems."""
        problems = []
        stream = io.BytesIO(data.encode() if isinstance(data, str) else data)
        return list(read(stream, patrons.Report(problems.append), **options)), problems

    return run


@pytest.fixture(scope="session")
def parse():
    return _reader(patrons.read_text)


@pytest.fixture(scope="session")
def load():
    return _reader(patrons.read_data)
