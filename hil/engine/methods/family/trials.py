"""Calibrates each learned unit from the others, at given directions. Predictions and limits rest on this alone."""

from dataclasses import dataclass

import numpy as np

from hil.arrays import Array, RealArray
from hil.core.budget import ErrorTerm
from hil.core.family import Family
from hil.engine.methods.family.predictor import Predictor

_FALSE_ALARMS = 1e-3
"""Of each of the two tests, for Gaussian units. Real tails are heavier, and a line can bear one in a hundred."""
_NARROWEST, _WIDEST = 2.2, 16.0
"""Times the usual value. The usual is itself known to some 40 %, and 12 dB beyond it the prediction means little."""


@dataclass(frozen=True, eq=False)
class Trials:
    """Each is [trial]."""

    unseen: RealArray
    """The mismatch that is left without noise."""
    noise: RealArray
    """That which noise adds."""
    misfit: RealArray
    """The chi-square of what the other units do not explain: Q of Jackson and Mudholkar 1979."""
    distance: RealArray
    """How far out the unit lies in the ways that they do vary: Hotelling's T-squared."""
    by_direction: RealArray
    """[probe]: the mean of `unseen` and `noise` together."""

    @property
    def mismatch(self) -> float:
        return float(self.by_direction.mean())


def leave_each_out(predictor: Predictor, least: int = 120) -> Trials:
    """With fresh noise, as often as it takes for that many trials. One inverse serves them all."""
    design, seen = predictor.design, predictor.seen
    units = seen.units.shape[-1]
    left_out = np.tile(np.arange(units), -(-least // units))
    trials = np.arange(len(left_out))
    draws: Array = np.random.default_rng(0).normal(size=(*seen.mean.shape, len(trials), 2)) @ [1, 1j]
    noise = seen.across(draws * np.sqrt(predictor.noise / 2)[:, None, None])
    # The mean goes with the unit, so the weights must add up to nothing.
    inverse = predictor.inverse - 1 / (units * predictor.price)
    clean = (inverse / np.diag(inverse))[:, left_out]
    pull = inverse @ predictor.likeness(noise)
    by_noise = clean * pull[left_out, trials] - pull
    errors = []
    for weights, added in ((clean, 0), (by_noise, noise)):
        unknowns, _ = predictor.explain(seen.units @ weights + added)
        error = design.probes.units @ weights - design.own_part(design.probes, unknowns)
        errors.append(np.mean(np.abs(error) ** 2, axis=1))
    weights = clean + by_noise
    misfit = predictor.explain(seen.units @ weights + noise)[1]
    weights = weights + 1 / (units - 1)
    weights[left_out, trials] = 0
    distance = predictor.price * np.sum(np.abs(weights) ** 2, axis=0)
    return Trials(
        errors[0].mean(axis=0), errors[1].mean(axis=0), misfit, distance, np.add(*errors).mean(axis=1)
    )


def widest_ratio(values: RealArray, units: int) -> float:
    """How many times their mean a member's statistic may be: a chi-square of their two moments (Box 1954)."""
    from scipy.special import fdtri

    # Few units understate the tails, and leave the mean in doubt.
    freedom = max(2 * values.mean() ** 2 / max(values.var(), 1e-300) * (units - 1) / (units + 5), 1.0)
    return float(np.clip(fdtri(freedom, freedom * (units - 1), 1 - _FALSE_ALARMS), _NARROWEST, _WIDEST))


def budget(family: Family, unseen: float, noise: float, strangeness: float = 1.0) -> list[ErrorTerm]:
    """`strangeness` is how many times worse than a typical member the unit fits."""
    # A trial is scored against the unit's own table, whose noise is no error of the prediction.
    of_tables = sum(term.power for term in family.table_errors if term.source == "noise")
    unseen = max(unseen - of_tables, unseen / 2)
    unseen += max(strangeness - 1, 0) * (unseen + noise)
    cure = "Measure more directions, or learn from more units."
    return [
        ErrorTerm.of("noise", noise, "noise", "Average more at each direction, or measure more directions."),
        ErrorTerm.of(
            "model", unseen, "how this unit may differ from its family where it was not measured", cure
        ),
        *(
            ErrorTerm(
                term.source,
                term.mismatch_db,
                f"in the family's sweeps, {term.cause}",
                f"{term.cure} Then learn the family again.",
            )
            for term in family.table_errors
            if term.source != "noise"
        ),
    ]
