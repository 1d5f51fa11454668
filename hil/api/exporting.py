"""Writes a run, a capture or a calibration for another program."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hil.api.importing import measurement_format, write_measurements
from hil.api.inputs import Input, read, refuse_overwriting, warn_all
from hil.core.calibration import Calibration
from hil.errors import HilError, InputError
from hil.formats.calibration_file import CALIBRATION, CALIBRATION_NAME, read_calibration, save_calibration
from hil.formats.exports.c_header import c_header
from hil.formats.exports.choice import CALIBRATION_FORMATS, MEASUREMENT_FORMATS, choose_format
from hil.formats.exports.content import ExportOptions, content_of
from hil.formats.exports.numeric import csv_text, json_text, named_arrays
from hil.formats.exports.ti_cascade import cascade_file
from hil.formats.exports.ti_line import ti_text
from hil.formats.output import PathLike, new_file
from hil.formats.plain.capture_file import write_arrays
from hil.formats.plain.cascade_calibration import is_cascade_calibration
from hil.schema import labelled, validate

_TI = ("ti", "ti-cascade")
_ONLY_FOR = {
    "fixed_bits": ("c",), "c_prefix": ("c",), "board": _TI, "transmitters": _TI, "receivers": ("ti",),
    "profile": ("ti-cascade",),
}  # fmt: skip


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
        return _export_calibration(
            usable_calibration(source, allow_untrusted), out, form, settings, overwrite
        )
    if isinstance(source, str | os.PathLike):
        wanted = of_calibration or (Path(source).is_dir() and form not in MEASUREMENT_FORMATS)
        if wanted or _is_calibration(source):
            return _export_calibration(
                usable_calibration(source, allow_untrusted), out, form, settings, overwrite
            )
    reading = read([source], settings, array, examine=False)
    return write_measurements(reading, out, measurement_format(form, out), overwrite)


def usable_calibration(source: Calibration | PathLike, allow_untrusted: bool) -> Calibration:
    """The calibration itself, or that of a file or run; refused if it, or its run, did not pass."""
    if isinstance(source, Calibration):
        calibration = source
    elif Path(source).is_dir():
        calibration = _of_run(Path(source))
    else:
        calibration = read_calibration(Path(source))
    if not (calibration.trusted or allow_untrusted):
        raise HilError(
            f"This calibration is not to be trusted. {' '.join(calibration.problems)} "
            "To use it all the same, add --allow-untrusted (allow_untrusted=True)."
        )
    return calibration


def _of_run(folder: Path) -> Calibration:
    from hil.storage.run import StoredRun, is_run

    if not (folder / CALIBRATION_NAME).is_file():
        raise InputError(f"{folder} holds no calibration. Make one with 'hil calibrate', or finish the run.")
    calibration: Calibration = CALIBRATION.read(folder / CALIBRATION_NAME)
    if is_run(folder) and (verdict := StoredRun(folder).result().verdict) != "pass":
        problem = f"The run that made it did not pass: its verdict is {verdict or 'still open'}."
        return dataclasses.replace(calibration, problems=(*calibration.problems, problem))
    return calibration


def _is_calibration(path: PathLike) -> bool:
    try:
        return CALIBRATION.recognises(path) or is_cascade_calibration(Path(path))
    except OSError:  # a damaged file, which the reader of captures reports
        return False


def _export_calibration(
    calibration: Calibration, out: PathLike, form: str, settings: Mapping[str, Any], overwrite: bool
) -> dict[str, Any]:
    if form not in CALIBRATION_FORMATS:
        raise InputError(
            f"A calibration is written as {', '.join(CALIBRATION_FORMATS)}; {form} is for measured data."
        )
    options = validate(ExportOptions, dict(settings), labelled("option of export"))
    for name in settings:
        if form == "h5" or form not in _ONLY_FOR.get(name, (form,)):
            raise InputError(f"The option {name} has no effect on the format {form}. Leave it out.")
    summary: dict[str, Any] = {
        "out": str(out),
        "format": form,
        "trusted": calibration.trusted,
        "simulated": bool(calibration.provenance.get("simulated")),
        "phase_convention": "beat"
        if form in _TI
        else options.phase_convention or calibration.phase_convention,
        "operation": "multiply",
    }
    text = None
    dropped: tuple[str, ...] = ()
    if form == "h5":
        save_calibration(calibration, out, overwrite=overwrite)
    elif form == "ti":
        text, result = ti_text(calibration, options)
        summary["line"], dropped = result.line, result.dropped
    elif form == "ti-cascade":
        arrays, dropped = cascade_file(calibration, options)
        write_arrays(arrays, out, "mat", overwrite)
    else:
        content = content_of(calibration, options, holds_matrix=form != "csv")
        summary["directions"], dropped = len(content.coefficients), content.dropped
        if form == "c":
            header = c_header(content, options.c_prefix, options.fixed_bits)
            text, summary["quantisation_mismatch_db"] = header.text, header.quantisation_mismatch_db
        elif form in ("csv", "json"):
            text = csv_text(content) if form == "csv" else json_text(content)
        else:
            write_arrays(named_arrays(content), out, form, overwrite)
    if text is not None:
        with new_file(out, overwrite) as scratch:
            scratch.write_text(text, encoding="utf-8", newline="\n")
    return summary | {"warnings": list(dropped), "problems": list(calibration.problems)}
