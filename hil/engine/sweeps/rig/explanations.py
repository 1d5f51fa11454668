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
        root = np.diag(_spreads(faults))
        root[:3, :3] = root[:3, :3] @ self.pivot_axes.T @ self.pivot_axes * max(1, self.size_m / 0.5)
        normal = np.eye(SIZE) + root.T @ likelihood.precision @ root
        pull = root.T @ (likelihood.pull - likelihood.precision @ self.stated)
        inverse = np.linalg.inv(normal)
        evidence = float(
            likelihood.at(self.stated) + (pull @ inverse @ pull - np.linalg.slogdet(normal)[1]) / 2
        )
        odds = sum(np.log(_PRIORS[name][0]) for name in faults)
        return Explanation(
            faults, self.stated + root @ inverse @ pull, root @ inverse @ root.T, evidence, evidence + odds
        )

    def weighed(self, likelihood: Likelihood) -> list[tuple[Explanation, float]]:
        """The explanations in which every fault earns its place, the likeliest first, each with a weight up to 1."""
        every = {
            frozenset(faults): self.explain(likelihood, faults)
            for count in range(len(self.possible) + 1)
            for faults in itertools.combinations(self.possible, count)
        }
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
