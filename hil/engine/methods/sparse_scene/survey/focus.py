"""Moves candidate places off the grid to where their echoes focus."""

from dataclasses import dataclass

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.engine.methods.sparse_scene.gating.range_gate import STEPS_PER_BIN
from hil.engine.methods.sparse_scene.gating.recording import Aperture, centred, phasors
from hil.engine.methods.sparse_scene.survey.free_channels import Channels, FreeFit

_STRIDE = STEPS_PER_BIN // 8
_SAG = np.pi**2 / 6 * (_STRIDE / STEPS_PER_BIN) ** 2
_NEAREST_M = 0.05


@dataclass(frozen=True)
class OffsetPrior:
    """What ties an echo's delay to its wavefront's curvature where the aperture is too short to."""

    mean_m: float
    spread_m: float

    def cost(self, places: RealArray) -> RealArray:
        return np.asarray((places[:, 2] - self.mean_m) ** 2 / (2 * self.spread_m**2))


class Profiles:
    """Finely sampled range profiles of gated data [channel, position, row]."""

    def __init__(self, aperture: Aperture, data: ComplexArray) -> None:
        gate = aperture.gate
        filters = gate.table[::_STRIDE]
        filters = filters.conj() / np.maximum(np.linalg.norm(filters, axis=1, keepdims=True), 0.5)
        self.values = (data.reshape(-1, data.shape[-1]) @ filters.T).reshape(*data.shape[:2], -1)
        self.first_m, self.step_m = gate.first_path_m, gate.step_m * _STRIDE

    def at(self, paths_m: RealArray) -> tuple[ComplexArray, ComplexArray]:
        """The values at paths [channel, position, place], and their derivatives."""
        channels, positions, size = self.values.shape
        place = np.clip((paths_m - self.first_m) / self.step_m, 0, size - 1.001)
        below = place.astype(np.intp)
        fraction = (place - below).astype(np.float32)
        below += size * np.arange(channels * positions).reshape(channels, positions, 1)
        values = self.values.take(below)
        rise = self.values.take(below + 1) - values
        # A straight line between samples cuts the top off a peak by more than grating lobes may differ.
        sag = 1 + fraction * (1 - fraction) * np.float32(_SAG)
        return (values + rise * fraction) * sag, rise / np.float32(self.step_m)


def focus(
    channels: Channels,
    profiles: Profiles,
    places: RealArray,
    prior: OffsetPrior,
    variance: float,
    reaches_m: tuple[float, ...] = (np.inf, np.inf),
) -> tuple[RealArray, ComplexArray]:
    """The places after one Newton step on the positions within each reach, and their channel vectors.

    A vector's squared norm is the energy that its place explains.
    """
    aperture = channels.aperture

    def aligned(places: RealArray) -> tuple[ComplexArray, ComplexArray]:
        paths_m = channels.paths_m(places)
        carriers = phasors(aperture.wavenumber * (2 * np.hypot(places[:, 0], places[:, 1]) - paths_m))
        values, slopes = profiles.at(paths_m + places[:, 2])
        return values * carriers, slopes * carriers

    for reach_m in reaches_m:
        used = np.abs(aperture.stage_m) <= reach_m
        values, slopes = (part[:, used] for part in aligned(places))
        means = values.mean(axis=1)
        power = np.sum(np.abs(means) ** 2, axis=0) + 1e-20
        phase = np.sum(means.conj()[:, None] * values, axis=0).imag / power
        rise = np.sum(means.conj() * slopes.mean(axis=1), axis=0).real / power
        shift_m = rise / _envelope_curvature(aperture)
        snr = power * used.sum() / variance
        places = _step(aperture, aperture.stage_m[used], places, phase, shift_m, snr, prior)
    return places, aligned(places)[0].sum(axis=1).T / np.sqrt(len(aperture.stage_m))


def refocus(aperture: Aperture, places: RealArray, fit: FreeFit, prior: OffsetPrior) -> RealArray:
    """One Newton step of all places together, read off the phase of their polynomials."""
    weights = fit.amplitudes.conj() / (np.sum(np.abs(fit.amplitudes) ** 2, axis=0) + 1e-20)
    phase = np.einsum("ck,ckm,pkm->pk", weights, fit.coefficients, fit.terms).imag
    shift_m = np.sum(weights * fit.shifts, axis=0).real
    return _step(aperture, aperture.stage_m, places, phase, shift_m, fit.energy / fit.variance, prior)


def _envelope_curvature(aperture: Aperture) -> float:
    """The mean square of the wavenumber's departure from its centre over the sweep."""
    return np.pi**2 / 3 / aperture.gate.bin_path_m**2


def _step(
    aperture: Aperture,
    stage_m: RealArray,
    places: RealArray,
    phase: RealArray,
    shift_m: RealArray,
    snr: RealArray,
    prior: OffsetPrior,
) -> RealArray:
    """Explains a phase error [position, place] and an error of the mean path by moving each place.

    The step is taken in sine and range, in which the phase is nearly linear.
    """
    ranges_m = np.hypot(places[:, 0], places[:, 1])
    sine = places[:, 0] / ranges_m
    along_m = stage_m[:, None]
    distances_m = np.hypot(places[:, 0] - along_m, places[:, 1])
    by_sine, by_range = -ranges_m * along_m / distances_m, (ranges_m - sine * along_m) / distances_m
    slopes = 2 * np.stack([by_sine, by_range, np.zeros_like(by_sine)], axis=-1)
    of_phase = aperture.wavenumber * centred(slopes, 0)
    of_path = slopes.mean(axis=0) + np.array([0, 0, 1])
    curvature = _envelope_curvature(aperture)
    normal = np.einsum("pki,pkj->kij", of_phase, of_phase) / len(stage_m)
    normal += curvature * of_path[:, :, None] * of_path[:, None]
    limit_m = aperture.gate.bin_path_m / 3
    pull = np.einsum("pki,pk->ki", of_phase, np.clip(phase, -2, 2)) / len(stage_m)
    pull += curvature * of_path * np.clip(shift_m, -limit_m, limit_m)[:, None]
    stiffness = 1 / (2 * prior.spread_m**2 * np.clip(snr, 1, 1e4))
    normal[:, 2, 2] += stiffness
    pull[:, 2] += stiffness * (prior.mean_m - places[:, 2])
    step = np.linalg.solve(normal + 1e-9 * np.eye(3), pull[..., None])[..., 0]
    return from_polar(sine + step[:, 0], ranges_m + step[:, 1], places[:, 2] + step[:, 2])


def from_polar(sine: RealArray, ranges_m: RealArray, offsets_m: RealArray | float) -> RealArray:
    sine, ranges_m = np.clip(sine, -0.99, 0.99), np.maximum(ranges_m, _NEAREST_M)
    return np.stack(np.broadcast_arrays(ranges_m * sine, ranges_m * np.sqrt(1 - sine**2), offsets_m), axis=-1)
