"""History: the versions that were replaced."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

# The record page reads the new tables, and must go on working for the roles that could serve it.
_SAME_GRANTS = """
    DO $$ DECLARE given record; BEGIN
        FOR given IN SELECT privilege_type, nullif(grantee, 0)::regrole::text AS role
            FROM pg_class, aclexplode(relacl) WHERE oid = 'documents'::regclass
        LOOP
            EXECUTE 'GRANT ' || given.privilege_type
                || ' ON history_writes, history_records, history_packs, history_bibs TO '
                || coalesce(given.role, 'PUBLIC');
        END LOOP;
    END $$"""


def upgrade() -> None:
    time = sa.DateTime(timezone=True).with_variant(sa.Text, "sqlite")
    serial = sa.BigInteger().with_variant(sa.Integer, "sqlite")
    op.create_table(
        "history_writes",
        sa.Column("revision", serial, primary_key=True, autoincrement=False),
        sa.Column("seen", time, nullable=False),
    )
    op.create_table(
        "history_records",
        sa.Column("record_type", sa.Text, primary_key=True),
        sa.Column("id", sa.BigInteger, primary_key=True),
        sa.Column("revision", sa.BigInteger, primary_key=True),
        sa.Column("pack", sa.Integer),
        sqlite_with_rowid=False,
    )
    op.create_index("history_records_by_revision", "history_records", ["revision"])
    op.create_table(
        "history_packs",
        sa.Column("revision", sa.BigInteger, primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("packed", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "history_bibs",
        sa.Column("bib_id", sa.BigInteger, primary_key=True),
        sa.Column("revision", sa.BigInteger, primary_key=True),
        sa.Column("version", sa.BigInteger),
        sa.Column("modified_time", time),
        sa.Column("sequence", sa.BigInteger),
        sqlite_with_rowid=False,
    )
    op.create_index("history_bibs_by_revision", "history_bibs", ["revision"])
    if op.get_bind().dialect.name == "postgresql":
        op.execute(_SAME_GRANTS)
