"""Scores a calibration on a capture, whichever kind it is."""

from collections.abc import Mapping
from typing import Any

from hil.analysis.verification import Verification
from hil.engine.calibration import Calibration
from hil.engine.capture import Capture
from hil.errors import InputError
from hil.schema import Schema, labelled, validate
from hil.units import Metres


class VerifyOptions(Schema):
    range_window_m: tuple[Metres, Metres] | None = None
    """Where to look for the targets' echoes."""
    targets: int | None = None
    """For a synthetic aperture: how many targets there are."""
    sphere_radius_m: Metres | None = None
    range_offset_m: Metres | None = None
    """These two default to the calibration's own."""


def verify_capture(
    calibration: Calibration, capture: Capture, options: Mapping[str, Any] | None = None
) -> Verification:
    settings = validate(VerifyOptions, dict(options or {}), labelled("option of verify"))
    if capture.azimuth_deg is not None:
        from hil.analysis.directions import verify_directions

        return verify_directions(calibration, capture, settings.range_window_m)
    if capture.samples is not None and capture.stage_position_m is not None:
        from hil.analysis.aperture import verify_aperture

        return verify_aperture(calibration, capture, **settings.model_dump())
    raise InputError("To verify, a capture needs 'azimuth_deg', or 'samples' with 'stage_position_m'.")
