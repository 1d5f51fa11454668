"""Records, their measurements and their calibrations."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "hil_records",
        sa.Column("id", sa.String(36), primary_key=True),
        sa.Column("serial", sa.Text),
        sa.Column("bench_seconds", sa.Double),
        *_required(sa.Integer(), "revision"),
        *_required(sa.String(8), "verdict"),
        *_required(sa.Boolean(), "marginal", "simulated"),
        *_required(sa.String(16), "purpose"),
        *_required(sa.Text(), "station", "operator", "sequence"),
        *_required(sa.DateTime(timezone=True), "started", "ended"),
        *_required(sa.String(64), "sequence_sha256", "limits_sha256"),
        *_required(sa.JSON(), "failures", "details"),
    )
    op.create_index("hil_records_by_serial", "hil_records", ["serial", "started"])
    op.create_index("hil_records_by_time", "hil_records", ["started"])
    op.create_table(
        "hil_measurements",
        _record_id(),
        sa.Column("position", sa.Integer, primary_key=True),
        *_required(sa.Text(), "name", "unit"),
        *(sa.Column(name, sa.Double) for name in ("value", "min", "max")),
        *_required(sa.Double(), "margin"),
        *_required(sa.String(16), "outcome"),
    )
    op.create_table("hil_calibrations", _record_id(), *_required(sa.LargeBinary(), "file"))


def _required(kind: sa.types.TypeEngine[Any], *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _record_id() -> sa.Column[str]:
    return sa.Column("record_id", sa.String(36), sa.ForeignKey("hil_records.id"), primary_key=True)
