"""The reference data as the methods take it, and the table that two benchmarks print."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import hil
from hil.core.calibration import Calibration
from hil.core.capture import Capture
from hil.core.measurements import Measurements, SParameters
from hil.engine.method import solve

DATA = Path(os.environ.get("HIL_REFERENCE_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
Row = tuple[str, str, str, bool]


def capture(name: str) -> Capture:
    if not DATA.is_dir():
        raise SystemExit("This needs the reference data in ../shared/data, or at HIL_REFERENCE_DATA.")
    loaded: Capture = hil.load_capture(DATA / f"{name}.npz")
    return loaded


def network(name: str) -> SParameters:
    import skrf

    file = skrf.Network(str(DATA / "full-wave" / name))
    return SParameters(file.f, file.s)


def calibrate(method: str, data: Capture, s: SParameters | None = None, **options: Any) -> Calibration:
    return solve(method, Measurements(data, s, data.geometry), options)


def print_rows(headings: tuple[str, str, str], rows: Iterable[Row]) -> int:
    """Returns the exit status."""
    table = [(*headings, True), *rows]
    widths = [max(len(str(row[column])) for row in table) for column in range(3)]
    for *cells, is_met in table:
        line = "  ".join(str(cell).ljust(width) for cell, width in zip(cells, widths, strict=True))
        print(f"{line}  {'' if is_met else 'MISSED'}".rstrip())
    return int(not all(row[3] for row in table))
