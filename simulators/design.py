"""Units that are built to one design: the same coupling and patterns, but for what their making does to them."""

import numpy as np
from pydantic import Field

from hil.arrays import ComplexArray
from hil.schema import Schema

from .antennas import AntennaSide, complex_normal
from .seeds import generator

_CAUSES = 3  # such as the etching, the substrate and the radome's gap


class DesignSpec(Schema):
    """Each spread is an rms fraction of the coupling and of the patterns' ripple. Gains stay each unit's own."""

    number: int = 0
    """Which design. It does not follow the run's seed."""
    process_spread: float = Field(default=0.2, ge=0)
    """Of each of three causes that act on all elements of a unit together."""
    own_spread: float = Field(default=0.07, ge=0)
    """Of what each element has alone."""
    shift: float = Field(default=0.0, ge=0)
    """A change of process, in a way of its own."""
    shifted_from: str = ""
    """The first serial number that has it, in the order of text."""

    def build(self, sides: dict[str, AntennaSide], serial: str | None, seed: int) -> None:
        """Gives the unit's antennas the design's coupling and ripple, as they came out for that serial number."""
        is_shifted = serial is not None and serial >= self.shifted_from
        causes = self.process_spread * generator(seed, serial, "process").normal(size=_CAUSES)
        strengths = np.append(causes, self.shift * is_shifted)
        for name, side in sides.items():
            rng, own = generator(self.number, "design", name), generator(seed, serial, "making", name)
            drawn = AntennaSide(side.spec, side.positions_m, rng)
            of_coupling, of_ripple = (
                self._change(shape, strengths, rng, own)
                for shape in (drawn.coupling.shape, drawn.ripple_weights.shape)
            )
            side.coupling = drawn.coupling * (1 + np.triu(of_coupling, 1) + np.triu(of_coupling, 1).T)
            size = side.spec.pattern_ripple / np.sqrt(of_ripple.shape[1])
            side.ripple_weights, side.ripple_offsets = (
                drawn.ripple_weights + size * of_ripple,
                drawn.ripple_offsets,
            )

    def _change(
        self,
        shape: tuple[int, ...],
        strengths: np.ndarray,
        of_design: np.random.Generator,
        own: np.random.Generator,
    ) -> ComplexArray:
        ways = complex_normal(of_design, (*shape, len(strengths)))
        return np.asarray(ways @ strengths + self.own_spread * complex_normal(own, shape))
