"""The lists that librarians ask for most."""

from adapter.reports.lists.codes import CODES
from adapter.reports.lists.errors import ERRORS
from adapter.reports.lists.field_lists import FIXEDFIELDS, VARFIELDS
from adapter.reports.lists.item_lists import MISSING, SHELFLIST, WEEDING
from adapter.reports.lists.new_titles import NEW_TITLES
from adapter.reports.lists.orders import ORDERS

REPORTS = {
    report.name: report
    for report in (
        *(SHELFLIST, WEEDING, NEW_TITLES, MISSING, ERRORS, ORDERS),
        *(VARFIELDS, FIXEDFIELDS, CODES),
    )
}
