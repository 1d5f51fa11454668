"""Fits the rig to a sweep, decides what is sure enough to correct, and prices what stays in doubt."""

from dataclasses import dataclass, replace

import numpy as np

from hil.arrays import Array, RealArray
from hil.engine.remembering import remembered
from hil.engine.sweeps.alignment import split_sides
from hil.engine.sweeps.rig.explanations import Explanation, Priors
from hil.engine.sweeps.rig.parameters import (
    CORRECTABLE,
    PARTS,
    SIZE,
    Likelihood,
    Turns,
    only,
    radians_per_m,
    stated_rig,
)
from hil.engine.sweeps.rig.paths import PathEvidence, moving_axes, path_evidence
from hil.engine.sweeps.rig.wavefronts import Modes, Wavefronts
from hil.engine.sweeps.sweep import Sweep

GRAVE_SCALE = 0.035
"""5 % is never to pass uncorrected, and an estimate of it may be low by a third."""
_RIGHT = 10**-3.5  # a grave error of scale is corrected only if less mismatch than this stays in doubt
_NEGLIGIBLE = 10**-5.5  # below what any real array repeats to
_CLEAR_GAIN = 5.0  # 7 dB, more than the 5 dB within which a prediction holds
_ONE_DRAW = 2.0  # one Gaussian error exceeds its variance by 5 dB one time in 13, and twice it one time in 84
_FEWEST_POINTS, _MOST_POINTS, _MOST_ELEMENTS = 4, 160, 96
_FREE_ROUNDS, _MOST_ROUNDS = 3, 4
_SETTLED = 2e-3  # in metres, radians and fractions alike, whose squares are then too small to show
_MAY_HAVE_WRAPPED, FOLLOWS_GEOMETRY = 0.1, 0.35  # misfits: phase errors of 0.3 and 0.65 rad
_OTHER_READING = 4.0  # the log evidence by which a less usual reading of the paths must win


@dataclass(frozen=True, eq=False)
class RigFit:
    applied: RealArray
    """The parameters by which the sweep is to be corrected."""
    doubts: list[tuple[Explanation, float]]
    """What the data shows signs of, with its weight."""
    priors: Priors
    likelihood: Likelihood
    sensitivity: RealArray
    """[parameter, parameter]: the far-field mismatch is this quadratic form of the errors."""
    path_source: str | None
    has_other_reading: bool
    """The common phase may as well be of the way there and back."""
    explains: bool
    """Some fault of the rig accounts for most of what the stated geometry misses."""

    def freeing(self, *faults: str) -> Explanation:
        """The likeliest explanation with these faults allowed as well. Pitch and zero could pass for any of them."""
        wanted = {*self.doubts[0][0].faults, *faults, "pitch", "zero"}
        return self.priors.explain(self.likelihood, tuple(name for name in PARTS if name in wanted))

    def cost(
        self, explanation: Explanation, faults: tuple[str, ...], applied: RealArray | None = None
    ) -> float:
        """The mismatch to expect from those faults if that explanation is the true one."""
        counted = only(np.ones(SIZE), faults)
        error = (explanation.values - (self.applied if applied is None else applied)) * counted
        spread = explanation.covariance * np.outer(counted, counted)
        return float(error @ self.sensitivity @ error + _ONE_DRAW * np.sum(self.sensitivity * spread))

    def worst(self, applied: RealArray | None = None) -> tuple[Explanation, tuple[str, ...], float]:
        """The plausible explanation under which this correction would cost most, its faults, and that cost."""
        applied = self.applied if applied is None else applied
        moved = tuple(name for name in CORRECTABLE if (applied - self.priors.stated)[PARTS[name]].any())
        cases = [(each, tuple(dict.fromkeys((*each.faults, *moved))), weight) for each, weight in self.doubts]
        cases += [(self.freeing(), moved, 1.0)] * bool(moved)
        priced = ((each, faults, weight * self.cost(each, faults, applied)) for each, faults, weight in cases)
        return max(priced, key=lambda case: case[2])


@remembered
def fit_rig(sweep: Sweep, pivot_m: RealArray | None, is_sound: Array) -> RigFit:
    """The sweep has its angles as the turntable gave them, in the order measured. A stated pivot is kept."""
    turns, sweep = Turns.of(sweep).select(is_sound), sweep.select(is_sound)
    axes, stated = moving_axes(sweep.directions), stated_rig(pivot_m)
    sides = _sides(sweep, turns, axes)
    size_m = max(float(np.ptp(side.positions_m, axis=0).max()) for side in sides)
    priors = Priors(stated, axes, size_m, _possible(sweep, turns))
    readings = path_evidence(sweep, turns, stated)
    values = stated
    if readings and pivot_m is None:
        values = priors.explain(readings[0].likelihood, ("pivot",)).values
    telling = [side for side in sides if len(side.modes.degrees) and np.ptp(side.positions_m, axis=0).any()]
    values = _unwrapped(telling, values)
    telling = [side for side in telling if side.misfit(values) < FOLLOWS_GEOMETRY]
    for _ in range(_FREE_ROUNDS if telling else 0):
        # Until the scatter is known, every fault is left free: one that is held would swell the scatter and hide.
        across = sum((side.linearised(values) for side in telling), Likelihood.flat())
        values = priors.explain(
            sum((each.likelihood for each in readings[:1]), across), priors.possible
        ).values
        for side in telling:
            side.follow(values)
    for _ in range(_MOST_ROUNDS):
        across = sum((side.linearised(values) for side in telling), Likelihood.flat())
        reading, likelihood, doubts, is_open = _likeliest(priors, across, readings)
        step, values = doubts[0][0].values - values, doubts[0][0].values
        if np.abs(step).max() < _SETTLED or not telling:
            break
        for side in telling:
            side.follow(values)
        if "scale" in doubts[0][0].faults:
            readings = path_evidence(sweep, turns, values)
    slopes = [_harmful_slopes(side, values).reshape(-1, SIZE) for side in sides]
    sensitivity = radians_per_m(sweep) ** 2 * sum(each.T @ each / len(each) for each in slopes)
    source = reading.source if reading else None
    before, after = (sum(side.misfit(each) for side in sides) for each in (stated, values))
    explains = bool(telling) and after < min(before / 4, _MAY_HAVE_WRAPPED)
    fit = RigFit(stated, doubts, priors, likelihood, np.asarray(sensitivity), source, is_open, explains)
    return replace(fit, applied=_to_apply(fit, keeps_pivot=pivot_m is not None))


def _sides(sweep: Sweep, turns: Turns, axes: RealArray) -> list[Wavefronts]:
    """Of no more points and elements than are needed, chosen whatever the points' order."""
    order = np.lexsort(sweep.directions.round(6).T)
    points = np.sort(order[np.random.default_rng(0).permutation(len(sweep))[:_MOST_POINTS]])
    few = turns.select(points)
    modes = Modes(np.zeros((len(points), 0)), np.zeros(0, int), np.zeros(0))
    if len(np.unique(sweep.directions[points].round(3), axis=0)) >= _FEWEST_POINTS:
        modes = Modes.of(sweep.directions[points], axes, few.approach)
    sides = []
    for name, vectors in zip(("tx", "rx"), split_sides(sweep.response[points]), strict=True):
        kept = np.sort(np.random.default_rng(0).permutation(vectors.shape[1])[:_MOST_ELEMENTS])
        if len(kept) > 1:
            positions_m = getattr(sweep.geometry, f"{name}_positions_m")[kept]
            sides.append(Wavefronts(name, vectors[:, kept], positions_m, few, modes, radians_per_m(sweep)))
    return sides


def _harmful_slopes(side: Wavefronts, values: RealArray) -> RealArray:
    """A table takes up a wrong pitch, all but what that does to the wavefront's curvature at this range."""
    slopes, targets = side.slopes(values).copy(), side.turns.targets(values)
    directions = targets / np.linalg.norm(targets, axis=1, keepdims=True)
    slopes[..., PARTS["pitch"]] += directions[:, None] * (side.positions_m - side.positions_m.mean(axis=0))
    slopes[..., PARTS["pitch"]] *= side.turns.range_m is not None
    return slopes


def _possible(sweep: Sweep, turns: Turns) -> tuple[str, ...]:
    is_near = sweep.range_m is not None
    applies = {
        "pivot": is_near,
        "gap": is_near and min(sweep.geometry.shape) > 1,
        "backlash": turns.approach.any(),
    }
    return tuple(name for name in PARTS if applies.get(name, True))


def _unwrapped(sides: list[Wavefronts], values: RealArray) -> RealArray:
    """A start near enough for phases not to wrap. On a wide array a few per cent of scale is many turns."""

    def misfit(trial: RealArray) -> float:
        return sum(side.misfit(trial) for side in sides)

    least = misfit(values)
    if least < _MAY_HAVE_WRAPPED:
        return values
    scale, zero, pitch = (np.eye(SIZE)[PARTS[name]] for name in ("scale", "zero", "pitch"))
    amounts = np.sinh(np.linspace(-3, 3, 30)) / np.sinh(3)
    for _ in range(2):
        ways = (0.3 * scale[0], 0.3 * scale[1], 0.3 * pitch.sum(axis=0), 0.15 * zero[2])
        better, trial = min(
            ((misfit(trial), trial) for way in ways for trial in values + np.outer(amounts, way)),
            key=lambda pair: pair[0],
        )
        if better > 0.7 * least:
            break
        least, values = better, trial
    return values


def _likeliest(
    priors: Priors, across: Likelihood, readings: list[PathEvidence]
) -> tuple[PathEvidence | None, Likelihood, list[tuple[Explanation, float]], bool]:
    """The reading of the paths that best suits the wavefronts, and whether another suits them about as well."""
    if not readings:
        return None, across, priors.weighed(across), False
    weighed = [priors.weighed(across + reading.likelihood) for reading in readings]
    lead = weighed[-1][0][0].belief - weighed[0][0][0].belief
    chosen = -1 if lead > _OTHER_READING else 0
    is_open = len(readings) > 1 and abs(lead) <= _OTHER_READING
    return readings[chosen], across + readings[chosen].likelihood, weighed[chosen], is_open


def _to_apply(fit: RigFit, keeps_pivot: bool) -> RealArray:
    """Each of the likeliest explanation's faults is corrected if that clearly lowers the worst plausible cost."""
    best, stated = fit.freeing(), fit.priors.stated
    faults = [
        name
        for name in fit.doubts[0][0].faults
        if name in CORRECTABLE and (name != "pivot" or not keeps_pivot)
    ]

    def correcting(names: list[str]) -> RealArray:
        return stated + only(best.values - stated, tuple(names))

    for name in reversed(faults):
        others = [other for other in faults if other != name]
        before = fit.cost(best, (name,), stated)
        after = fit.cost(best, (name,), correcting([name]))
        with_it, without = (fit.worst(correcting(names))[2] for names in (faults, others))
        is_sure = before > max(_CLEAR_GAIN * after, _NEGLIGIBLE) or (
            name == "pivot" and fit.path_source and before > max(2 * after, _NEGLIGIBLE)
        )
        is_grave = name == "scale" and np.abs(best.values[PARTS[name]]).max() > GRAVE_SCALE
        if not is_sure or (is_grave and with_it > _RIGHT) or (with_it > without and name != "pivot"):
            faults = others
    return correcting(faults)
