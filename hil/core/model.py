"""The one model of a real array that every method fills in.

    response[tx, rx] = channel_gains * channel_table(direction) * outer(tx side, rx side)
    side             = coupling @ (pattern(direction) * steering(direction))

It is data alone, so a stored calibration opens without the method that made it.
"""

from dataclasses import dataclass, field

import numpy as np

from hil.arrays import ArrayLike, ComplexArray, RealArray
from hil.core.direction_table import DirectionTable
from hil.core.geometry import ArrayGeometry, PhaseConvention, angles_deg, steering, unit_vectors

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
        seen = np.moveaxis(unit_vectors(azimuth_deg, elevation_deg)[:, None] + shifts, 1, 0)
        return np.stack(
            [self.pattern(*angles_deg(rays))[:, element] for element, rays in enumerate(seen)], axis=1
        )


@dataclass(frozen=True, eq=False)
class ArrayModel:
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
        """[direction, tx, rx]. Another frequency changes the path phases alone."""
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
        return response

    def decouple(self, values: ComplexArray) -> ComplexArray:
        """Undoes gains and coupling on [..., tx, rx]: Grove 2022, (11)."""
        if self.channel_gains is not None:
            values = values / self.channel_gains
        if self.tx.coupling is not None:
            values = np.linalg.inv(self.tx.coupling) @ values
        if self.rx.coupling is not None:
            values = values @ np.linalg.inv(self.rx.coupling).T
        return values
