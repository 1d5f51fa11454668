"""Weighs every combination of faults of the rig by its evidence, under Gaussian priors."""

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np

from hil.arrays import RealArray
from hil.engine.sweeps.rig.parameters import PARTS, SIZE, Likelihood

# For each fault: the odds that a bench has it, its spread without it, and its spread with it.
_PRIORS = {
    "pivot": (1.0, 0.0, 0.05),  # a fixture's depth
    "scale": (0.1, 0.0, 0.07),  # a wrong gear ratio or count of steps
    "backlash": (0.1, 0.0, np.radians(0.5)),  # a worn worm gear
    "gap": (0.05, 0.0, 0.03),  # two boards, each described about its own middle
    "zero": (0.5, np.radians(0.03), np.radians(1.5)),  # alignment by laser, and by eye
    "pitch": (0.3, 0.001, 0.03),  # etching, and "half a wavelength" at a nominal frequency
}
_WORTH_A_MENTION, _SUBSTANTIAL = np.log(2.0), np.log(10.0)  # Bayes factors, on Jeffreys' scale
_NOT_RULED_OUT = 10.0  # a rival counts in full until it is this many times less likely than the best


@cache
def _spreads(faults: tuple[str, ...]) -> RealArray:
    spreads = np.zeros(SIZE)
    for name, (_, without, spread) in _PRIORS.items():
        spreads[PARTS[name]] = spread if name in faults else without
    return spreads


@cache
def _log_odds(faults: tuple[str, ...]) -> float:
    return float(sum(np.log(_PRIORS[name][0]) for name in faults))


@dataclass(frozen=True, eq=False)
class Explanation:
    faults: tuple[str, ...]
    values: RealArray
    covariance: RealArray
    evidence: float
    """As a logarithm, like `belief`, which has the odds in it too."""
    belief: float


@dataclass(frozen=True, eq=False)
class Priors:
    stated: RealArray
    """The parameters of a rig with no fault."""
    pivot_axes: RealArray
    size_m: float
    """Of the array. A large one stands on a large rig."""
    possible: tuple[str, ...]

    def explain(self, likelihood: Likelihood, faults: tuple[str, ...]) -> Explanation:
        return self._explain_each(likelihood, [faults])[0]

    def _explain_each(self, likelihood: Likelihood, cases: list[tuple[str, ...]]) -> list[Explanation]:
        roots = np.array([_spreads(faults) for faults in cases])[:, None] * np.eye(SIZE)
        roots[:, :3, :3] = roots[:, :3, :3] @ self.pivot_axes.T @ self.pivot_axes * max(1, self.size_m / 0.5)
        normals = np.eye(SIZE) + roots.mT @ likelihood.precision @ roots
        pulls = roots.mT @ (likelihood.pull - likelihood.precision @ self.stated)[:, None]
        inverses = np.linalg.inv(normals)
        gains = ((pulls.mT @ inverses @ pulls)[:, 0, 0] - np.linalg.slogdet(normals)[1]) / 2
        evidences = (likelihood.at(self.stated) + gains).tolist()
        spread = roots @ inverses
        return [
            Explanation(faults, values, covariance, evidence, evidence + _log_odds(faults))
            for faults, values, covariance, evidence in zip(
                cases, self.stated + (spread @ pulls)[..., 0], spread @ roots.mT, evidences, strict=True
            )
        ]

    def weighed(self, likelihood: Likelihood) -> list[tuple[Explanation, float]]:
        """The explanations in which every fault earns its place, the likeliest first, each with a weight up to 1."""
        counts = range(len(self.possible) + 1)
        cases = [faults for count in counts for faults in itertools.combinations(self.possible, count)]
        every = {frozenset(each.faults): each for each in self._explain_each(likelihood, cases)}
        earned = []
        for faults, explanation in every.items():
            simpler = max(
                (other.evidence for fewer, other in every.items() if fewer < faults), default=-np.inf
            )
            if (gain := explanation.evidence - simpler) > _WORTH_A_MENTION:
                earned.append(
                    (explanation, min((gain - _WORTH_A_MENTION) / (_SUBSTANTIAL - _WORTH_A_MENTION), 1))
                )
        earned.sort(key=lambda pair: -pair[0].belief)
        best = earned[0][0].belief
        return [
            (each, share * min(_NOT_RULED_OUT * float(np.exp(each.belief - best)), 1))
            for each, share in earned
        ]
