"""What sets the units of a production lot apart, besides their ordinary spread: some are defective."""

from typing import Literal, get_args

import numpy as np
from pydantic import Field

from hil.schema import Schema
from hil.units import Degrees

from .antennas import AntennaSide
from .design import DesignSpec
from .seeds import generator

Defect = Literal[
    "dead-rx", "dead-tx", "weak-rx", "weak-tx", "low-power", "silent", "coupling", "noisy", "crossed-rx",
    "bad-memory",
]  # fmt: skip
DEFECTS: tuple[Defect, ...] = get_args(Defect)

# Each defect's severity is drawn from its span.
_WEAK_DB = (9.0, 20.0)
_LOW_POWER_DB = (18.0, 30.0)
_NOISE_RISE_DB = (18.0, 30.0)
_COUPLING = (0.45, 0.7)


class UnitsSpec(Schema):
    design: DesignSpec | None = None
    """What they share. Without it, each has a coupling and patterns of its own."""
    defects: dict[str, Defect] = Field(default_factory=dict)
    """By serial number."""
    defect_rate: float = Field(default=0.0, ge=0, le=1)
    """The share of the other serial numbers that have a defect. The seed decides which."""
    fixture_creep_deg: Degrees = 0.0
    """A fault of the rig: how much further the fixture has turned with each unit mounted."""

    def defect_of(self, serial: str | None, seed: int) -> Defect | None:
        if serial is None or serial in self.defects:
            return self.defects.get(serial or "")
        rng = generator(seed, serial, "defect")
        return DEFECTS[rng.integers(len(DEFECTS))] if rng.random() < self.defect_rate else None


def spoil(defect: Defect | None, tx: AntennaSide, rx: AntennaSide, rng: np.random.Generator) -> float:
    """Gives the antennas that defect, and returns how many dB it adds to the noise."""
    side = tx if defect in ("dead-tx", "weak-tx") else rx
    element = int(rng.integers(len(side.gains)))
    neighbour = element - 1 if element else min(1, len(side.gains) - 1)
    pair, crossed = [element, neighbour], [neighbour, element]
    if defect in ("dead-rx", "dead-tx"):
        side.gains[element] = 0
    elif defect in ("weak-rx", "weak-tx"):
        side.gains[element] *= 10 ** (-rng.uniform(*_WEAK_DB) / 20)
    elif defect == "low-power":
        tx.gains *= 10 ** (-rng.uniform(*_LOW_POWER_DB) / 20)
    elif defect == "silent":
        tx.gains *= 0
    elif defect == "coupling":
        rx.coupling[pair, crossed] = rng.uniform(*_COUPLING) * np.exp(2j * np.pi * rng.random())
    elif defect == "crossed-rx":
        rx.positions_m = rx.positions_m.copy()
        rx.positions_m[pair] = rx.positions_m[crossed]
    return float(rng.uniform(*_NOISE_RISE_DB)) if defect == "noisy" else 0.0
