"""Moves a fitted scene, or single targets of it, to another grating lobe, which no small step reaches."""

import numpy as np

from hil.arrays import RealArray
from hil.engine.methods.sparse_scene.joint_fit.array_terms import SIDES
from hil.engine.methods.sparse_scene.joint_fit.forward_model import Echoes
from hil.engine.methods.sparse_scene.joint_fit.gauss_newton import Fit, optimise
from hil.engine.methods.sparse_scene.joint_fit.unknowns import Unknowns
from hil.engine.methods.sparse_scene.model_choice.target_list import in_phase
from hil.engine.methods.sparse_scene.survey.focus import OffsetPrior, Profiles, focus
from hil.engine.methods.sparse_scene.survey.targets import Lobes, Survey, grating_lobes, lobe_spacing

_OFFSET_SPREAD_M = 0.1
_MOST_SHIFTS = 4


def on_best_lobes(fit: Fit, survey: Survey) -> Fit:
    """Moves single targets to the lobe that suits the array, as long as that improves the fit."""
    for _ in range(3):
        if fit.variance < fit.noise * 1.001:
            break
        unknowns, moved = fit.unknowns, []
        prior = OffsetPrior(float(unknowns.real["offset"][0]), _OFFSET_SPREAD_M)
        for target, place in enumerate(fit.unknowns.places):
            profiles = Profiles(survey.aperture, survey.channels.pick(fit.echoes.alone([target])))
            lobes = grating_lobes(survey.aperture, place)
            places, vectors = focus(survey.channels, profiles, lobes, prior, fit.variance)
            energies, tilts, amplitudes = in_phase(
                fit.echoes, survey, Lobes(places, vectors, fit.variance * prior.cost(places))
            )
            if best := int(energies.argmax()):
                unknowns = unknowns.with_targets(places[[best]], tilts[[best]], amplitudes[[best]])
                moved.append(target)
        if not moved:
            break
        trial = _refitted(fit, unknowns.keeping(np.delete(np.arange(unknowns.targets), moved)))
        if trial.advantage_over(fit) <= 0:
            break
        fit = trial
    return fit


def on_best_shift(fit: Fit, survey: Survey) -> tuple[Fit, float]:
    """Tries the whole scene a lobe to either side, which a ramp of phase over the gains would hide.

    Gives the best fit, and the log likelihood by which it beats its neighbours.
    """
    fits = {0: fit}
    for side in (-1, 1):
        for shift in range(side, side * (_MOST_SHIFTS + 1), side):
            fits[shift] = on_best_lobes(_refitted(fit, _shifted(fits[shift - side], survey, side)), survey)
            if fits[shift].advantage_over(fits[shift - side]) <= 0:
                break
    best = max(fits.values(), key=lambda each: each.advantage_over(fit))
    apart = lobe_spacing(survey.aperture) / 2
    rivals = [each for each in fits.values() if abs(_mean_sine(each) - _mean_sine(best)) > apart]
    return best, min((best.advantage_over(rival) for rival in rivals), default=np.inf)


def where_the_array_points(fit: Fit, survey: Survey) -> Unknowns | None:
    """Moves targets that the array sees a whole lobe away.

    Two targets at one range can hold each other on wrong lobes, so only a new fit shows whether that is better.
    """
    aperture, echoes, unknowns = survey.aperture, fit.echoes, fit.unknowns
    aside = echoes.values["bearing"] * echoes.values["distance"] / echoes.ranges_m**2
    orders = np.round(aside / lobe_spacing(aperture)).astype(int)
    if not orders.any():
        return None
    for target in np.flatnonzero(orders):
        lobe = grating_lobes(aperture, unknowns.places[target], np.array([0, orders[target]]))[-1]
        unknowns = _with_target_near(lobe, int(target), fit, unknowns, survey)
    unknowns = unknowns.keeping(np.delete(np.arange(unknowns.targets), np.flatnonzero(orders)))
    return unknowns.with_spread("bearing", 0).with_spread("aspect", 0)


def _with_target_near(
    place: RealArray, target: int, fit: Fit, unknowns: Unknowns, survey: Survey
) -> Unknowns:
    """Adds a target that explains the echo of one of the fit's, focused from this place."""
    profiles = Profiles(survey.aperture, survey.channels.pick(fit.echoes.alone([target])))
    prior = OffsetPrior(float(fit.unknowns.real["offset"][0]), _OFFSET_SPREAD_M)
    places, vectors = focus(survey.channels, profiles, place[None], prior, fit.variance)
    echoes = Echoes(survey.aperture, fit.echoes.structure, unknowns)
    return unknowns.with_targets(places, *in_phase(echoes, survey, Lobes(places, vectors, np.zeros(1)))[1:])


def _mean_sine(fit: Fit) -> float:
    return float(np.average(fit.echoes.sines, weights=fit.echoes.energies + 1e-20))


def _refitted(fit: Fit, unknowns: Unknowns) -> Fit:
    return optimise(fit.echoes.aperture, fit.echoes.structure, unknowns, iterations=6, rival=fit)


def _shifted(fit: Fit, survey: Survey, side: int) -> Unknowns:
    aperture, echoes, values = survey.aperture, fit.echoes, fit.echoes.values
    ramp = aperture.wavenumber * side * lobe_spacing(aperture)
    along_m = {name: echoes.structure.positions_m[name][:, 0] for name in SIDES}
    unknowns = fit.unknowns.with_values(
        **{
            f"{name}_gain": values[f"{name}_gain"] + 1j * ramp * (x_m[1:] - x_m[0])
            for name, x_m in along_m.items()
        }
    )
    places = unknowns.places
    for target, place in enumerate(places):
        lobe = grating_lobes(aperture, place, np.array([0, side]))[-1]
        unknowns = _with_target_near(lobe, target, fit, unknowns, survey)
    return unknowns.keeping(np.arange(len(places), 2 * len(places)))
