"""Which words of a field an edit changed."""

import re
from difflib import SequenceMatcher

Runs = list[tuple[str, bool]]  # each piece of a text, and whether it changed
_TOKEN = re.compile(r"\|.|[\w\u0300-\u036f]+|.", re.DOTALL)  # a subfield mark, a word or a sign
_MOST_COMPARED = 1000  # tokens, since comparing takes the square of their number


def changed_words(before: str | None, after: str | None) -> tuple[Runs, Runs]:
    old, new = _TOKEN.findall(before or ""), _TOKEN.findall(after or "")
    matcher = SequenceMatcher(None, old, new, autojunk=False)
    whole = [("replace", 0, len(old), 0, len(new))]
    steps = whole if max(len(old), len(new)) > _MOST_COMPARED else matcher.get_opcodes()
    return (
        [
            ("".join(old[start:end]), how != "equal")
            for how, start, end, _, _ in steps
            if end > start
        ],
        [
            ("".join(new[start:end]), how != "equal")
            for how, _, _, start, end in steps
            if end > start
        ],
    )
