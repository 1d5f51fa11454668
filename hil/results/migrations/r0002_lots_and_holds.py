"""Each record's lot and family, whether it was aborted, and the history of its holds."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("hil_records", sa.Column("lot", sa.Text))
    op.add_column("hil_records", sa.Column("family", sa.Text))
    op.add_column("hil_records", sa.Column("aborted", sa.Boolean, nullable=False, server_default=sa.false()))
    op.create_index("hil_records_by_lot", "hil_records", ["lot", "started"])
    records = sa.table(
        "hil_records", sa.column("verdict"), sa.column("aborted", sa.Boolean), sa.column("details", sa.JSON)
    )
    # As text, since PostgreSQL will not look into JSON that holds an escaped NUL anywhere.
    was_aborted = sa.cast(records.c.details, sa.Text).contains('"state": "aborted", "error": ')
    op.execute(records.update().where(records.c.verdict == "error", was_aborted).values(aborted=True))
    op.create_table(
        "hil_holds",
        sa.Column("id", sa.String(36), primary_key=True),
        sa.Column("record_id", sa.String(36), nullable=False),
        sa.Column("releases", sa.String(36)),
        sa.Column("person", sa.Text, nullable=False),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
    )
    op.create_index("hil_holds_by_record", "hil_holds", ["record_id"])
