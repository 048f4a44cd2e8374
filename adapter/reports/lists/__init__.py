"""The lists that librarians ask for most."""

from adapter.reports.lists.changes import CHANGES
from adapter.reports.lists.codes import CODES
from adapter.reports.lists.errors import ERRORS
from adapter.reports.lists.field_lists import FIXEDFIELDS, VARFIELDS
from adapter.reports.lists.inventory import INVENTORY
from adapter.reports.lists.item_lists import MISSING, SHELFLIST, WEEDING
from adapter.reports.lists.new_titles import NEW_TITLES
from adapter.reports.lists.orders import ORDERS
from adapter.reports.lists.report import Report
from adapter.reports.lists.site_files import site_reports
from adapter.settings import Settings

REPORTS = {
    report.name: report
    for report in (
        *(SHELFLIST, WEEDING, NEW_TITLES, MISSING, ERRORS, ORDERS, INVENTORY),
        *(VARFIELDS, FIXEDFIELDS, CHANGES, CODES),
    )
}


def own_reports(settings: Settings) -> dict[str, Report]:
    """The site's. They are read each time, so that an edit needs no restart."""
    return site_reports(settings.reports_dir, [*REPORTS, "refresh"]) if settings.reports_dir else {}
