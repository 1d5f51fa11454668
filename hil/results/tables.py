"""The tables as they are today. A change here needs a new revision in `migrations`."""

from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
)

METADATA = MetaData()
RECORDS = Table(
    "hil_records",
    METADATA,
    Column("id", String(36), primary_key=True),
    Column("revision", Integer, nullable=False),
    Column("serial", Text),
    Column("verdict", String(8), nullable=False),
    Column("marginal", Boolean, nullable=False),
    Column("simulated", Boolean, nullable=False),
    Column("purpose", String(16), nullable=False),
    Column("station", Text, nullable=False),
    Column("operator", Text, nullable=False),
    Column("sequence", Text, nullable=False),
    Column("started", DateTime(timezone=True), nullable=False),
    Column("ended", DateTime(timezone=True), nullable=False),
    Column("bench_seconds", Double),
    Column("sequence_sha256", String(64), nullable=False),
    Column("limits_sha256", String(64), nullable=False),
    Column("failures", JSON, nullable=False),
    Column("details", JSON, nullable=False),
    Index("hil_records_by_serial", "serial", "started"),
    Index("hil_records_by_time", "started"),
)
MEASUREMENTS = Table(
    "hil_measurements",
    METADATA,
    Column("record_id", String(36), ForeignKey("hil_records.id"), primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("name", Text, nullable=False),
    Column("unit", Text, nullable=False),
    Column("min", Double),
    Column("max", Double),
    Column("margin", Double, nullable=False),
    Column("value", Double),
    Column("outcome", String(16), nullable=False),
)
CALIBRATIONS = Table(
    "hil_calibrations",
    METADATA,
    Column("record_id", String(36), ForeignKey("hil_records.id"), primary_key=True),
    Column("file", LargeBinary, nullable=False),
)
