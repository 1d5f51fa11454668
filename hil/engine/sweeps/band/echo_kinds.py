"""Whether what lies at some delays is the room's or the array's own, by how it changes over channels and points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S
from hil.core.mismatch import mismatch_per_direction
from hil.engine.sweeps.band.aligning import some
from hil.engine.sweeps.sweep import Sweep, unit_norm
from hil.signals.time_gate import TimeGate

_STEADY = 0.1  # of an echo's power that may change over the sweep; a wall's changes by more
_WIDE_SWEEP, _FEWEST_POINTS = 0.7, 5  # the chord of 40 degrees
_PLANE = 0.85  # of its power in one plane wave; chance gives 0.7 on four elements, and coupling spoils 0.1
_FEWEST_ELEMENTS, _MOST_ELEMENTS, _MOST_SLOPES = 4, 64, 49


@dataclass(frozen=True, eq=False)
class Echo:
    sweep: Sweep
    direct: ComplexArray
    values: ComplexArray
    """Both [point, frequency, channel]."""
    noise: float

    @classmethod
    def at(
        cls, part: Array, gate: TimeGate, rows: ComplexArray, offsets_hz: RealArray, sweep: Sweep
    ) -> "Echo":
        """That at a mask over delay, beside the rest of what the gate holds."""
        few_hz = offsets_hz[some(len(offsets_hz), 7)][1:-1]
        weights = gate.filter(few_hz, part)
        noise = gate.paths.noise * float(np.sum(np.abs(weights) ** 2)) / len(weights)
        return cls(sweep, gate.filter(few_hz, gate.inside & ~part) @ rows, weights @ rows, noise)

    @cached_property
    def cost(self) -> float:
        """The mismatch between the direct path with it and without."""
        pair = (each.reshape(-1, each.shape[2]) for each in (self.direct, self.direct + self.values))
        return float(mismatch_per_direction(*pair).mean())

    @property
    def is_steady(self) -> bool:
        """Whether it keeps its ratio to the direct path as the array turns, as an element's ringing does."""
        directions = self.sweep.directions
        if len(directions) < _FEWEST_POINTS or np.linalg.norm(np.ptp(directions, axis=0)) < _WIDE_SWEEP:
            return False
        power = np.sum(np.abs(self.direct) ** 2, axis=0).clip(1e-300)
        steady = self.direct * np.sum(self.values * self.direct.conj(), axis=0) / power
        changing = float(np.mean(np.abs(self.values - steady) ** 2)) - self.noise
        return bool(changing < _STEADY * self.cost * np.mean(np.abs(self.direct) ** 2))

    @cached_property
    def is_plane_wave(self) -> bool:
        """Whether it crosses the larger side from one other direction, as a wall's does."""
        geometry = self.sweep.geometry
        power = np.abs(self.direct) ** 2
        ratios = self.values * self.direct.conj() / (power + 0.01 * power.mean() + 1e-300)
        is_rx = geometry.shape[1] >= geometry.shape[0]
        ratios = ratios.reshape(-1, *geometry.shape).mean(axis=1 if is_rx else 2)[:, :_MOST_ELEMENTS]
        positions_m = (geometry.rx_positions_m if is_rx else geometry.tx_positions_m)[:_MOST_ELEMENTS]
        if len(positions_m) < _FEWEST_ELEMENTS:
            return False
        places = (positions_m - positions_m.mean(axis=0)) * self.sweep.frequency_hz / SPEED_OF_LIGHT_M_PER_S
        along = (places @ np.linalg.svd(places, full_matrices=False)[2].T).T[:2]
        along = along[np.ptp(along, axis=1) > 0.05]
        if not len(along):
            return False
        most = _MOST_SLOPES ** (3 - len(along))
        slopes = [np.linspace(-2, 2, 2 * min(int(10 * np.ptp(each)) + 1, most // 2)) for each in along]
        waves = np.exp(2j * np.pi * np.reshape(np.meshgrid(*slopes), (len(along), -1)).T @ along)
        # What all channels share does no harm, and tells nothing.
        waves, ratios = (each - each.mean(axis=1, keepdims=True) for each in (waves, ratios))
        explained = np.max(np.abs(ratios @ unit_norm(waves).conj().T) ** 2, axis=1)
        return bool(explained.sum() > _PLANE * np.sum(np.abs(ratios) ** 2))
