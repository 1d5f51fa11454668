"""Where the array really stood at each position, and which way it looked."""

import numpy as np

from hil.arrays import RealArray
from hil.engine.methods.sparse_scene.joint_fit.array_terms import Values

RAIL_DEGREE = 12
_ALONG, _FORWARD = np.eye(3)[:2]
# Rails and bearings err most over long distances, so each higher polynomial is expected to be smaller.
_FALLING = 1 / (1 + np.arange(-1, RAIL_DEGREE) / 3)


class Rail:
    def __init__(self, stage_m: RealArray, values: Values) -> None:
        self.polynomials = np.polynomial.legendre.legvander(stage_m / stage_m[-1], RAIL_DEGREE)
        """[position, degree], over the travel."""
        falling = self.polynomials * _FALLING
        self.turns = {"twist": self.polynomials[:, 1:2], "yaw": falling[:, 2:]}
        """For each unknown that turns the array: how far [position, term].

        A steady twist, as on a bowed rail, is apart from the rest, since one target takes it for a wrong spacing.
        The mean is no unknown: it is the array's alignment, and an element's own pattern could fake it.
        """
        self.yaw_rad = np.sum([terms @ values[name] for name, terms in self.turns.items()], axis=0)
        self.shifts = {
            "scale": (_ALONG, stage_m[:, None]),
            "bow": (_FORWARD, -2 / 3 * self.polynomials[:, 2:3]),
            "sway": (_FORWARD, falling[:, 3:]),
        }
        """For each unknown that moves the array: which way, and how far [position, term]."""
        self.places_m = np.outer(stage_m + (values["stage"] if values["stage"].size else 0), _ALONG)
        for name, (way, terms) in self.shifts.items():
            self.places_m += np.outer(terms @ values[name], way)
        self.shifts["stage"] = _ALONG, np.ones((len(stage_m), 1))
