"""`hil.write_report`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hil.api.calibrating import verify_inputs
from hil.api.inputs import Input
from hil.core.calibration import Calibration
from hil.errors import InputError
from hil.formats.calibration_file import load_calibration
from hil.formats.output import PathLike, refuse_existing
from hil.report.run import write_calibration_report, write_run_report
from hil.storage.run import StoredRun, is_run


def write_report(
    source: Calibration | PathLike,
    *check: Input,
    out: PathLike | None = None,
    array: PathLike | None = None,
    overwrite: bool = False,
    **settings: Any,
) -> Path:
    """Writes the self-contained HTML report of a run or a calibration, and returns its path.

    Further inputs are data to verify the calibration on, with keywords as for `hil.verify`. Without `out`, the
    report goes into the run's folder, or beside the calibration's file.

    >>> hil.write_report("calibration.h5", "other-angles.npz")
    """
    return report_on(source, check, settings, array, out, overwrite)


def report_on(
    source: Calibration | PathLike,
    check: Sequence[Input],
    settings: Mapping[str, Any],
    array: PathLike | None,
    out: PathLike | None,
    overwrite: bool,
) -> Path:
    if not isinstance(source, Calibration) and is_run(source) and not check:
        run = StoredRun(source)
        path = Path(out or run.folder.report)
        # A run's own report is made from the run alone, so writing it again loses nothing.
        write_run_report(run, run.result(), path, overwrite or out is None)
        return path
    if out is None and (isinstance(source, Calibration) or is_run(source)):
        raise InputError("Name the report's file with --out (out=...).")
    path = Path(out or Path(str(source)).with_suffix(".html"))
    calibration = source if isinstance(source, Calibration) else load_calibration(source)
    refuse_existing(path, overwrite)
    verification = verify_inputs(calibration, check, settings, array) if check else None
    write_calibration_report(calibration, verification, path, overwrite)
    return path
