"""What every method returns."""

import dataclasses
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hil.arrays import Array, ArrayLike, ComplexArray
from hil.core.budget import ErrorTerm, budget_summary
from hil.core.chirp import Chirp
from hil.core.condition_series import chosen_condition
from hil.core.coordinates import (
    POLARISATION,
    Coordinates,
)
from hil.core.correction import correct_samples, correct_values
from hil.core.coverage import Coverage
from hil.core.geometry import PhaseConvention, convert_phase, direction_arrays, unit_vectors
from hil.core.model import ArrayModel
from hil.core.plots import Plot
from hil.core.shown import Shown, viewer
from hil.errors import HilWarning, InputError

Figure = float | int | str | bool | None


@dataclass(frozen=True, eq=False)
class Calibration(Shown):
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
    error_budget: tuple[ErrorTerm, ...] = ()
    """The parts of the predicted mismatch."""
    unchecked: tuple[str, ...] = ()
    """What the data could not show, each with the cost of a plausible error and the measurement that settles it."""
    chirp: Chirp | None = None
    """That of the samples from which it was made."""
    coordinates: Coordinates = field(default_factory=dict)
    """The condition of `model`, such as its `temperature_c`."""
    conditions: tuple["Calibration", ...] = ()
    """Where several were measured, a whole calibration for each, by rising temperature. See `at`."""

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

    @property
    def terms(self) -> tuple[ErrorTerm, ...]:
        """The error budget, or the prediction as one term if the method gave no parts."""
        if self.error_budget or self.predicted_mismatch_db is None:
            return self.error_budget
        return (
            ErrorTerm("noise", self.predicted_mismatch_db, "the fit's own error", "Measure more points."),
        )

    def at(
        self,
        frequency_hz: float | None = None,
        temperature_c: float | None = None,
        polarisation: str | None = None,
        **coordinates: float | str,
    ) -> "Calibration":
        """The calibration of one condition, with its own prediction; and of one frequency, if that is given.

        Temperature is interpolated, and held at its ends with a warning. Every other coordinate in which the
        conditions differ must be named.

        >>> calibration.at(temperature_c=55, polarisation="H").predicted_mismatch_db
        """
        wanted = coordinates | ({} if polarisation is None else {POLARISATION: polarisation})
        chosen = chosen_condition(self, wanted, temperature_c)
        if frequency_hz is None:
            return chosen
        chosen._check_frequencies(frequency_hz)
        held_hz = float(np.clip(frequency_hz, *chosen.coverage.frequency_hz))
        coverage = dataclasses.replace(chosen.coverage, frequency_hz=(held_hz, held_hz))
        return dataclasses.replace(chosen, model=chosen.model.at_frequency(frequency_hz), coverage=coverage)

    def response(
        self,
        azimuth_deg: ArrayLike,
        elevation_deg: ArrayLike = 0.0,
        *,
        range_m: ArrayLike | None = None,
        frequency_hz: ArrayLike | None = None,
        phase_convention: PhaseConvention | None = None,
        temperature_c: float | None = None,
        polarisation: str | None = None,
    ) -> ComplexArray:
        """How the real array answers to a target in each direction. Warns outside the coverage.

        The result is [direction, tx, rx], or for a list of frequencies [direction, frequency, tx, rx]. It is of the
        far field unless a range is given, and in the phase convention of the calibration's input unless another is.

        >>> calibration.response([-20, 0, 20], frequency_hz=26e9).shape
        (3, 1, 8)
        """
        chosen = self.at(None, temperature_c, polarisation)
        azimuths, elevations = direction_arrays(azimuth_deg, elevation_deg)
        if outside := int(np.count_nonzero(~chosen.coverage.holds(azimuths, elevations))):
            chosen._warn(f"{outside} of {len(azimuths)} directions lie")
        frequencies_hz = chosen._check_frequencies(frequency_hz)
        responses = [chosen.model.response(azimuths, elevations, range_m, each) for each in frequencies_hz]
        response = np.stack(responses, axis=1) if np.ndim(frequency_hz) else responses[0]  # type: ignore[arg-type]
        return convert_phase(response, self.phase_convention, phase_convention or self.phase_convention)

    def coefficients(
        self,
        azimuth_deg: ArrayLike = 0.0,
        elevation_deg: ArrayLike = 0.0,
        *,
        phase_convention: PhaseConvention | None = None,
        frequency_hz: ArrayLike | None = None,
        temperature_c: float | None = None,
        polarisation: str | None = None,
    ) -> ComplexArray:
        """Multiply each channel by these, and an echo from that direction looks ideal. Shaped as `response`.

        >>> corrected = channels * calibration.coefficients(10.0)[0]
        """
        chosen, convention = (
            self.at(None, temperature_c, polarisation),
            phase_convention or self.phase_convention,
        )
        response = chosen.response(
            azimuth_deg, elevation_deg, frequency_hz=frequency_hz, phase_convention=convention
        )
        directions = unit_vectors(azimuth_deg, elevation_deg)
        frequencies_hz = np.ravel(chosen.frequency_hz if frequency_hz is None else frequency_hz)
        ideal = [
            chosen.model.geometry.ideal_response(directions, each, convention) for each in frequencies_hz
        ]
        return np.asarray(np.stack(ideal, axis=1).reshape(response.shape) / response)

    def correct(
        self,
        values: ArrayLike,
        azimuth_deg: ArrayLike | None = None,
        elevation_deg: ArrayLike = 0.0,
        *,
        phase_convention: PhaseConvention | None = None,
        frequency_hz: ArrayLike | None = None,
        temperature_c: float | None = None,
        polarisation: str | None = None,
        chirp: Chirp | None = None,
    ) -> ComplexArray:
        """Channel values as a perfect array would have measured them, in the shape in which they came.

        They are [..., tx, rx]; with a list of frequencies, [..., frequency, tx, rx]; or FMCW samples
        [..., tx, rx, sample], of the calibration's own chirp unless another is given. Real samples come back as
        their analytic signal. `phase_convention` is that of the values.

        With no direction the coupling is undone for all directions at once, which a table cannot do. Several
        directions go with the first axis of `values`.

        >>> calibration.correct(capture.samples, capture.azimuth_deg, chirp=capture.chirp)
        """
        chosen, channels = self.at(None, temperature_c, polarisation), np.asarray(values)
        model, shape = chosen.model, chosen.model.geometry.shape
        convention = phase_convention or self.phase_convention
        if azimuth_deg is None and model.depends_on_direction:
            raise InputError(f"This {self.method} calibration depends on direction. Give azimuth_deg.")
        directions = None if azimuth_deg is None else direction_arrays(azimuth_deg, elevation_deg)
        if directions and (outside := int(np.count_nonzero(~chosen.coverage.holds(*directions)))):
            chosen._warn(f"{outside} of {len(directions[0])} directions lie")
        if chirp is None and channels.shape[-2:] == shape:
            frequencies_hz = chosen._check_frequencies(frequency_hz)
            by_frequency = frequencies_hz if np.ndim(frequency_hz) else frequencies_hz[0]  # type: ignore[arg-type]
            return correct_values(model, channels, convention, directions, by_frequency)
        if channels.shape[-3:-1] != shape:
            raise InputError(
                f"The values have shape {channels.shape}, but this calibration needs the last two axes "
                f"to be (tx, rx) = {shape}, or those and then a chirp's samples."
            )
        chirp = chirp or chosen.chirp
        if chirp is None or chirp.samples != channels.shape[-1] or frequency_hz is not None:
            raise InputError(
                f"The frequency of each of these {channels.shape[-1]} samples is not known. "
                "Give their chirp, as in chirp=capture.chirp, and no frequency_hz."
            )
        chosen._check_frequencies(chirp.band_hz if model.depends_on_frequency else chirp.centre_frequency_hz)
        return correct_samples(model, channels, convention, directions, chirp)

    def to_xarray(
        self,
        azimuth_deg: ArrayLike | None = None,
        elevation_deg: ArrayLike = 0.0,
        frequency_hz: ArrayLike | None = None,
    ) -> Any:
        """An `xarray.Dataset` of `response` over [(condition,) direction, (frequency_hz,) tx, rx].

        Directions and frequencies that are not given spread over the coverage.

        >>> calibration.to_xarray(range(-60, 61)).response.sel(tx=0, rx=3)
        """
        return viewer().calibration_dataset(self, azimuth_deg, elevation_deg, frequency_hz)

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
            **({"coordinates": dict(self.coordinates)} if self.coordinates else {}),
            **({"conditions": [part._brief() for part in self.conditions]} if self.conditions else {}),
            "error_budget": budget_summary(self.error_budget),
            "unchecked": list(self.unchecked),
            "problems": list(self.problems),
            "warnings": list(self.warnings),
        }

    def _brief(self) -> dict[str, Any]:
        return {
            **self.coordinates,
            "trusted": self.trusted,
            "predicted_mismatch_db": self.predicted_mismatch_db,
        }

    def _check_frequencies(self, frequency_hz: ArrayLike | None) -> list[float]:
        try:
            frequencies_hz = np.asarray(
                self.frequency_hz if frequency_hz is None else frequency_hz, float
            ).ravel()
        except (TypeError, ValueError):
            raise InputError(f"Give frequency_hz as numbers in Hz, not {frequency_hz!r}.") from None
        if not (len(frequencies_hz) and np.isfinite(frequencies_hz).all() and frequencies_hz.min() > 0):
            raise InputError("frequency_hz must be finite and above 0.")
        outside = [each for each in frequencies_hz if not self.coverage.holds_frequency(each)]
        if outside and frequency_hz is not None:
            self._warn(f"{outside[0] / 1e9:g} GHz lies")
        return [float(each) for each in frequencies_hz]

    def _warn(self, subject: str) -> None:
        message = f"{subject} outside where this calibration holds ({self.coverage})."
        warnings.warn(message, HilWarning, stacklevel=3)

    def __repr__(self) -> str:
        predicted = (
            "" if self.predicted_mismatch_db is None else f", predicted {self.predicted_mismatch_db:.1f} dB"
        )
        held = (
            f"{self.coverage}{f', {len(self.conditions)} conditions' if self.conditions else ''}{predicted}"
        )
        return f"<Calibration by {self.method}: {held}{'' if self.trusted else ', NOT TRUSTED'}>"
