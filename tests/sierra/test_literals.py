import sys

from msgspec.json import encode

from adapter.sierra.privacy import PatronRule
from adapter.simulator import Catalogue


def test_patrons_are_removed_alike_without_the_extra(monkeypatch):
    bibs = Catalogue.seeded(300).state().values()
    texts = [encode(item) for bib in bibs for item in bib["items"].values()]
    texts += [
        b'{"fixedFields":{"66":{"value":"1234567"},"67":{"value":"0"},"70":{}}}',
        b'{"varFields": [{"fieldTag": "x", "content": "a name"}]}',
        b'{"varFields":[{"fieldTag":"m","content":"lost by .p12345672, P#=1234567"}]}',
        b'{"varFields":[{"fieldTag":"m","content":"\\u002e\\u007012345672"}]}',
    ]
    quick = list(PatronRule(["x"]).apply_to_entries(texts))
    monkeypatch.setitem(sys.modules, "ahocorasick_rs", None)
    assert list(PatronRule(["x"]).apply_to_entries(texts)) == quick
    assert not set(quick) & set(texts[-4:])
