"""Whether a fit can be trusted, and if not, the likely cause.

What decides is how well the model explains the data and how well the data fixes the model.
The tests for particular faults mostly choose the words.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hil.arrays import Array
from hil.core.channels import name_channels
from hil.core.geometry import angles_deg
from hil.core.mismatch import power_db
from hil.engine.methods.sparse_scene.verdict.fitted_scene import Findings
from hil.engine.methods.sparse_scene.verdict.model_faults import misfit
from hil.engine.methods.sparse_scene.verdict.uncertainty import predicted_mismatch
from hil.engine.methods.sparse_scene.verdict.wiring import scale_message

GOOD_DB = -30.0
USELESS_DB = -20.0
ONE_DIRECTION_DEG = 12.0
WIDE_DEG = 60.0
_SAFELY_GOOD_DB = -36.0
_PARTLY_UNEXPLAINED = 0.01
_WAVERING = 0.08  # mean square relative change of a target's echo along the aperture
_LEAST_LOBE_MARGIN = 5.0
_WEAK = 10 ** (-9 / 20)
_USUAL_FIELD_DEG = np.linspace(-40, 40, 41)


@dataclass(frozen=True)
class Doubt:
    message: str
    is_problem: bool


def judge(findings: Findings) -> list[Doubt]:
    if cause := misfit(findings):
        return [Doubt(cause, True)]
    checks = (
        _directions,
        _scale,
        _restless_targets,
        _leftovers,
        _precision,
        _weak_channels,
        _offset,
        _elevation,
    )
    return [doubt for check in checks for doubt in check(findings)]


def _weak_channels(findings: Findings) -> Iterator[Doubt]:
    echoes = findings.fit.echoes
    levels = np.abs(echoes.structure.factors(echoes.values, np.zeros(1))[..., 0])
    if (weak := levels < _WEAK * np.median(levels)).any():
        loss_db = -power_db(float(levels.min() / np.median(levels)) ** 2)
        message = f"The gain of {name_channels(weak)} is up to {loss_db:.0f} dB below the others'."
        yield Doubt(f"{message} It is calibrated as it is, but check the cable.", False)


def _scale(findings: Findings) -> Iterator[Doubt]:
    """The fit corrects the stage's scale. If the fault lay in the element spacing instead, that would be wrong."""
    error = float(findings.fit.unknowns.real["scale"][0])
    if abs(error) > max(5e-4, 4 * float(findings.fit.deviations("scale")[0])):
        aperture = findings.aperture
        spread = np.std(aperture.geometry.virtual_positions_m[..., 0]) * np.std(findings.fit.echoes.sines)
        harm_db = power_db(float(aperture.wavenumber * error * spread) ** 2)
        yield Doubt(scale_message(1 + error), harm_db > GOOD_DB - 3)


def _restless_targets(findings: Findings) -> Iterator[Doubt]:
    echoes = findings.fit.echoes
    overlap = np.einsum("trpkn,trpn->pk", echoes.of_targets.conj(), echoes.residual)
    excess = np.sum(np.abs(overlap) ** 2 / (echoes.energies + 1e-12) - findings.fit.noise, axis=0)
    wavering = excess / findings.energies + np.sum(np.abs(echoes.values["aspect"]) ** 2, axis=1) / 5
    aside = np.abs(echoes.values["bearing"]) / echoes.ranges_m
    chance = 4 * findings.fit.noise * np.sqrt(len(overlap)) / findings.energies
    restless = findings.is_loud & ((wavering > _WAVERING + chance) | (aside > 0.005) | _crowded(findings))
    if restless.any():
        target = int(np.where(restless, findings.energies, 0).argmax())
        yield Doubt(
            f"The reflector at {findings.where(target)} does not echo as one still point: a target that moved, "
            "or one that is large or has a second path. Fix it in place, or leave it out of the window.",
            power_db(findings.predicted) > _SAFELY_GOOD_DB
            or findings.energies[restless].sum() > 0.3 * findings.energies.sum()
            or 2 * restless.sum() >= findings.is_loud.sum(),
        )


def _crowded(findings: Findings) -> Array:
    """Reflectors that share their resolution cell with another: several points standing in for one thing."""
    echoes, aperture = findings.fit.echoes, findings.aperture
    sines = echoes.targets_m[:, 0] / echoes.ranges_m
    cell = aperture.wavelength_m / (2 * np.ptp(aperture.stage_m))
    paths_m = 2 * echoes.ranges_m + echoes.values["radius"]
    near = (np.abs(sines - sines[:, None]) < 2 * cell) & (
        np.abs(paths_m - paths_m[:, None]) < aperture.gate.bin_path_m / 2
    )
    # Two real targets may stand that close, but then two plain points explain them fully.
    is_odd = (echoes.values["radius"] != 0) | (findings.fit.variance > 1.3 * findings.fit.noise)
    return np.asarray(
        is_odd & (np.sum(near & (findings.energies > 0.03 * findings.energies[:, None]), axis=1) > 1)
    )


def _leftovers(findings: Findings) -> Iterator[Doubt]:
    if findings.fit.unexplained > _PARTLY_UNEXPLAINED and findings.fit.variance > 1.3 * findings.fit.noise:
        yield Doubt(
            f"{findings.fit.unexplained:.0%} of the echoes in the window come from no still target, and limit the "
            f"accuracy to about {power_db(findings.predicted):.0f} dB: clutter, multipath, or something that moved.",
            power_db(findings.predicted) > GOOD_DB + 3,
        )


def _directions(findings: Findings) -> Iterator[Doubt]:
    first, last = findings.coverage.azimuth_deg
    if last - first < WIDE_DEG:
        spread_deg = float(np.ptp(angles_deg(findings.fit.echoes.targets_m[findings.is_loud])[0]))
        wide = predicted_mismatch(findings.fit, _USUAL_FIELD_DEG, 0 * _USUAL_FIELD_DEG)
        hopeless = power_db(wide) > GOOD_DB and wide > 10 * findings.predicted
        if spread_deg < ONE_DIRECTION_DEG or hopeless:
            lead = "The targets all lie in one direction, which cannot tell coupling from gain"
        else:
            lead = "The calibration holds only in the directions that the targets covered"
        yield Doubt(
            f"{lead} (azimuth {first:.0f} to {last:.0f} degrees). Spread them over the field of view.",
            spread_deg < ONE_DIRECTION_DEG or hopeless,
        )
    if findings.lobe_margin < _LEAST_LOBE_MARGIN:
        yield Doubt(
            "The targets cannot be told from their grating lobes, so every direction may be shifted. "
            "Use smaller or uneven stage steps, or more bandwidth.",
            True,
        )


def _precision(findings: Findings) -> Iterator[Doubt]:
    predicted_db = power_db(findings.predicted)
    if predicted_db > GOOD_DB + 3:
        yield Doubt(
            f"The echoes are too weak or too few for better than {predicted_db:.0f} dB of mismatch. "
            "Average more chirps, or use more positions, or nearer or larger targets.",
            predicted_db > USELESS_DB,
        )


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


def _elevation(findings: Findings) -> Iterator[Doubt]:
    """A stage along x says little about height, so the level rests partly on where the targets stand."""
    if findings.aperture.sees_elevation:
        tilts = findings.fit.unknowns.real["tilt"][findings.is_loud]
        deviation_deg = float(np.degrees(findings.fit.deviations("tilt")[findings.is_loud].min()))
        yield Doubt(
            f"The phase between rows of elements assumes that the targets stand about level with the array. "
            f"Their mean elevation came out at {np.degrees(tilts.mean()):.1f} +- {deviation_deg:.1f} degrees; "
            "if it was otherwise, elevations will be off by the difference.",
            False,
        )
