"""Just enough polarisation to rehearse a sweep in each of two."""

import numpy as np
from pydantic import Field

from hil.arrays import ComplexArray
from hil.schema import Schema
from hil.units import Decibels

_SCATTER = 0.3  # of the leak's logarithm: 2.6 dB


class PolarisationSpec(Schema):
    own: str = "V"
    """The label of the array's own polarisation."""
    cross_polar_db: Decibels = Field(default=-20.0, le=0)
    """What its elements answer to any other, one way and on average."""

    def factors(self, label: str | None, count: int, rng: np.random.Generator) -> ComplexArray:
        """[element]. Each leaks with a phase and a strength of its own."""
        if label is None or label.lower() == self.own.lower():
            return np.ones(count, complex)
        leaks = np.exp(_SCATTER * rng.normal(size=count) + 2j * np.pi * rng.random(count))
        return np.asarray(10 ** (self.cross_polar_db / 20) * leaks / np.sqrt(np.mean(np.abs(leaks) ** 2)))
