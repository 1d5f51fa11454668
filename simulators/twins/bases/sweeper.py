"""One channel of an analyser behind its remote interface: stimulus, calibration, sweeps and their average."""

from typing import Literal

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.units import Hertz

from ...vna import SimulatedVna
from .port import PortOptions

_DWELL_PER_BANDWIDTH = 1.1


class SweeperOptions(PortOptions):
    corrected: bool = True
    """Whether its user has calibrated it."""
    calibrated_range_hz: tuple[Hertz, Hertz] | None = None
    """By default what the bench states, or else all that the model covers."""


class Sweeper:
    def __init__(self, vna: SimulatedVna, options: SweeperOptions, points: int) -> None:
        self.vna, self.limits = vna, vna.describe()
        self.calibrated_hz = (
            options.calibrated_range_hz or vna.settings.calibrated_range_hz or self.limits.frequency_hz
        )
        self.calibrated_points = self.points = points
        self.start_hz, self.stop_hz = self.calibrated_hz
        self.has_calibration = self.correcting = options.corrected
        self.bandwidth_hz, self.power_dbm = 10e3, -5.0
        self.averaging, self.average_count = False, 1
        self.sweeps = 0
        """How many it has been triggered for."""
        self.ends_s = vna.clock.now()
        self._averaged = 0
        self._shown: ComplexArray | None = None
        self._coming: ComplexArray | None = None

    @property
    def frequencies_hz(self) -> RealArray:
        return np.linspace(self.start_hz, self.stop_hz, self.points)

    @property
    def is_busy(self) -> bool:
        return self.vna.clock.now() < self.ends_s

    @property
    def fit(self) -> Literal["exact", "interpolated", "beyond"]:
        """How the stimulus lies to the calibration's."""
        if self.start_hz < self.calibrated_hz[0] - 1 or self.stop_hz > self.calibrated_hz[1] + 1:
            return "beyond"
        same = ((self.start_hz, self.stop_hz), self.points) == (self.calibrated_hz, self.calibrated_points)
        return "exact" if same else "interpolated"

    @property
    def sweep_s(self) -> float:
        return self.points * _DWELL_PER_BANDWIDTH / self.bandwidth_hz

    def set_start(self, start_hz: float) -> None:
        self.start_hz = float(np.clip(start_hz, *self.limits.frequency_hz))
        self.stop_hz = max(self.stop_hz, self.start_hz)
        self.restart()

    def set_stop(self, stop_hz: float) -> None:
        self.stop_hz = float(np.clip(stop_hz, *self.limits.frequency_hz))
        self.start_hz = min(self.stop_hz, self.start_hz)
        self.restart()

    def restart(self) -> None:
        """A change of stimulus ends the sweep under way, and the average."""
        self.abort()
        self.clear_average()

    def clear_average(self) -> None:
        self._averaged = 0

    def abort(self) -> None:
        if self.is_busy:
            self._coming, self.ends_s = None, self.vna.clock.now()

    def trigger(self, sweeps: int = 1) -> None:
        """The average is a plain mean up to its count, and exponential beyond."""
        count = self.average_count if self.averaging else 1
        earlier = self.data(free_running=False) if self._averaged else None
        had = self._averaged if earlier is not None and count > 1 else 0
        plain = max(min(sweeps, count - had), 0)
        kept = had / max(had + plain, 1) * (1 - 1 / count) ** (sweeps - plain)
        fresh = self._measure(min(sweeps, count))
        self._coming = fresh if earlier is None else kept * earlier + (1 - kept) * fresh
        self._averaged = min(had + sweeps, count)
        self.sweeps += sweeps
        self.ends_s = self.vna.clock.now() + sweeps * self.sweep_s

    def data(self, free_running: bool) -> ComplexArray:
        """[frequency, receiving, driven] of the last whole sweep: without a trigger, the old one again."""
        if self._coming is not None and not self.is_busy:
            self._shown, self._coming = self._coming, None
        if free_running:
            self._shown = self._measure(1)
        if self._shown is None or len(self._shown) != self.points:
            self._shown = np.zeros((self.points, self.limits.ports, self.limits.ports), complex)
        return self._shown

    def _measure(self, averages: int) -> ComplexArray:
        corrected = self.correcting and self.fit != "beyond"
        return self.vna.scattering(
            self.frequencies_hz, self.bandwidth_hz / averages, self.power_dbm, corrected
        )
