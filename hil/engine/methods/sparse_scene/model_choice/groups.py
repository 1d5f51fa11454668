"""The groups of unknowns that a model may have or lack, each with one prior spread."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from hil.arrays import Array, RealArray
from hil.engine.methods.sparse_scene.joint_fit.forward_model import Echoes
from hil.engine.methods.sparse_scene.joint_fit.gauss_newton import Fit
from hil.engine.methods.sparse_scene.model_choice.roles import stands_level

WIDEST_TURN_RAD = 0.015  # nearly a degree, which shows to the eye
# The least gain of log evidence that lets a group in, and the widest prior that it may get.
_RULES = {
    "toeplitz": (-np.inf, 0.5), "free": (4.0, 0.5), "shift": (4.0, 0.6), "ripple": (5.0, 0.3), "delay": (5.0, 2.0),
    "virtual": (4.0, 0.3), "pattern": (3.0, 1.0), "aspect": (6.0, 0.5), "shape": (8.0, 0.5), "radius": (3.0, 0.04),
    "bearing": (8.0, 0.3), "tilt": (-np.inf, 0.3), "scale": (10.0, 0.1), "stage": (4.0, 1e-3), "bow": (3.0, 3e-3),
    "sway": (5.0, 1e-3), "twist": (1.0, WIDEST_TURN_RAD), "yaw": (5.0, WIDEST_TURN_RAD),
    "drift": (4.0, 0.5), "sweep": (5.0, 0.5),
}  # fmt: skip
_EACH_TARGET_APART = ("radius", "aspect", "shape", "bearing")
# And of the residual, where there is clutter. Shapes are slow to fit, and a bearing silences its target's vote.
_LEAST_SHARES = {"shape": 0.02, "bearing": 0.02, "radius": 0.003}
_OF_THE_RAIL = ("stage", "bow", "sway")
_FINE_RAIL_WAVELENGTH_M = 0.012  # longer waves are measured on longer and rougher rails
SPREADS = np.geomspace(1e-4, 1, 41)  # of the widest
# Coupling always exists, and its prior stays wide: pulling it toward zero helps most scenes but harms some.
_LEAST_SPREADS = {"tilt": 0.002, "toeplitz": 0.19}


@dataclass(frozen=True, eq=False)
class Group:
    name: str
    index: Array
    """Among the unknowns in question."""
    threshold: float
    spreads: RealArray
    """Those that it may have."""
    members: int = 1
    """If several, its spread is judged by their scatter about their mean alone."""


def optional_names(echoes: Echoes) -> list[str]:
    return [
        name
        for name, value in echoes.unknowns.real.items()
        if value.size and name.split("_")[-1] in _RULES and (name != "tilt" or echoes.aperture.sees_elevation)
    ]


def groups_of(fit: Fit, names: list[str], candidates: Collection[str]) -> Iterator[Group]:
    echoes = fit.echoes
    for name, span in echoes.unknowns.spans(names):
        if name not in candidates:
            continue
        threshold, widest = _RULES[kind := name.split("_")[-1]]
        threshold += _LEAST_SHARES.get(kind, 0) * fit.excess
        if kind in _OF_THE_RAIL:
            widest *= max(1.0, echoes.aperture.wavelength_m / _FINE_RAIL_WAVELENGTH_M)
        spreads, index = widest * SPREADS, np.arange(span.start, span.stop)
        spreads = spreads[spreads >= _LEAST_SPREADS.get(kind, 0)]
        if kind == "shift":
            index = index[1::2]  # phases only
        elif kind == "tilt":
            index = index[stands_level(echoes)]
        for part in index.reshape(echoes.unknowns.targets if name in _EACH_TARGET_APART else 1, -1):
            members = len(part) if kind == "tilt" and not shows_common_height(fit) else 1
            yield Group(name, part, threshold, spreads, members)


def shows_common_height(fit: Fit) -> bool:
    """It shows only in how the rows' phase bends over azimuth, which an element's own pattern or the room can fake."""
    is_uneven = any(name.endswith(("_shift", "_ripple")) for name in fit.unknowns.awake)
    return not is_uneven and fit.variance <= fit.noise
