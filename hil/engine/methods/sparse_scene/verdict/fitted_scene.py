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
from hil.engine.methods.sparse_scene.model_choice.roles import is_companion, is_large
from hil.engine.methods.sparse_scene.options import SceneOptions
from hil.engine.methods.sparse_scene.survey.first_guess import FirstGuess

_DIRECTIONS = 41
_INCOHERENT_RAD = 0.5  # rms; such errors raise the sidelobes to within reach of a weaker target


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
        energies = np.where(self.in_window & ~is_companion(self.fit.echoes), self.energies, 0)
        ranked = np.sort(energies)[::-1]
        if self.options.targets:
            return np.asarray((energies > 0) & (energies >= ranked[: self.options.targets][-1]))
        return is_large(self.fit.echoes, energies > 0)

    @cached_property
    def is_loud(self) -> Array:
        """The reflectors that the calibration rests on."""
        is_own = ~is_companion(self.fit.echoes)
        return np.asarray(self.is_target | (is_own & (self.energies > 0.2 * self.energies[is_own].max())))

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

    @property
    def scale_error(self) -> float:
        """By how much the stage travels farther than it says, where that is beyond doubt."""
        error = float(self.fit.unknowns.real["scale"][0])
        return error if abs(error) > max(5e-4, 4 * float(self.fit.deviations("scale")[0])) else 0.0

    @property
    def is_coherent(self) -> bool:
        """Each position's own phase is fitted, but beyond a point the aperture no longer fixes directions."""
        echoes = self.fit.echoes
        if not echoes.values["drift"].size:
            return True
        slips = 2 * self.aperture.wavenumber * echoes.values["stage"][:, None] * echoes.sines
        squares = (echoes.values["drift"].imag[:, None] - slips) ** 2
        return bool(np.sqrt(np.mean(squares @ self.energies) / self.energies.sum()) < _INCOHERENT_RAD)

    @property
    def floor(self) -> tuple[float, float] | None:
        """How far it lies below the array, and the size of its reflection coefficient as the elements see it.

        Images also stand in for stands and other near things. Only a mirror bounces twice as it does once, squared.
        """
        values, bounced = self.fit.echoes.values, self.fit.echoes.bounced
        once, twice = values["bounce"][bounced].T
        is_mirrored = (np.abs(twice - once**2) < 0.5 * np.abs(once)) & (np.abs(once) < 1.1)
        if 2 * is_mirrored.sum() <= max(len(bounced), 2):
            return None
        depths_m = values["depth"][bounced][is_mirrored]
        return float(np.median(depths_m)) / 2, float(np.median(np.abs(once[is_mirrored])))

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
