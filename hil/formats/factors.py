"""A calibration reduced to one factor per channel, with an account of what that loses."""

from dataclasses import dataclass

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.calibration import Calibration
from hil.core.channels import channel_name
from hil.core.geometry import PhaseConvention, direction_arrays, unit_vectors
from hil.core.mismatch import mismatch_db
from hil.errors import InputError

_SCORED_DIRECTIONS = (61, 9)  # azimuths, elevations


@dataclass(frozen=True, eq=False)
class ChannelFactors:
    values: ComplexArray
    """[tx, rx], to multiply by."""
    dropped: tuple[str, ...]
    """What these factors cannot express, as sentences."""


def channel_factors(
    calibration: Calibration, azimuth_deg: float, elevation_deg: float, phase_convention: PhaseConvention
) -> ChannelFactors:
    """The factors that are exact for an echo from that direction."""
    values = finite_coefficients(
        calibration, *direction_arrays(azimuth_deg, elevation_deg), phase_convention
    )[0]
    model = calibration.model
    couplings = [side.coupling for side in (model.tx, model.rx) if side.coupling is not None]
    lost = []
    if any(np.any(coupling - np.diag(np.diag(coupling))) for coupling in couplings):
        lost.append("the coupling between elements")
    if model.depends_on_direction:
        lost.append("the dependence on direction")
    if not lost:
        return ChannelFactors(values, ())
    coverage = calibration.coverage
    spans = (coverage.azimuth_deg, coverage.elevation_deg)
    grid = np.meshgrid(
        *(np.unique(np.linspace(*span, n)) for span, n in zip(spans, _SCORED_DIRECTIONS, strict=True))
    )
    ideal = model.geometry.ideal_response(unit_vectors(*grid), model.frequency_hz, phase_convention)
    left_db = mismatch_db(ideal / values, calibration.response(*grid, phase_convention=phase_convention))
    sentence = (
        f"One factor per channel drops {' and '.join(lost)}. The factors are exact at azimuth {azimuth_deg:g} "
        f"deg, elevation {elevation_deg:g} deg; over {coverage} their mismatch to the full calibration is "
        f"{left_db:.1f} dB."
    )
    return ChannelFactors(values, (sentence,))


def finite_coefficients(
    calibration: Calibration,
    azimuth_deg: RealArray,
    elevation_deg: RealArray,
    phase_convention: PhaseConvention,
    frequency_hz: RealArray | None = None,
) -> ComplexArray:
    """[direction, (frequency,) tx, rx], refused if a channel has no response to divide by."""
    with np.errstate(divide="ignore", invalid="ignore"):
        values = calibration.coefficients(
            azimuth_deg, elevation_deg, phase_convention=phase_convention, frequency_hz=frequency_hz
        )
    if not np.isfinite(values).all():
        direction, *_, tx, rx = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"Channel {channel_name(tx, rx)} has no response at azimuth {azimuth_deg[direction]:g} "
            "deg, so no factor can correct it. Repair the channel, or calibrate without it."
        )
    return values
