"""Changes to a fitted scene that no small step reaches: more targets, or fewer."""

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.engine.methods.sparse_scene.joint_fit.array_terms import SIDES
from hil.engine.methods.sparse_scene.joint_fit.forward_model import Echoes
from hil.engine.methods.sparse_scene.joint_fit.gauss_newton import Fit
from hil.engine.methods.sparse_scene.joint_fit.unknowns import Unknowns
from hil.engine.methods.sparse_scene.model_choice.roles import same_cell
from hil.engine.methods.sparse_scene.survey.first_guess import height_phases, tilts_of
from hil.engine.methods.sparse_scene.survey.targets import Lobes, Survey

_LEAST_ENERGY = 30  # times the residual's variance: above what noise reaches among all cells
_STAND_DEPTHS = np.array([0.07, 0.12, 0.17])  # of the distance
_LEAST_SHARE_FOR_A_STAND = 0.02
_LEAST_SHARE_OF_MISFIT = 0.05  # above what diffuse clutter reaches
_LEAST_SHARE_OF_SIGNAL = 2e-5
_FIRST_SHAPE = 0.1
_SAME_ELEVATION_RAD = 0.1  # of phase between the lowest row and the highest


def without_ghosts(fit: Fit) -> Unknowns | None:
    energies = fit.echoes.energies.sum(axis=0)
    signal = float(np.sum(np.abs(fit.echoes.aperture.data) ** 2))
    least = max(0.6 * _LEAST_ENERGY * fit.variance, _LEAST_SHARE_OF_SIGNAL * signal / 2)
    solid = (energies > least) & (energies < 10 * signal) & (fit.deviations("amplitude")[:, 0] < 0.6)
    return fit.unknowns.keeping(solid) if solid.any() and not solid.all() else None


def merged(fit: Fit) -> Unknowns | None:
    """Points that share a resolution cell become one reflector, whose echo has a shape and an aspect of its own."""
    echoes, unknowns = fit.echoes, fit.unknowns
    energies, heights_m = echoes.energies.sum(axis=0), echoes.aperture.geometry.virtual_positions_m[..., 2]
    tilts = echoes.aperture.wavenumber * np.ptp(heights_m) * echoes.values["tilt"]
    absorbs = same_cell(echoes) & (energies[:, None] > energies)
    absorbs &= np.abs(tilts - tilts[:, None]) < _SAME_ELEVATION_RAD
    kept = ~absorbs.any(axis=0)
    if kept.all():
        return None
    amplitudes, grown = echoes.values["amplitude"].copy(), kept & absorbs.any(axis=1)
    for target in np.flatnonzero(grown):
        own, others = (
            echoes.of_targets[:, :, :, target],
            echoes.of_targets[:, :, :, absorbs[target]].sum(axis=3),
        )
        amplitudes[target] += np.log(1 + np.vdot(own, others) / energies[target])
    for name in ("shape", "aspect"):
        spreads = np.maximum(unknowns.spreads[name], _FIRST_SHAPE * grown[:, None])
        unknowns = unknowns.with_spread(name, spreads)
    unknowns = unknowns.with_spread("sweep", np.maximum(unknowns.spreads["sweep"], _FIRST_SHAPE))
    return unknowns.with_values(amplitude=amplitudes).keeping(kept)


def with_more_targets(fit: Fit, survey: Survey, most: int) -> Unknowns | None:
    """Searches the residual, now with the channels added in phase."""
    echoes, aperture = fit.echoes, survey.aperture
    residual = survey.channels.pick(echoes.residual)
    # A target's stand hides in its cell, and matters only where it would pull its elevation down.
    beneath = fit.unknowns.places[np.repeat(echoes.principal, len(_STAND_DEPTHS))][
        : None if aperture.sees_elevation else 0
    ]
    beneath[:, 1] *= np.resize(np.hypot(1, _STAND_DEPTHS), len(beneath))
    found = survey.candidates(residual, fit.variance, beneath)
    energies, tilts, amplitudes = in_phase(echoes, survey, found)
    paths_m, cells_m = (
        _paths_m(found.places),
        aperture.wavelength_m * echoes.ranges_m / np.ptp(aperture.stage_m) / 2,
    )
    is_near = np.abs(paths_m[:, None] - _paths_m(fit.unknowns.places)) < aperture.gate.bin_path_m
    is_stand = np.any(is_near & (np.abs(found.places[:, :1] - echoes.targets_m[:, 0]) < cells_m), axis=1)
    excess = (fit.variance - fit.noise) * echoes.residual.size
    shares = np.where(
        is_stand, _LEAST_SHARE_FOR_A_STAND if aperture.sees_elevation else 0.5, _LEAST_SHARE_OF_MISFIT
    )
    least = shares * excess + _LEAST_SHARE_OF_SIGNAL * echoes.energies.sum()
    least = _LEAST_ENERGY * fit.variance + least * residual.size / echoes.residual.size
    best: list[int] = []
    for at in np.argsort(-energies):
        # Of two at one range, the weaker may be the other's grating lobe, or the same thing.
        is_apart = np.abs(paths_m[best] - paths_m[at]) > 1.5 * aperture.gate.bin_path_m
        is_apart |= is_stand[at] & (np.abs(found.places[best, 0] - found.places[at, 0]) > 20 * cells_m.max())
        if is_apart.all() and energies[at] >= max(least[at], 0.2 * energies.max()) and len(best) < most:
            best.append(int(at))
    return fit.unknowns.with_targets(found.places[best], tilts[best], amplitudes[best]) if best else None


def _paths_m(places: RealArray) -> RealArray:
    return np.asarray(2 * np.hypot(places[:, 0], places[:, 1]) + places[:, 2])


def in_phase(echoes: Echoes, survey: Survey, found: Lobes) -> tuple[RealArray, RealArray, ComplexArray]:
    """The energy, tilt and amplitude of each candidate, through the array as it is known so far."""
    channels = survey.channels
    sines = found.places[:, 0] / np.hypot(found.places[:, 0], found.places[:, 1])
    response = echoes.structure.factors(echoes.values, sines)
    for axis, side in enumerate(SIDES):
        ideal = np.exp(
            -1j * survey.aperture.wavenumber * np.outer(echoes.structure.positions_m[side][:, 0], sines)
        )
        response = response * np.expand_dims(echoes.mixing[side] @ ideal / ideal, 1 - axis)
    response = response.reshape(-1, len(sines))[channels.index].T
    sizes = np.linalg.norm(response, axis=1)
    elevations, phases = height_phases(survey.aperture, (channels.tx_m + channels.rx_m)[:, 2])
    sums = (found.vectors * response.conj()) @ phases.conj().T / sizes[:, None]
    level = np.abs(sums).argmax(axis=1)
    sums = sums[np.arange(len(sums)), level]
    amplitudes = sums / (sizes * np.sqrt(len(survey.aperture.stage_m)))
    return np.abs(sums) ** 2 - found.penalty, tilts_of(found.places, elevations[level]), amplitudes
