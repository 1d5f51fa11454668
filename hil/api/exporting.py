"""Writes a run, a capture or a calibration for another program."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hil.api.calibration_export import export_calibration
from hil.api.importing import measurement_format, write_measurements
from hil.api.inputs import Input, read, refuse_overwriting, warn_all
from hil.core.calibration import Calibration
from hil.errors import HilError
from hil.formats.calibration_file import (
    CALIBRATION,
    calibration_path,
    names_calibration,
    read_calibration,
)
from hil.formats.exports.choice import MEASUREMENT_FORMATS, choose_format
from hil.formats.output import PathLike
from hil.formats.plain.cascade_calibration import is_cascade_calibration


def export(
    source: Calibration | Input,
    out: PathLike,
    *,
    format: str | None = None,
    calibration: bool = False,
    allow_untrusted: bool = False,
    array: PathLike | None = None,
    overwrite: bool = False,
    **settings: Any,
) -> dict[str, Any]:
    """Writes a calibration, a capture or a run's data for another program, and returns a summary of what it wrote.

    The format follows from the name of `out` unless `format` gives it. Of a run, the data is written if the format
    can hold it; `calibration` takes its calibration instead. Keywords are the format's options.

    >>> hil.export("calibration.h5", "coefficients.h", fixed_bits=16)
    """
    summary = export_source(source, out, settings, format, calibration, allow_untrusted, array, overwrite)
    warn_all(summary["warnings"])
    return summary


def export_source(
    source: Calibration | Input,
    out: PathLike,
    settings: Mapping[str, Any],
    format_name: str | None = None,
    of_calibration: bool = False,
    allow_untrusted: bool = False,
    array: PathLike | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    form = choose_format(format_name, out)
    refuse_overwriting(out, [source], overwrite)
    if isinstance(source, Calibration):
        return export_calibration(usable_calibration(source, allow_untrusted), out, form, settings, overwrite)
    if isinstance(source, str | os.PathLike):
        wanted = (
            of_calibration
            or (Path(source).is_dir() and form not in MEASUREMENT_FORMATS)
            or names_calibration(source)
        )
        if wanted or _is_calibration(source):
            refuse_overwriting(out, [calibration_path(source)], overwrite)
            return export_calibration(
                usable_calibration(source, allow_untrusted), out, form, settings, overwrite
            )
    reading = read([source], settings, array, examine=False)
    return write_measurements(reading, out, measurement_format(form, out), overwrite)


def usable_calibration(source: Calibration | PathLike, allow_untrusted: bool) -> Calibration:
    """The calibration itself, or that of a file or run; refused if it, or its run, did not pass."""
    if isinstance(source, Calibration):
        calibration = source
    elif Path(source).is_dir() or names_calibration(source):
        calibration = _of_run(Path(source))
    else:
        calibration = read_calibration(Path(source))
    if not (calibration.trusted or allow_untrusted):
        raise HilError(
            f"This calibration is not to be trusted. {' '.join(calibration.problems)} "
            "To use it all the same, add --allow-untrusted (allow_untrusted=True)."
        )
    return calibration


def _of_run(source: Path) -> Calibration:
    from hil.storage.run import StoredRun, is_run

    file = calibration_path(source)
    calibration: Calibration = CALIBRATION.read(file)
    folder = file.parent
    if is_run(folder) and (verdict := StoredRun(folder).result().verdict) != "pass":
        problem = f"The run that made it did not pass: its verdict is {verdict or 'still open'}."
        return dataclasses.replace(calibration, problems=(*calibration.problems, problem))
    return calibration


def _is_calibration(path: PathLike) -> bool:
    try:
        return CALIBRATION.recognises(path) or is_cascade_calibration(Path(path))
    except OSError:  # a damaged file, which the reader of captures reports
        return False
