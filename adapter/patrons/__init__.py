"""Sierra patron files, converted as streams. Nothing of a patron is stored or logged."""

from adapter.patrons.files import read_data, read_text, write_csv, write_jsonl, write_text
from adapter.patrons.patron import Patron, PatronError
from adapter.patrons.report import Problem, Report
from adapter.patrons.writer import format_patron

__all__ = [
    "Patron",
    "PatronError",
    "Problem",
    "Report",
    "format_patron",
    "read_data",
    "read_text",
    "write_csv",
    "write_jsonl",
    "write_text",
]
