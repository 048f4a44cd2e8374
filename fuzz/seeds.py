"""Inputs to start from: those of the tests, and the demo's records."""

import ast
from collections.abc import Iterator
from contextlib import closing
from itertools import islice

from adapter.catalogue.transformables import SierraTransformable
from adapter.catalogue.view import View
from adapter.store.opening import open_database
from fuzz import COPY_URL, ROOT

Seeds = Iterator[tuple[int, bytes]]  # options, and data


def literals(pattern: str) -> Seeds:
    """Each piece of text that is written out in these test files."""
    found = set()
    for path in (ROOT / "tests").glob(pattern):
        for node in ast.walk(ast.parse(path.read_bytes())):
            match node:
                case ast.Constant(str(text)):
                    found.add(text.encode(errors="replace"))
                case ast.Constant(bytes(data)):
                    found.add(data)
    assert found, f"no tests match {pattern}"
    return ((0, data) for data in sorted(found))


def demo_bibs() -> list[SierraTransformable]:
    """The first to have items, the first to have holdings, and the first to have orders."""
    with closing(open_database(COPY_URL, create=False)) as copy, copy.read() as connection:
        bibs = list(islice(View(connection).transformables(), 500))
    kinds = ("items", "holdings", "orders")
    return [next(bib for bib in bibs if 0 < len(getattr(bib, kind)) < 4) for kind in kinds]
