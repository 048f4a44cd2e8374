"""Spells a volume so that its words and numbers, read from the left, give its place in a run."""

import re

from adapter.catalogue.folding import folded

# Each caption's usual spelling, and its others.
_CAPTIONS = {
    "v": "vol vols volume volumes volumen bd band t tom tome tomo",
    "no": "n nos nr num number numbers numero iss issue",
    "pt": "pts part parts partie parte teil tl",
    "bk": "bks book",
    "ser": "series",
    "sec": "sect section",
    "suppl": "sup supp supplement",
    "c": "cop copy",
    "disc": "discs disk disks",
    "ep": "eps episode episodes",
    "yr": "year jg jahrg jahrgang",
    "heft": "hft",
    "ed": "edn edition",
    **dict.fromkeys(("box", "folder", "item", "reel", "tape", "season", "op"), ""),
}
_USUAL = {word: usual for usual, others in _CAPTIONS.items() for word in (usual, *others.split())}
# With a short number, since 841 VOL 2004 is by Voltaire, and with a gap, since V23 is a cutter.
CAPTION = rf"(?:(?:{'|'.join(_USUAL)})(?:\. ?\d| \d{{1,3}}(?!\d))|(?:vol|no|pt|bd|op|disc)\d)"
# In a call number, few words are sure to be captions without a dot: FIC TOM 2 is by a Tomlin.
_SURE_CAPTION = re.compile(
    rf"(?<![a-z])(?=[a-z]+[.\d]|(?:vol|volume|part|book|number|copy) )(?={CAPTION})[a-z]+"
)

# A season follows the month in which it starts, so that winter ends the year, as it does in MARC.
_PERIODS = {
    "1": "january janvier januar enero",
    "2": "february fevrier februar febrero",
    "3": "march mars marz mrz marzo",
    "3 99": "spring printemps fruhling fruhjahr primavera",
    "4": "april avril abril",
    "5": "may mai mayo",
    "6": "june juin juni junio",
    "6 99": "summer ete sommer verano",
    "7": "july juillet juli julio",
    "8": "august aout agosto",
    "9": "september septembre septiembre",
    "9 99": "fall autumn automne herbst otono",
    "10": "october octobre oktober octubre",
    "11": "november novembre noviembre",
    "12": "december decembre dezember diciembre",
    "12 99": "winter hiver invierno",
}
_PERIOD = {
    name[:length]: numbers
    for numbers, names in _PERIODS.items()
    for name in names.split()
    for length in range(3, len(name) + 1)
}
_WORD = re.compile(r"[^\W\d_]+")
_DIGIT = re.compile(r"\d")
_YEAR = re.compile(r"(?<!\d)(?:1[5-9]|20)\d\d(?!\d)")
_SHORT_YEAR = re.compile(r"(?<!\d)['‘’](\d\d)(?!\d)")
# Not a number that follows a caption: the 4 of v.4 Jan. 1996.
_DAY_BEFORE = re.compile(
    r"(?:^|\(|(?<=\d),? |(?<=\d{4}):)(\d\d?)(?:[-/]\d\d?)?(?:st|nd|rd|th|\.)?[ -]?$"
)
_FIRST_CAPTION = re.compile(r"^\W*v\W*(?=\d)")
_ISSUE_COLON = re.compile(r"(?<=\d):(?=\d)")  # v.4:11 is v.4 no.11
_IN_FIGURES = re.compile(rf"^(\d\d?)(?:[/-](\d\d?))?[/-]({_YEAR.pattern})")
# Words before a date that say less than it does.
_BEFORE_DATE = re.compile(
    r"\b((?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|early|mid|late)\W+(.*\d.*)"
)
_ORDINALS = ("first", "second", "third", "fourth")
_NTH = rf"[1-4](?:st|nd|rd|th)|{'|'.join(_ORDINALS)}"
_QUARTER = re.compile(
    rf"(?<!\w)({_NTH}|[1-4](?=q))(?:[-/](?:{_NTH}))? ?(?:quarters?|qtrs?|q)(?![a-z])"
    r"|(?<![a-z])(?:quarter|qtr|q)\.? ?([1-4])(?!\d)"
)


def volume_in_order(text: str) -> str:
    """A bare number is a volume too, so that 2 comes between v.1 and v.3, and an index after."""
    text = _SHORT_YEAR.sub(_whole_year, " ".join(folded(text).replace("#", " no ").split()))
    text = _WORD.sub(lambda word: _USUAL.get(word[0], word[0]), text)
    text = _QUARTER.sub(_first_month, _BEFORE_DATE.sub(r"\2 \1", text))
    text = with_year_first(_IN_FIGURES.sub(_year_month_day, text))
    return _FIRST_CAPTION.sub("", _ISSUE_COLON.sub(" no ", text))


def with_usual_captions(call_number: str) -> str:
    return _SURE_CAPTION.sub(lambda caption: _USUAL[caption[0]] + ".", call_number)


def with_year_first(text: str) -> str:
    """15 Nov. 2023 as 2023 11 15."""
    if not (month := next((word for word in _WORD.finditer(text) if word[0] in _PERIOD), None)):
        return text
    if not _DIGIT.search(text) and not all(word in _PERIOD for word in _WORD.findall(text)):
        return text  # an encyclopaedia's Mar-Mo
    head, period, tail = text[: month.start()], _PERIOD[month[0]], text[month.end() :]
    if " " not in period and (day := _DAY_BEFORE.search(head)):
        head, tail = head[: day.start()], f"{day[1]} {tail}"
    if not _YEAR.search(head) and (year := _YEAR.search(tail)):
        head, tail = f"{head} {year[0]}", f"{tail[: year.start()]} {tail[year.end() :]}"
    tail = _WORD.sub(lambda word: f" {_PERIOD.get(word[0], word[0])} ", tail)
    return f"{head} {period} {tail}"


def _first_month(quarter: re.Match[str]) -> str:
    nth = quarter[1] or quarter[2]
    index = _ORDINALS.index(nth) if nth in _ORDINALS else int(nth[0]) - 1
    return f" {('jan', 'apr', 'jul', 'oct')[index]} "


def _whole_year(year: re.Match[str]) -> str:
    return f" 20{year[1]}" if year[1] < "50" else f" 19{year[1]}"


def _year_month_day(date: re.Match[str]) -> str:
    """The month is first, as in America, where the order could be either."""
    month, day, year = date.groups("")
    return f"{year} {day} {month}" if day and int(month) > 12 else f"{year} {month} {day}"
