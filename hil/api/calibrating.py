"""Calibrating and verifying from stored data."""

import dataclasses
import os
import warnings
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from hil.analysis.verification import Verification
from hil.api.inputs import Input, gather
from hil.engine.calibration import Calibration
from hil.engine.method import find_method, solve
from hil.errors import HilWarning, InputError
from hil.formats.calibration_file import load_calibration, save_calibration
from hil.formats.output import PathLike, refuse_existing
from hil.formats.reading import READ_OPTIONS
from hil.version import VERSION


def calibrate(
    method: str,
    *inputs: Input,
    out: PathLike | None = None,
    array: PathLike | None = None,
    overwrite: bool = False,
    **settings: Any,
) -> Calibration:
    """What `hil calibrate` does. Keywords are the method's options, and fields that the inputs lack."""
    calibration = calibrate_inputs(method, inputs, settings, array, out, overwrite)
    _warn_if_untrusted(calibration.problems)
    return calibration


def verify(
    calibration: Calibration | PathLike, *inputs: Input, array: PathLike | None = None, **settings: Any
) -> Verification:
    """What `hil verify` does."""
    verification = verify_inputs(calibration, inputs, settings, array)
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
    fields, options = _divide(settings, list(find_method(method).options.model_fields))
    if out is not None:
        refuse_existing(out, overwrite)
    calibration = solve(method, gather(inputs, fields, array), options)
    provenance = {
        "inputs": [os.fspath(item) for item in inputs if isinstance(item, str | os.PathLike)],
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
    fields, options = _divide(settings, list(VerifyOptions.model_fields))
    capture = gather(inputs, fields, array).capture
    if capture is None:
        raise InputError(
            "Verifying needs samples or responses; S-parameters alone cannot score a calibration."
        )
    return verify_capture(calibration, capture, options)


def _divide(settings: Mapping[str, Any], options: Sequence[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings for the readers, and those for the method. A name may belong to both."""
    return (
        {name: value for name, value in settings.items() if name in READ_OPTIONS},
        {name: value for name, value in settings.items() if name in options or name not in READ_OPTIONS},
    )


def _warn_if_untrusted(problems: Sequence[str]) -> None:
    if problems:
        warnings.warn(
            f"This calibration is not to be trusted. {' '.join(problems)}", HilWarning, stacklevel=3
        )
