"""The fixed fields that each type of record has, and their usual labels."""

import re
from functools import cache

# The long and short labels that sites start with.
_COMMON_LABELS = """80 Record Type, 80 REC TYPE, 81 Record Number, 81 RECORD #, 83 Created Date,
    83 CREATED, 84 Updated Date, 84 UPDATED, 85 No. of Revisions, 85 REVISIONS, 86 Agency, 98 PDATE
"""
_LABELS = {
    "bibs": """24 Language, 24 LANG, 25 Skip, 26 Location, 27 Copies, 28 Cat. Date, 29 Bib Level,
        29 BIB LVL, 29 BCODE1, 30 Material Type, 30 MAT TYPE, 30 BCODE2, 31 Bib Code 3, 31 BCODE3,
        89 Country, 107 MARC Type""",
    "items": """57 Bib Hold, 58 Copy No., 58 COPY #, 59 Item Code 1, 59 ICODE1, 60 Item Code 2,
        60 ICODE2, 61 Item Type, 61 I TYPE, 62 Price, 63 Checkout Date, 63 OUT DATE,
        64 Checkout Location, 64 OUT LOC, 65 Due Date, 68 Last Checkin, 68 LCHKIN,
        69 Inventory Date, 69 INVDA, 70 Checkin Location, 70 IN LOC, 71 No. of Renewals,
        71 # RENEWALS, 72 No. of Overdues, 72 # OVERDUE, 73 Overdue Date, 73 ODUE DATE,
        74 Item Use 3, 74 IUSE3, 75 Recall Date, 75 RECAL DATE,
        76 Total Checkouts, 76 TOT CHKOUT, 77 Total Renewals, 77 TOT RENEW, 78 Last Checkout Date,
        78 LOUTDATE, 79 Location, 88 Status, 93 Internal Use, 93 INTL USE, 94 Copy Use,
        97 Item Message, 97 IMESSAGE, 108 OPAC Message, 108 OPACMSG, 109 Year-to-Date Circ,
        109 YTDCIRC, 110 Last Year Circ, 110 LYRCIRC, 127 Item Agency""",
    "holdings": """35 Label Type, 36 Serial Code 1, 36 SCODE1, 37 Serial Code 2, 37 SCODE2,
        38 Copies, 40 Location, 41 Receiving Location, 42 Vendor, 137 Serial Code 3, 137 SCODE3,
        159 Serial Code 4, 159 SCODE4""",
}


def number_of(label: str, type_name: str) -> str:
    """Empty for a label that is not known."""
    return _numbers_by_label(type_name).get(_label_key(label), "")


def numbers_of(type_name: str) -> set[int]:
    return set(map(int, _numbers_by_label(type_name).values()))


@cache
def _numbers_by_label(type_name: str) -> dict[str, str]:
    rows = f"{_COMMON_LABELS}, {_LABELS.get(type_name, '')}"
    return {_label_key(label): number for number, label in re.findall(r"(\d+) ([^,]+)", rows)}


def _label_key(label: str) -> str:
    return re.sub("[^a-z0-9#]", "", label.lower())
