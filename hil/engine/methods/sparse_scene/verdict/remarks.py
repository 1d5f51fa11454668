"""What is worth saying about a fit beside its accuracy."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hil.core.channels import name_channels
from hil.core.geometry import angles_deg
from hil.core.mismatch import power_db
from hil.engine.methods.sparse_scene.verdict.fitted_scene import Findings
from hil.engine.methods.sparse_scene.verdict.uncertainty import predicted_mismatch

GOOD_DB = -30.0
"""The shipped sequence's limit: ten times better than one reflector at boresight."""
_ONE_DIRECTION_DEG = 12.0  # within a beam of eight elements, so no target can check another
_WIDE_DEG = 60.0
_WEAK = 10 ** (-9 / 20)
_USUAL_FIELD_DEG = np.linspace(-40, 40, 41)


@dataclass(frozen=True)
class Doubt:
    message: str
    is_problem: bool


def remarks(findings: Findings) -> list[Doubt]:
    return [doubt for check in (_weak_channels, _offset, _floor) for doubt in check(findings)]


def narrow_coverage(findings: Findings) -> Iterator[Doubt]:
    """The budget is for the coverage. One so narrow that the calibration is of no use beside it is refused."""
    first, last = findings.coverage.azimuth_deg
    if last - first >= _WIDE_DEG:
        return
    spread_deg = float(np.ptp(angles_deg(findings.fit.echoes.targets_m[findings.is_loud])[0]))
    wide = predicted_mismatch(findings.fit, _USUAL_FIELD_DEG, 0 * _USUAL_FIELD_DEG)
    within = predicted_mismatch(findings.fit, *findings.directions_deg)
    is_useless = spread_deg < _ONE_DIRECTION_DEG or (power_db(wide) > GOOD_DB and wide > 10 * within)
    if is_useless:
        lead = "The targets all lie in one direction, which cannot tell coupling from gain"
    else:
        lead = "The calibration holds only in the directions that the targets covered"
    yield Doubt(
        f"{lead} (azimuth {first:.0f} to {last:.0f} degrees). Spread them over the field of view.", is_useless
    )


def _weak_channels(findings: Findings) -> Iterator[Doubt]:
    echoes = findings.fit.echoes
    levels = np.abs(echoes.structure.factors(echoes.values, np.zeros(1))[..., 0])
    if (weak := levels < _WEAK * np.median(levels)).any():
        loss_db = -power_db(float(levels.min() / np.median(levels)) ** 2)
        message = f"The gain of {name_channels(weak)} is up to {loss_db:.0f} dB below the others'."
        yield Doubt(f"{message} It is calibrated as it is, but check the cable.", False)


def _offset(findings: Findings) -> Iterator[Doubt]:
    (offset_m, deviation_m), stated_m = findings.range_offset_m, findings.options.range_offset_m
    if stated_m is not None and abs(offset_m - stated_m) > max(0.02, 4 * deviation_m):
        yield Doubt(
            f"The echoes suggest a range_offset_m of {offset_m:.3f} m, not {stated_m:g} m. It counts the two-way "
            "path; check it and sphere_radius_m. Gains and coupling are not affected.",
            False,
        )
    if stated_m is None and deviation_m > 0.01:
        yield Doubt(f"This scene fixes the range offset only to {deviation_m * 1e3:.0f} mm.", False)


def _floor(findings: Findings) -> Iterator[Doubt]:
    if findings.floor and findings.aperture.sees_elevation:
        below_m, reflection = findings.floor
        yield Doubt(
            f"The echoes also bounce off a floor or table {below_m:.2f} m below the array, with a reflection "
            f"coefficient of {reflection:.2f}. The fit allows for it; absorber there would improve the result.",
            False,
        )
