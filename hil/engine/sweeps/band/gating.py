"""Finds the direct path in a capture over a band, and sets the gate about it."""

import dataclasses

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.capture import Capture
from hil.core.direction_layout import nearest
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S
from hil.core.mismatch import mismatch_per_direction
from hil.engine.sweeps.alignment import phase_misfit
from hil.engine.sweeps.band.aligning import Levelled, some
from hil.engine.sweeps.band.echo_kinds import Echo
from hil.engine.sweeps.band.gated import GatedBand
from hil.engine.sweeps.sweep import Sweep
from hil.errors import InputError
from hil.signals.path_powers import STEPS_PER_BIN, Condenser, PathPowers, tones
from hil.signals.time_gate import RESOLVED_BINS, TimeGate

FEWEST_TO_GATE = 9
"""The gate takes three bins, and a path and the noise must show beside it."""
_OWN_S = 0.8e-9  # 24 cm: an element's feed, its neighbours and its radome answer within this
_OWN_SHARE = 0.1  # of the period, and no more: coarse steps fold the room onto every delay
_RINGING_CYCLES = 10.0  # that of an element with a Q of 30
_SLOPE_BINS = 0.4  # a gain that slopes over the band looks like paths this near
_BEYOND_COUPLING = 1e-3  # -30 dB, which elements ten wavelengths apart do not reach together
_LOPSIDED = 4.0  # a gain that bends has as much before the direct path as after it, and a room has none
_JITTER = 4.0  # times the noise across the beam, from which that along it is a common factor's
_SHARP = 0.85  # of the power near a path, below which a common factor may have smeared it
_SAME_MISFIT = 0.01  # -20 dB, as coupling gives either path
_CLEARLY_LESS = 1.5
_FEW_POINTS, _MOST_SWEEPS = 32, 4096


def gated(sweep: Sweep, capture: Capture, window_m: tuple[float, float] | None) -> GatedBand:
    data = Levelled.of(sweep, capture)
    plain = GatedBand(
        capture.frequencies_hz,
        sweep.frequency_hz,
        data.flights,
        data.channel_delay_s,
        data.values,
        data.levels.astype(complex),
        capture.isolated,
    )
    if len(data.offsets_hz) < FEWEST_TO_GATE or not data.levels.any():
        return plain
    gating = _Gating(sweep, data, plain, window_m)
    band, is_smeared = gating.in_common_phase()
    if not is_smeared:
        return band
    other = gating.against_the_beam()
    if window_m is None or gating.about_direct_s is not None:
        return other if other.error() < band.error() / _CLEARLY_LESS else band
    if other.error() < band.error() / _CLEARLY_LESS**4:
        raise InputError(
            "Each frequency has a common phase of its own, so only the paths' differences show. "
            "Give range_m, and range_window_m about it."
        )
    return band


def metres_per_second(sweep: Sweep) -> float:
    """From delay to range. A lone element at the origin stands for a probe, from which the wave goes one way."""
    sides = sweep.geometry.tx_positions_m, sweep.geometry.rx_positions_m
    return SPEED_OF_LIGHT_M_PER_S / max(sum(len(side) > 1 or bool(side.any()) for side in sides), 1)


class _Gating:
    """The two ways to bring the direct path to zero delay, and the gate that follows from each."""

    def __init__(
        self, sweep: Sweep, data: Levelled, plain: GatedBand, window_m: tuple[float, float] | None
    ) -> None:
        self.sweep, self.data, self.plain, self.window_m = sweep, data, plain, window_m
        self.condenser, self.speed = Condenser.of(data.offsets_hz), metres_per_second(sweep)
        range_m = sweep.typical_range_m
        self.about_direct_s = None
        if window_m and range_m is not None and window_m[0] <= range_m <= window_m[1]:
            # Cables delay every path alike, so a window about the stated range is one about the direct path.
            self.about_direct_s = (np.array(window_m) - range_m) / self.speed

    def in_common_phase(self) -> tuple[GatedBand, bool]:
        """Also whether the common phase seems not to carry over from one frequency to the next."""
        data, window_s, passed_over_s = self.data, self.about_direct_s, None
        if self.window_m and window_s is None:
            near_s, far_s = np.array(self.window_m) / self.speed
            try:
                delays_s = data.direct_delays_s((near_s, far_s))
            except InputError as error:
                found_m = np.median(data.direct_delays_s(None)) % data.axis.period_s * self.speed
                raise InputError(f"{error} The strongest is at {found_m:.3g} m, cables included.") from None
            direct_s = (
                near_s
                + (far_s - near_s) / 2
                + data.axis.apart_s(float(np.median(delays_s)), (near_s + far_s) / 2)
            )
            window_s, passed_over_s = np.array([near_s, far_s]) - direct_s, self._passed_over_s(delays_s)
        else:
            delays_s = data.direct_delays_s(None)
        band, jitter = self._gated(tones(delays_s, -data.offsets_hz), window_s)
        assert band.gate is not None
        paths = band.gate.paths
        core, around = (paths.powers[np.abs(paths.delays_s) < bins * paths.bin_s].sum() for bins in (0.5, 8))
        is_placed = window_s is not None and self.about_direct_s is None
        is_smeared = jitter > _JITTER or (core < _SHARP * around and not is_placed)
        return dataclasses.replace(band, direct_s=delays_s, passed_over_s=passed_over_s), bool(is_smeared)

    def _passed_over_s(self, chosen_s: RealArray) -> float | None:
        """A wall's path also fits a table, only at other angles. Crosstalk may be stronger, but follows none."""
        data, found_s = self.data, self.data.direct_delays_s(None)
        ideal = np.exp(-2j * np.pi * self.sweep.frequency_hz * data.flights.channels_s)
        ours, theirs = (
            phase_misfit(data.path(each).reshape(ideal.shape), ideal) for each in (chosen_s, found_s)
        )
        later_s = float(np.median(data.axis.apart_s(found_s, chosen_s)))
        is_likelier = theirs < ours + _SAME_MISFIT and abs(later_s) > RESOLVED_BINS * data.axis.bin_s
        return later_s if is_likelier and len(self.sweep) > 1 else None

    def against_the_beam(self) -> GatedBand:
        """Divided by the beam's output, later paths become their own harmonics, and the direct one stays alone."""
        beamed = self.data.beamed()
        power = np.abs(beamed) ** 2
        typical = np.median(power, axis=1, keepdims=True)
        band, _ = self._gated(
            beamed.conj() * np.sqrt(typical) / (power + 1e-3 * typical + 1e-300), self.about_direct_s
        )
        own = beamed[:, np.abs(self.data.offsets_hz).argmin()]
        return dataclasses.replace(band, factors=band.factors * np.exp(1j * np.angle(own)))

    def _gated(self, factors: ComplexArray, window_s: RealArray | None) -> tuple[GatedBand, float]:
        data = self.data
        rows = np.array(
            [self.condenser(each * by[:, None]) for each, by in zip(data.values, factors, strict=True)]
        )
        live = np.flatnonzero(data.levels)
        used = rows[live[some(len(live), _MOST_SWEEPS // rows.shape[2])]]
        paths = PathPowers.of(self.condenser, np.hstack(list(used)))
        few = live[some(len(live), _FEW_POINTS)]
        gate, unseparated = self._gate(paths, rows[few], window_s)
        precision = paths.precision()
        left = precision @ rows
        power = np.array([np.vdot(each, each).real for each in left])
        along = np.sum(np.abs(left @ data.beams.conj()[:, :, None]) ** 2)
        band = dataclasses.replace(
            self.plain,
            rows=rows,
            gate=gate,
            noisiness=power / power[live].mean(),
            shared=self._shared(left, few),
            unseparated=unseparated,
        )
        return band, float(along * (rows.shape[2] - 1) / max(power.sum() - along, 1e-300))

    def _gate(
        self, paths: PathPowers, rows: ComplexArray, window_s: RealArray | None
    ) -> tuple[TimeGate, float]:
        """Also the mismatch from a path of the room that it holds."""
        delays_s, slack_s = paths.delays_s, _SLOPE_BINS * paths.bin_s
        kept_s, is_coupling = min(_OWN_S, _OWN_SHARE * self.data.axis.period_s), self._may_be_coupling(paths)

        def echo(part: Array) -> Echo:
            return Echo.at(part, gate, rows, self.data.offsets_hz, self.sweep)

        if window_s is None:
            gate, kept = TimeGate.about_zero(paths), is_coupling | (np.abs(delays_s) <= kept_s)
            for group in gate.rejected():
                if (group & kept).any() and echo(group).is_plane_wave:
                    kept &= ~group
            gate = TimeGate(paths, gate.inside | kept)
        else:
            gate = TimeGate(
                paths, (delays_s >= min(window_s[0], -slack_s)) & (delays_s <= max(window_s[1], slack_s))
            )
        beside = gate.inside & ~is_coupling & (np.abs(delays_s) > slack_s)
        far = beside & (np.abs(delays_s) > max(kept_s, _RINGING_CYCLES / self.sweep.frequency_hz))
        # Coarse steps fold paths to either side.
        sides = (echo(part) for sign in (1, -1) if (part := beside & (sign * delays_s > paths.bin_s)).any())
        cost = sum((each.cost for each in sides if each.is_plane_wave), 0.0)
        for part in (far, beside):
            if (part & (delays_s > 0)).any():
                late, early = (echo(part & (sign * delays_s > 0)) for sign in (1, -1))
                is_lopsided = late.cost > _LOPSIDED * early.cost
                if is_lopsided and (late.is_plane_wave or (part is far and not late.is_steady)):
                    cost = max(cost, late.cost)
        return gate, cost

    def _may_be_coupling(self, paths: PathPowers) -> Array:
        """[delay]: what is weak, and no later than a wave that crosses the array and comes back."""
        sides = self.sweep.geometry.tx_positions_m, self.sweep.geometry.rx_positions_m
        width_m = max(float(np.linalg.norm(np.ptp(side, axis=0))) for side in sides)
        is_strong = paths.lines > _BEYOND_COUPLING * paths.lines.max()
        near_strong = np.convolve(is_strong, np.ones(2 * STEPS_PER_BIN + 1), "same") > 0
        return np.asarray((np.abs(paths.delays_s) <= 2 * width_m / SPEED_OF_LIGHT_M_PER_S) & ~near_strong)

    def _shared(self, left: ComplexArray, few: Array) -> float:
        directions = self.sweep.directions
        if len(directions) < 2:
            return 0.0
        near = nearest(directions[few], directions, 2)[1]
        others = np.where(near[:, 1] == few, near[:, 0], near[:, 1])
        alike = 1 - float(mismatch_per_direction(left[few], left[others]).mean())
        return float(np.sqrt(max(alike - 3 / left[0].size, 0)))
