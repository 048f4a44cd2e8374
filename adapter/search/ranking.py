"""Orders the bibs that match the same words in the same way."""

from adapter.catalogue.readings import Bib
from adapter.search.title_words import indexed_words, run_together


def closeness(text: str, matched: str, bib: Bib | None) -> tuple[float, ...]:
    """Lowest first: the main title or author with the phrase, with least else, then the newest."""
    if not bib:
        return (1,)
    own = {"title": bib.title, "author": bib.author}.get(matched) or ""
    asked, has = indexed_words(text), indexed_words(own)
    shared = len(asked & has)
    has_phrase = bool(shared) and run_together(text) in run_together(own)
    return 0, not has_phrase, -shared, -shared / max(len(has), 1), -(bib.publish_year or 0)
