"""Chooses a family's tuning, and the directions that tell most of a unit, by leaving units out."""

import dataclasses
import itertools
from functools import cache

import numpy as np

from hil.arrays import Array
from hil.core.budget import total_db
from hil.core.direction_layout import nearest
from hil.core.family import AnglePlan, Family
from hil.core.geometry import unit_vectors
from hil.engine.methods.family.predictor import Design, Predictor
from hil.engine.methods.family.trials import Trials, budget, leave_each_out

MOST_ANGLES = 7
_EXCHANGED_UP_TO = 4
_CANDIDATES_ON_A_CUT, _CANDIDATES = 17, 25
_LENGTHS = (0.2, 0.5, 1.2)
_SHARES_OF_SPREAD = (0.001, 0.01, 0.04, 0.15, 0.6)
_FEW_TRIALS = 24


def tuned(family: Family) -> Family:
    """With the tuning under which four directions far apart predict best."""
    spread = max(float(np.mean(np.abs(family.deviations) ** 2)), 1e-9)
    nodes = _far_apart(family, 4)

    def with_tuning(**parts: float) -> Family:
        return dataclasses.replace(family, tuning=dataclasses.replace(family.tuning, **parts))  # type: ignore[arg-type]

    choices = (
        with_tuning(own_variance=share * spread, own_length=length, circular=circular)
        for share, length, circular in itertools.product(_SHARES_OF_SPREAD, _LENGTHS, (False, True))
    )
    return min(choices, key=lambda choice: _trials(Design(choice), nodes, _FEW_TRIALS).mismatch)


def best_angles(family: Family) -> tuple[AnglePlan, ...]:
    """Each count adds the best direction to the one before, and then tries another in the place of each."""
    design = Design(family)
    is_cut = not (np.ptp(family.azimuth_deg) and np.ptp(family.elevation_deg))
    candidates = [int(node) for node in _far_apart(family, _CANDIDATES_ON_A_CUT if is_cut else _CANDIDATES)]

    @cache
    def cost(nodes: frozenset[int]) -> float:
        return _trials(design, np.array(sorted(nodes)), _FEW_TRIALS).mismatch

    def with_best(nodes: frozenset[int]) -> frozenset[int]:
        return min((nodes | {node} for node in candidates if node not in nodes), key=cost)

    plans = []
    chosen: frozenset[int] = frozenset()
    for count in range(1, min(MOST_ANGLES, len(candidates) - 1) + 1):
        chosen = with_best(chosen)
        for node in sorted(chosen) if 1 < count <= _EXCHANGED_UP_TO else ():
            chosen = with_best(chosen - {node})
        plans.append(_plan(design, np.array(sorted(chosen)), np.array(sorted(set(candidates) - chosen))))
    return tuple(plans)


def _plan(design: Design, nodes: Array, others: Array) -> AnglePlan:
    family, trials = design.family, _trials(design, nodes, 120)
    probes = np.linspace(0, len(family.mean) - 1, len(trials.by_direction))
    # Verifying between the outermost directions costs no travel, so that is preferred.
    within = np.ones(len(others), bool)
    for angles_deg in (family.azimuth_deg, family.elevation_deg):
        within &= (angles_deg[others] >= angles_deg[nodes].min()) & (
            angles_deg[others] <= angles_deg[nodes].max()
        )
    others = others[within] if within.any() else others
    check = others[trials.by_direction[np.abs(probes - others[:, None]).argmin(axis=1)].argmax()]
    noise = float(trials.noise.mean())
    return AnglePlan(
        family.azimuth_deg[nodes],
        family.elevation_deg[nodes],
        (float(family.azimuth_deg[check]), float(family.elevation_deg[check])),
        total_db(budget(family, float(trials.unseen.mean()), noise)),
        total_db(budget(family, float(trials.unseen.max()), noise)),
    )


def _trials(design: Design, nodes: Array, least: int) -> Trials:
    noise = np.full(len(nodes), design.family.noise)
    return leave_each_out(Predictor(design, design.nodes.select(nodes), noise), least)


def _far_apart(family: Family, count: int) -> Array:
    """Nodes: the middle one, and then each as far as can be from those before."""
    directions = unit_vectors(family.azimuth_deg, family.elevation_deg)
    chosen = [int(np.argmax(directions @ directions.mean(axis=0)))]
    while len(chosen) < min(count, len(directions)):
        chosen.append(int(nearest(directions, directions[chosen])[0].round(6).argmax()))
    return np.array(chosen)
