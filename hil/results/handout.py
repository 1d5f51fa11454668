"""Calibrations out of the database, each marked with whatever stands against its record."""

import dataclasses
import tempfile
from pathlib import Path

from sqlalchemy import Connection

from hil.core.calibration import Calibration
from hil.errors import InputError, Problems
from hil.formats.calibration_file import CALIBRATION
from hil.results.record import Record
from hil.results.search import Search, calibration_file, find
from hil.storage.holds import ON_HOLD, standing


def stored_calibration(connection: Connection, record: Record) -> Calibration:
    if (content := calibration_file(connection, record.id)) is None:
        raise InputError("That run made no calibration.")
    with tempfile.TemporaryDirectory(prefix="hil-") as scratch, Problems.placed(f"The record {record.id}"):
        (path := Path(scratch) / "calibration.h5").write_bytes(content)
        calibration: Calibration = CALIBRATION.read(path)
    # The file is as it was when first delivered, and holds come and go.
    problems = [text for text in calibration.problems if not text.startswith(ON_HOLD)]
    problems += map(str, standing(record.holds))
    if record.verdict != "pass" and not problems:
        problems.append(f"The run that made it did not pass: its verdict is {record.verdict}.")
    return dataclasses.replace(calibration, problems=tuple(problems))


def preferring_real(records: list[Record]) -> list[Record]:
    """A simulation never stands in for a real test."""
    return [record for record in records if not record.simulated] or records


def calibrated(connection: Connection, search: Search) -> list[Record]:
    """Those that hold a calibration. A golden unit's errors are among them: they show the rig's drift."""
    records = find(connection, search)
    return preferring_real([record for record in records if record.details.get("calibration_sha256")])


def swept_in_full(connection: Connection, search: Search) -> list[Record]:
    """Each unit's latest verdict, if that is a pass by its own sweep. `last` counts those."""
    found = preferring_real(list(find(connection, dataclasses.replace(search, last=None))))
    latest = {record.serial or record.id: record for record in found if record.verdict != "error"}
    records = [
        record
        for record in sorted(latest.values(), key=lambda record: record.started)
        if record.verdict == "pass"
        and record.details.get("calibration_sha256")
        and record.details["figures"].get("method") != "family"
    ]
    return records[-search.last :] if search.last else records
