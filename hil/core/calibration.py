"""What every method returns."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hil.arrays import Array, ArrayLike, ComplexArray
from hil.core.coverage import Coverage
from hil.core.geometry import PhaseConvention, convert_phase, direction_arrays, unit_vectors
from hil.core.model import ArrayModel
from hil.core.plots import Plot
from hil.errors import HilWarning, InputError

Figure = float | int | str | bool | None


@dataclass(frozen=True, eq=False)
class Calibration:
    """A model of how the real array answers, with the evidence for it."""

    model: ArrayModel
    coverage: Coverage
    predicted_mismatch_db: float | None = None
    """The method's own estimate of its accuracy over the coverage; None where the data cannot tell."""
    problems: tuple[str, ...] = ()
    """Reasons not to trust this calibration, each with its likely cause."""
    warnings: tuple[str, ...] = ()
    """Reservations that leave it usable."""
    figures: Mapping[str, Figure] = field(default_factory=dict)
    """The method's own numbers, each named with its unit."""
    arrays: Mapping[str, Array] = field(default_factory=dict)
    """The method's own arrays, such as the targets found."""
    plots: tuple[Plot, ...] = ()
    method: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    solve_seconds: float = 0.0
    provenance: Mapping[str, Any] = field(default_factory=dict)

    @property
    def trusted(self) -> bool:
        return not self.problems

    @property
    def phase_convention(self) -> PhaseConvention:
        return self.model.phase_convention

    @property
    def frequency_hz(self) -> float:
        return self.model.frequency_hz

    @property
    def range_bias_m(self) -> float | None:
        """What to subtract from measured ranges, where known: half of the path `range_offset_m`."""
        offset_m = self.figures.get("range_offset_m")
        return offset_m / 2 if isinstance(offset_m, int | float) else None

    def response(
        self,
        azimuth_deg: ArrayLike,
        elevation_deg: ArrayLike = 0.0,
        *,
        range_m: ArrayLike | None = None,
        frequency_hz: float | None = None,
        phase_convention: PhaseConvention | None = None,
    ) -> ComplexArray:
        """[direction, tx, rx], in the far field unless a range is given. Warns outside the coverage."""
        azimuths, elevations = direction_arrays(azimuth_deg, elevation_deg)
        outside = int(np.count_nonzero(~self.coverage.holds(azimuths, elevations)))
        if outside:
            self._warn(f"{outside} of {len(azimuths)} directions lie")
        if frequency_hz is not None and not self.coverage.holds_frequency(frequency_hz):
            self._warn(f"{frequency_hz / 1e9:g} GHz lies")
        response = self.model.response(azimuths, elevations, range_m, frequency_hz)
        return convert_phase(response, self.phase_convention, phase_convention or self.phase_convention)

    def coefficients(
        self,
        azimuth_deg: ArrayLike = 0.0,
        elevation_deg: ArrayLike = 0.0,
        *,
        phase_convention: PhaseConvention | None = None,
    ) -> ComplexArray:
        """[direction, tx, rx]: multiply each channel by these, and an echo from there looks ideal."""
        convention = phase_convention or self.phase_convention
        response = self.response(azimuth_deg, elevation_deg, phase_convention=convention)
        directions = unit_vectors(azimuth_deg, elevation_deg)
        return self.model.geometry.ideal_response(directions, self.frequency_hz, convention) / response

    def correct(
        self,
        values: ArrayLike,
        azimuth_deg: ArrayLike | None = None,
        elevation_deg: ArrayLike = 0.0,
        *,
        phase_convention: PhaseConvention | None = None,
    ) -> ComplexArray:
        """Channel values [..., tx, rx] as a perfect array would have measured them.

        With no direction the coupling is undone for all directions at once, which a table cannot do.
        Several directions go with the first axis of `values`. `phase_convention` is that of the values.
        """
        channels = np.asarray(values)
        if channels.shape[-2:] != self.model.geometry.shape:
            raise InputError(
                f"The values have shape {channels.shape}, but this calibration needs the last two axes "
                f"to be (tx, rx) = {self.model.geometry.shape}."
            )
        convention = phase_convention or self.phase_convention
        if azimuth_deg is None:
            if self.model.depends_on_direction:
                raise InputError(f"This {self.method} calibration depends on direction. Give azimuth_deg.")
            ours = convert_phase(channels, convention, self.phase_convention)
            return convert_phase(self.model.decouple(ours), self.phase_convention, convention)
        factors = self.coefficients(azimuth_deg, elevation_deg, phase_convention=convention)
        if len(factors) == 1:
            return np.asarray(channels * factors[0])
        if channels.ndim < 3 or len(factors) != len(channels):
            raise InputError(f"{len(factors)} directions do not go with values of shape {channels.shape}.")
        return np.asarray(channels * np.expand_dims(factors, tuple(range(1, channels.ndim - 2))))

    def summary(self) -> dict[str, Any]:
        """The facts and figures, ready for JSON."""
        return {
            "method": self.method,
            "trusted": self.trusted,
            "predicted_mismatch_db": self.predicted_mismatch_db,
            "solve_seconds": self.solve_seconds,
            "frequency_hz": self.frequency_hz,
            "phase_convention": self.phase_convention,
            **self.figures,
            "coverage": self.coverage.bounds(),
            "problems": list(self.problems),
            "warnings": list(self.warnings),
        }

    def _warn(self, subject: str) -> None:
        message = f"{subject} outside where this calibration holds ({self.coverage})."
        warnings.warn(message, HilWarning, stacklevel=3)

    def __repr__(self) -> str:
        return f"<Calibration by {self.method}: {self.coverage}{'' if self.trusted else ', NOT TRUSTED'}>"
