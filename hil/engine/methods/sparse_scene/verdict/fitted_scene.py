"""A finished fit, read in the user's terms: the targets, the directions covered, what is left over."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hil.arrays import Array, RealArray
from hil.core.coverage import Coverage
from hil.core.geometry import angles_deg
from hil.engine.methods.sparse_scene.gating.recording import Aperture, Recording
from hil.engine.methods.sparse_scene.gating.windows import inside
from hil.engine.methods.sparse_scene.joint_fit.gauss_newton import Fit
from hil.engine.methods.sparse_scene.options import SceneOptions
from hil.engine.methods.sparse_scene.survey.first_guess import FirstGuess
from hil.engine.methods.sparse_scene.verdict.uncertainty import predicted_mismatch

_FAINTEST_TARGET = 10 ** (-15 / 10)  # of the median of the strongest three; anything fainter is a stray
_DIRECTIONS = 41


@dataclass(frozen=True, eq=False)
class Findings:
    recording: Recording
    options: SceneOptions
    guess: FirstGuess
    fit: Fit
    lobe_margin: float

    @property
    def aperture(self) -> Aperture:
        return self.fit.echoes.aperture

    @cached_property
    def energies(self) -> RealArray:
        return np.asarray(self.fit.echoes.energies.sum(axis=0))

    @property
    def in_window(self) -> Array:
        return inside(self.fit.unknowns.places, self.aperture.window_m, self.options)

    @cached_property
    def is_target(self) -> Array:
        """Every reflector is in the model; these are the ones that count as the user's targets."""
        energies = np.where(self.in_window, self.energies, 0)
        ranked = np.sort(energies)[::-1]
        if self.options.targets:
            return np.asarray((energies > 0) & (energies >= ranked[: self.options.targets][-1]))
        # Spreading alone makes far targets faint, so it is taken out.
        sizes = energies * self.fit.echoes.ranges_m**4
        return np.asarray(sizes > _FAINTEST_TARGET * np.median(np.sort(sizes)[::-1][:3]))

    @cached_property
    def is_loud(self) -> Array:
        """The reflectors that the calibration rests on."""
        return np.asarray(self.is_target | (self.energies > 0.2 * self.energies.max()))

    @cached_property
    def coverage(self) -> Coverage:
        azimuths, elevations = angles_deg(self.fit.echoes.sights_m[:, self.is_loud])
        return Coverage(
            (float(azimuths.min()), float(azimuths.max())),
            (min(float(elevations.min()), 0.0), max(float(elevations.max()), 0.0)),
            self.recording.capture.band_hz,
        )

    @property
    def directions_deg(self) -> tuple[RealArray, RealArray]:
        """Spread evenly over the coverage."""
        lowest, highest = self.coverage.elevation_deg
        elevations = lowest + (highest - lowest) * (np.arange(_DIRECTIONS) * 0.618 % 1)
        return np.linspace(*self.coverage.azimuth_deg, _DIRECTIONS), elevations

    @cached_property
    def predicted(self) -> float:
        return predicted_mismatch(self.fit, *self.directions_deg)

    def powers(self, axes: tuple[int, ...]) -> tuple[RealArray, RealArray]:
        """The mean power of the data and of the residual, over these axes of [tx, rx, position, row]."""
        data, residual = self.aperture.data, self.fit.echoes.residual
        return np.mean(np.abs(data) ** 2, axis=axes), np.mean(np.abs(residual) ** 2, axis=axes)

    def where(self, target: int) -> str:
        echoes = self.fit.echoes
        return f"{echoes.ranges_m[target]:.2f} m and {angles_deg(echoes.targets_m[target])[0]:.0f} degrees"

    @property
    def range_offset_m(self) -> tuple[float, float]:
        """As estimated, and its standard deviation."""
        offset_m = self.fit.unknowns.real["offset"][0] + 2 * (self.options.sphere_radius_m or 0)
        return float(offset_m), float(self.fit.deviations("offset")[0])
