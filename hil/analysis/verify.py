"""Scores a calibration on a capture, whichever kind it is."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hil.core.calibration import Calibration
from hil.core.capture import Capture
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S
from hil.core.verification import Verification
from hil.errors import InputError
from hil.schema import Schema, labelled, validate
from hil.units import Metres

_SAME_PLACE_WAVELENGTHS = 0.05
_SAME_BAND_FRACTION = 0.05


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
    _refuse_another_array(calibration, capture)
    if capture.azimuth_deg is not None:
        from hil.analysis.directions import verify_directions

        return verify_directions(calibration, capture, settings.range_window_m)
    if capture.samples is not None and capture.stage_position_m is not None:
        from hil.analysis.aperture import verify_aperture

        return verify_aperture(calibration, capture, **settings.model_dump())
    raise InputError("To verify, a capture needs 'azimuth_deg', or 'samples' with 'stage_position_m'.")


def _refuse_another_array(calibration: Calibration, capture: Capture) -> None:
    ours, theirs = calibration.model.geometry, capture.geometry
    if ours.shape != theirs.shape:
        raise InputError(f"The calibration is of (tx, rx) = {ours.shape} and the data of {theirs.shape}.")
    if abs(capture.centre_frequency_hz / calibration.frequency_hz - 1) > _SAME_BAND_FRACTION and not (
        calibration.coverage.holds_frequency(capture.centre_frequency_hz)
    ):
        raise InputError(
            f"The data is at {capture.centre_frequency_hz / 1e9:g} GHz, but the calibration holds for "
            f"{calibration.coverage}. Calibrate at that frequency."
        )
    # A shift of the whole array is only another choice of origin.
    shifts_m = ours.virtual_positions_m - theirs.virtual_positions_m
    apart_m = float(np.abs(shifts_m - shifts_m[0, 0]).max())
    if apart_m * capture.centre_frequency_hz / SPEED_OF_LIGHT_M_PER_S > _SAME_PLACE_WAVELENGTHS:
        raise InputError(
            f"The elements' positions in the data and in the calibration differ by up to {apart_m * 1e3:.3g} mm. "
            "Check that both are of one array, with its channels in the same order."
        )
