"""An id that is read names the same record in every form that it can be written in."""

from adapter import ids
from fuzz.seeds import Seeds, literals

_SITE = ids.Site("https://sierra.example.edu/iii/sierra-api/v6")
_FORMS = [form for form in ids.Form if form not in (ids.Form.AMBIGUOUS_KEY, ids.Form.UNKNOWN)]


def seeds() -> Seeds:
    return literals("**/test_ids.py")


def check(options: int, data: bytes) -> None:
    text = data.decode(errors="surrogateescape")  # as a command's arguments are
    digits = (None, 6, 7, 8)[options % 4]
    type = (None, "bibs", "items", "patrons")[options // 4 % 4]
    ids.detect(text)
    try:
        records = ids.readings(text, type=type, digits=digits)
    except ids.IdError as error:
        str(error).encode()  # it can be printed
        return
    for record in records:
        ids.describe(record, _SITE)
        for form in _FORMS:
            try:
                spelt = ids.speller(form, _SITE)(record)
            except ids.IdError:
                continue
            assert record in ids.readings(spelt, type=record.type), (record, spelt)
