"""A capture over a band with the room gated out, to be read at any frequency."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.budget import ErrorTerm
from hil.core.geometry import convert_phase
from hil.engine.sweeps.band.aligning import Flights, some
from hil.engine.sweeps.sweep import Sweep
from hil.signals.time_gate import TimeGate


@dataclass(frozen=True, eq=False)
class GatedBand:
    frequencies_hz: RealArray
    reference_hz: float
    flights: Flights
    channel_delay_s: RealArray
    rows: ComplexArray
    """[point, row, channel], with the direct path at zero delay. Without a gate the rows are the frequencies."""
    factors: ComplexArray
    """[point]: the common factor at the reference frequency that was taken out."""
    isolated: ComplexArray | None
    gate: TimeGate | None = None
    direct_s: RealArray | None = None
    """[point]: the direct path's delay, unless each frequency has a common factor of its own."""
    noisiness: RealArray | None = None
    """[point]: its noise against the mean."""
    shared: float = 0.0
    """How much of that noise neighbouring directions share, as they do a room's diffuse echo."""
    passed_over_s: float | None = None
    """How much later than the path in a window lies one outside it that is likelier the direct one."""
    unseparated: float = 0.0
    """The mismatch from a path that the gate holds along with the direct one."""

    def residuals(self, frequencies_hz: RealArray, points: Array) -> ComplexArray:
        """[point, frequency, channel] in the `rf` convention, as at the reference frequency but for slow changes."""
        if self.gate is None:
            return self.rows[points[:, None], self._nearest(frequencies_hz)]
        return np.asarray(self.gate.filter(frequencies_hz - self.reference_hz) @ self.rows[points])

    def at(self, sweep: Sweep, frequency_hz: float, with_delays: bool = True) -> Sweep:
        """The sweep at another frequency, with its points and with what is known of the rig."""
        points, at_hz = sweep.origins, np.array([frequency_hz])
        assert points is not None
        values = self.residuals(at_hz, points)[:, 0]
        delays_s = self.flights.channels_s[points] + with_delays * self.channel_delay_s
        turns = np.exp(-2j * np.pi * (frequency_hz - self.reference_hz) * delays_s)
        response = (values * self.factors[points, None]).reshape(turns.shape) * turns
        isolated = None if self.isolated is None else self.isolated[points]
        noise, room = self._errors(at_hz, values, points)
        return dataclasses.replace(
            sweep,
            frequency_hz=frequency_hz,
            band_hz=(frequency_hz, frequency_hz),
            response=convert_phase(response, "rf", sweep.phase_convention),
            noise=noise,
            isolated=self._between(isolated, frequency_hz),
            gate_doubts=room,
        )

    def _errors(
        self, at_hz: RealArray, values: ComplexArray, points: Array
    ) -> tuple[RealArray | None, tuple[ErrorTerm, ...]]:
        if self.gate is None or self.noisiness is None:
            return None, ()
        noise, leak = (float(each[0]) for each in self.gate.errors(at_hz - self.reference_hz))
        power = np.mean(np.abs(values) ** 2, axis=1).clip(1e-300)
        shares = np.minimum(noise * self.noisiness[points] / power, 1)
        leak = (leak + self.gate.clutter_inside) / float(np.median(power)) * (1 - 1 / values.shape[1])
        leak += self.shared * float(shares.mean())
        cause, cure = (
            "multipath and clutter that leak through the time gate",
            "Measure over a wider band, in finer steps.",
        )
        return shares, (ErrorTerm.of("room", leak, cause, cure),)

    def error(self) -> float:
        """The mismatch that the gate leaves over the band, noise included."""
        assert self.gate is not None
        offsets_hz = self.frequencies_hz[some(len(self.frequencies_hz), 9)] - self.reference_hz
        kept = float(self.gate.paths.powers[self.gate.inside].sum())
        return float(np.mean(np.add(*self.gate.errors(offsets_hz)))) / max(kept, 1e-300) + self.unseparated

    def _nearest(self, frequencies_hz: RealArray) -> Array:
        return np.asarray(np.abs(frequencies_hz[:, None] - self.frequencies_hz).argmin(axis=1))

    def _between(self, isolated: ComplexArray | None, frequency_hz: float) -> ComplexArray | None:
        if isolated is None or isolated.ndim == 2:
            return isolated
        place = float(np.interp(frequency_hz, self.frequencies_hz, np.arange(len(self.frequencies_hz))))
        below = min(int(place), len(self.frequencies_hz) - 2)
        return np.asarray(
            isolated[:, below] + (place - below) * (isolated[:, below + 1] - isolated[:, below])
        )
