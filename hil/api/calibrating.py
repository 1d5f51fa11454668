"""Calibrating and verifying from stored data."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from hil.api.array_file import read_given
from hil.api.inputs import Input, capture_digest, read, refuse_overwriting, warn_all
from hil.core.calibration import Calibration
from hil.core.capture import Capture
from hil.core.verification import Verification
from hil.engine.method import find_method, solve
from hil.errors import HilWarning, InputError, suggest
from hil.formats.calibration_file import load_calibration, save_calibration
from hil.formats.family_file import with_family_read
from hil.formats.given import is_for_readers
from hil.formats.output import PathLike
from hil.formats.read_options import READ_OPTIONS
from hil.version import VERSION


def calibrate(
    method: str,
    *inputs: Input,
    out: PathLike | None = None,
    array: PathLike | None = None,
    overwrite: bool = False,
    **settings: Any,
) -> Calibration:
    """Calibrates an array from data already taken, by a method that `hil list` names.

    The inputs are run folders, files, captures or dicts of arrays. Keywords are the method's options, and fields
    that the inputs lack; `array` is a YAML file of such fields. With `out`, the result is also saved there.
    A calibration that is not to be trusted is returned with a warning, and with `trusted` false.

    >>> calibration = hil.calibrate("angle-table", "sweep.npz", out="calibration.h5")
    """
    calibration = calibrate_inputs(method, inputs, settings, array, out, overwrite)
    _warn_if_untrusted(calibration.problems)
    return calibration


def verify(
    calibration: Calibration | PathLike, *inputs: Input, array: PathLike | None = None, **settings: Any
) -> Verification:
    """Scores a calibration, or the one in a file or run folder, on data that it was not fitted to.

    The inputs and keywords are as for `hil.calibrate`. Of a run, the data set `check` is taken if it has one.
    The result has `mismatch_db` among its figures, and is not `trusted` if the data contradicts the calibration.

    >>> hil.verify("calibration.h5", "other-angles.npz").mismatch_db
    """
    verification = verify_inputs(calibration, inputs, settings, array)
    warn_all(verification.warnings)
    _warn_if_untrusted(verification.problems)
    return verification


def calibrate_inputs(
    method: str,
    inputs: Sequence[Input],
    settings: Mapping[str, Any],
    array: PathLike | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
) -> Calibration:
    names = list(find_method(method).options.model_fields)
    fields, options = divide_settings(settings, names, method)
    if out is not None:
        refuse_overwriting(out, inputs, overwrite)
    reading = read(inputs, fields, array, to_fit=True)
    if "frequency_hz" in names and len(stated := read_given(fields, array).frequencies_hz) == 1:
        options["frequency_hz"] = float(stated[0])
    calibration = solve(method, reading.measurements, with_family_read(options))
    capture = reading.measurements.capture
    provenance = {
        **reading.provenance,
        **({"data_digest": capture_digest(capture)} if capture else {}),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "hil_version": VERSION,
    }
    calibration = dataclasses.replace(calibration, provenance=provenance)
    if out is not None:
        save_calibration(calibration, out, overwrite=overwrite)
    return calibration


def verify_inputs(
    calibration: Calibration | PathLike,
    inputs: Sequence[Input],
    settings: Mapping[str, Any],
    array: PathLike | None = None,
) -> Verification:
    from hil.analysis.verify import VerifyOptions, verify_capture

    if not isinstance(calibration, Calibration):
        calibration = load_calibration(calibration)
    fields, options = divide_settings(settings, list(VerifyOptions.model_fields), "verify")
    reading = read(inputs, fields, array, prefer="check", to_fit=True)
    capture = reading.measurements.capture
    if capture is None:
        raise InputError(
            "Verifying needs samples or responses; S-parameters alone cannot score a calibration."
        )
    notes = list(reading.measurements.notes)
    if _was_fitted(calibration, capture, reading.provenance):
        notes.append(
            "This is the very data that the calibration was fitted to, so the score flatters it. "
            "Verify on other measurements."
        )
    verification = verify_capture(calibration, capture, options)
    return dataclasses.replace(verification, warnings=(*notes, *verification.warnings))


def _was_fitted(calibration: Calibration, capture: Capture, origin: Mapping[str, Any]) -> bool:
    fitted = calibration.provenance
    if "data_digest" in fitted:
        return bool(fitted["data_digest"] == capture_digest(capture))
    same_run = "run_id" in fitted and fitted["run_id"] == origin.get("run_id")
    return same_run and bool(origin.get("dataset") == fitted.get("dataset", "main"))


def divide_settings(
    settings: Mapping[str, Any], options: Sequence[str], owner: str
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings for the readers, and those for the method. A name may belong to both."""
    for name in settings:
        if name not in options and not is_for_readers(name):
            near_miss = suggest(name, [*options, *READ_OPTIONS])
            hint = near_miss if near_miss.startswith("Did") else suggest(name, options)
            raise InputError(f"option of {owner}: {name}: unknown name. {hint}")
    return (
        {name: value for name, value in settings.items() if is_for_readers(name)},
        {name: value for name, value in settings.items() if name in options},
    )


def _warn_if_untrusted(problems: Sequence[str]) -> None:
    if problems:
        warnings.warn(
            f"This calibration is not to be trusted. {' '.join(problems)}", HilWarning, stacklevel=3
        )
