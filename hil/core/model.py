"""The one model of a real array that every method fills in.

    response[tx, rx] = band(frequency) * channel_gains * channel_table(direction) * outer(tx side, rx side)
    side             = coupling @ (pattern(direction) * steering(direction, frequency))

`band` is each channel's delay and slope of gain, which change quickly with frequency but simply. Everything else
changes slowly: it is given at a few frequencies, the knots, and a spline runs through them.

It is data alone, so a stored calibration opens without the method that made it.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hil.arrays import ArrayLike, ComplexArray, RealArray
from hil.core.cubic import spline_weights
from hil.core.direction_table import DirectionTable
from hil.core.geometry import ArrayGeometry, PhaseConvention, steering, unit_vectors

_NEGLIGIBLE_PARALLAX = 2e-3  # radians


@dataclass(frozen=True, eq=False)
class SideModel:
    """The transmitting or the receiving half of the array. The default is a perfect one."""

    coupling: ComplexArray | None = None
    """[channel, element], channel gains included."""
    pattern: DirectionTable | None = None
    """Each element's own factor, [direction, element]."""
    pattern_holds_position: bool = False
    """The pattern already has the far-field phase of each element's position in it."""
    pattern_range_m: float | None = None
    """The target's distance when the pattern was measured, if that was near enough for parallax."""

    def factors(
        self,
        positions_m: RealArray,
        azimuth_deg: RealArray,
        elevation_deg: RealArray,
        range_m: ArrayLike | None,
    ) -> ComplexArray:
        """[direction, element]: the pattern where each element saw the measured target as it sees this one."""
        assert self.pattern is not None
        if self.pattern_range_m is None:
            return self.pattern(azimuth_deg, elevation_deg)
        nearness = np.reshape(0.0 if range_m is None else 1 / np.asarray(range_m, float), (-1, 1, 1))
        shifts = positions_m * (1 / self.pattern_range_m - nearness)
        if np.abs(shifts).max() < _NEGLIGIBLE_PARALLAX:
            return self.pattern(azimuth_deg, elevation_deg)
        return self.pattern.each(unit_vectors(azimuth_deg, elevation_deg)[:, None] + shifts)


@dataclass(frozen=True, eq=False)
class ArrayModel:
    """How a real array answers a wave from any direction. Every method fills one in."""

    geometry: ArrayGeometry
    frequency_hz: float
    phase_convention: PhaseConvention
    tx: SideModel = field(default_factory=SideModel)
    rx: SideModel = field(default_factory=SideModel)
    channel_gains: ComplexArray | None = None
    """[tx, rx]: errors of virtual channels that do not split into a transmit and a receive part."""
    channel_table: DirectionTable | None = None
    """The same over direction, [direction, tx, rx]."""
    spreading_exponent: float = 1.0
    """In the near field an element's amplitude goes as 1/distance to this power: 1 + p for a cos^p pattern."""
    channel_delay_s: RealArray | None = None
    """[tx, rx]: a longer cable is positive in either phase convention. It turns no phase at `frequency_hz`."""
    channel_slope_db_per_hz: RealArray | None = None
    """[tx, rx]: the slope of gain about `frequency_hz`."""
    over_band: tuple["ArrayModel", ...] = ()
    """The knots, by rising frequency. See `through`."""

    @classmethod
    def through(
        cls,
        knots: Sequence["ArrayModel"],
        frequency_hz: float,
        channel_delay_s: RealArray | None = None,
        channel_slope_db_per_hz: RealArray | None = None,
    ) -> "ArrayModel":
        """The model over a band, from models at rising frequencies of data whose `band_factors` were divided out.

        The knots have the same parts, with tables over the same directions. Whatever is free in them, such as
        each direction's common factor, must be chosen smoothly over frequency.
        """
        return dataclasses.replace(
            _interpolated(knots, frequency_hz),
            channel_delay_s=channel_delay_s,
            channel_slope_db_per_hz=channel_slope_db_per_hz,
            over_band=tuple(knots) if len(knots) > 1 else (),
        )

    @property
    def depends_on_frequency(self) -> bool:
        """Whether more than the path phases change with frequency."""
        has_slopes = self.channel_delay_s is not None or self.channel_slope_db_per_hz is not None
        return has_slopes or bool(self.over_band)

    def band_factors(self, frequency_hz: ArrayLike) -> ComplexArray:
        """[..., tx, rx]: what the channels' delays and slopes do at these frequencies."""
        offset_hz = np.asarray(frequency_hz, float)[..., None, None] - self.frequency_hz
        exponent = np.zeros(self.geometry.shape, complex)
        if self.channel_delay_s is not None:
            exponent += (2j if self.phase_convention == "beat" else -2j) * np.pi * self.channel_delay_s
        if self.channel_slope_db_per_hz is not None:
            exponent += np.log(10) / 20 * self.channel_slope_db_per_hz
        return np.asarray(np.exp(offset_hz * exponent))

    def at_frequency(self, frequency_hz: float) -> "ArrayModel":
        """The model of that one frequency. Beyond the knots, the last one's parts hold."""
        plain = _interpolated(self.over_band or (self,), frequency_hz)
        return plain.scaled(self.band_factors(frequency_hz)) if self.depends_on_frequency else plain

    def scaled(self, gains: ComplexArray) -> "ArrayModel":
        """With each channel [tx, rx] multiplied by a gain, at every frequency."""
        return dataclasses.replace(
            self,
            channel_gains=gains if self.channel_gains is None else self.channel_gains * gains,
            over_band=tuple(knot.scaled(gains) for knot in self.over_band),
        )

    @property
    def depends_on_direction(self) -> bool:
        """Whether no fixed matrices can undo this array's errors."""
        return any(table is not None for table in (self.tx.pattern, self.rx.pattern, self.channel_table))

    def response(
        self,
        azimuth_deg: RealArray,
        elevation_deg: RealArray,
        range_m: ArrayLike | None = None,
        frequency_hz: float | None = None,
    ) -> ComplexArray:
        """[direction, tx, rx]"""
        if self.over_band and frequency_hz not in (None, self.frequency_hz):
            return self.at_frequency(frequency_hz).response(azimuth_deg, elevation_deg, range_m)
        directions = unit_vectors(azimuth_deg, elevation_deg)
        at_hz = frequency_hz or self.frequency_hz

        def side(model: SideModel, positions_m: RealArray) -> ComplexArray:
            vectors = steering(positions_m, directions, at_hz, self.phase_convention, range_m)
            if range_m is not None:
                vectors = vectors * np.abs(vectors) ** (self.spreading_exponent - 1)
            if model.pattern is not None:
                vectors = vectors * model.factors(positions_m, azimuth_deg, elevation_deg, range_m)
            if model.pattern_holds_position:
                vectors = vectors / steering(
                    positions_m, directions, self.frequency_hz, self.phase_convention
                )
            return vectors if model.coupling is None else vectors @ model.coupling.T

        tx, rx = side(self.tx, self.geometry.tx_positions_m), side(self.rx, self.geometry.rx_positions_m)
        response = tx[:, :, None] * rx[:, None, :]
        if self.channel_gains is not None:
            response = response * self.channel_gains
        if self.channel_table is not None:
            response = response * self.channel_table(azimuth_deg, elevation_deg)
        return response * self.band_factors(at_hz) if self.depends_on_frequency else response

    def decouple(self, values: ComplexArray) -> ComplexArray:
        """Undoes gains and coupling on [..., tx, rx]: Grove 2022, (11)."""
        if self.channel_gains is not None:
            values = values / self.channel_gains
        if self.tx.coupling is not None:
            values = np.linalg.inv(self.tx.coupling) @ values
        if self.rx.coupling is not None:
            values = values @ np.linalg.inv(self.rx.coupling).T
        return values


def _interpolated(knots: Sequence[ArrayModel], frequency_hz: float) -> ArrayModel:
    """The knots' parts at this frequency, with no delays, slopes or knots of its own."""
    knots_hz = np.array([knot.frequency_hz for knot in knots])
    weights = spline_weights(knots_hz, np.clip([frequency_hz], knots_hz[0], knots_hz[-1]))[0]
    first = knots[0]

    def blend(parts: Sequence[Any]) -> Any:
        if parts[0] is None or len(parts) == 1:
            return parts[0]
        if isinstance(parts[0], DirectionTable):
            return dataclasses.replace(parts[0], values=blend([table.values for table in parts]))
        return sum(weight * part for weight, part in zip(weights, parts, strict=True))

    def side(sides: Sequence[SideModel], positions_m: RealArray) -> SideModel:
        patterns = [each.pattern for each in sides]
        if sides[0].pattern_holds_position:
            # The phase of a position turns too quickly to interpolate, but is known.
            patterns = [
                table and _retuned(table, positions_m, frequency_hz - knot_hz, first.phase_convention)
                for table, knot_hz in zip(patterns, knots_hz, strict=True)
            ]
        return dataclasses.replace(
            sides[0], coupling=blend([each.coupling for each in sides]), pattern=blend(patterns)
        )

    return ArrayModel(
        first.geometry,
        frequency_hz,
        first.phase_convention,
        side([knot.tx for knot in knots], first.geometry.tx_positions_m),
        side([knot.rx for knot in knots], first.geometry.rx_positions_m),
        blend([knot.channel_gains for knot in knots]),
        blend([knot.channel_table for knot in knots]),
        float(blend([knot.spreading_exponent for knot in knots])),
    )


def _retuned(
    table: DirectionTable, positions_m: RealArray, by_hz: float, convention: PhaseConvention
) -> DirectionTable:
    turns = steering(positions_m, unit_vectors(table.azimuth_deg, table.elevation_deg), by_hz, convention)
    return dataclasses.replace(table, values=table.values * turns)
