"""The lists that librarians ask for most."""

from adapter.reports.ready.errors import ERRORS
from adapter.reports.ready.item_lists import MISSING, SHELFLIST, WEEDING
from adapter.reports.ready.new_titles import NEW_TITLES
from adapter.reports.ready.orders import ORDERS

REPORTS = {r.name: r for r in (SHELFLIST, WEEDING, NEW_TITLES, MISSING, ERRORS, ORDERS)}
