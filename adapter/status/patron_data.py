"""Whether patron data that was stored under a looser rule is still in the copy."""

from sqlalchemy import Connection

from adapter.harvest import cleaning_state
from adapter.settings import Settings
from adapter.sierra.privacy import stored_rule
from adapter.status.shapes import CleaningStatus, Problem
from adapter.store import state


def cleaning_status(
    connection: Connection, settings: Settings, error: str | None = None
) -> CleaningStatus | None:
    """By the rule that the service last had, unless this command is given its own."""
    removes = rule.removes if (rule := stored_rule(settings)) else frozenset()
    if not settings.model_fields_set & {"keep_borrowers", "patron_groups"}:
        removes = frozenset(state.get(connection, "service's patron rule", removes))
    if not (written := cleaning_state.load(connection)) or removes <= written.removed:
        return None
    place = written.cleaning or cleaning_state.Cleaning(removes)
    return CleaningStatus(place.stage, place.checked, error)


def cleaning_problem(cleaning: CleaningStatus) -> Problem:
    place = f"{cleaning.checked:,} records checked"
    place += "" if cleaning.stage == "records" else f"; now the {cleaning.stage}"
    message = f"Patron data that was stored earlier is still to be cleaned out ({place})."
    return Problem(f"{message} {cleaning.error or ''}".rstrip(), "sierra-adapter run")
