"""When the copy committed each transformable's latest change."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    # What is already stored gets the time of the last commit, which no later change can precede.
    # It is the column's default, so that neither database rewrites a row.
    clock = op.get_bind().scalar(sa.text("SELECT value FROM state WHERE name = 'clock'"))
    last_commit = sa.text(str(int(json.loads(clock)["steady"]) if clock else 0))
    column = sa.Column("changed_at", sa.Double, nullable=False, server_default=last_commit)
    op.add_column("transformables", column)
