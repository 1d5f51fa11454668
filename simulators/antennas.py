"""One side of an imperfect array, in the `rf` convention: patterns, then coupling, then channel gains."""

from typing import Annotated

import numpy as np
from pydantic import Field

from hil.arrays import Array, ComplexArray, RealArray
from hil.schema import Schema
from hil.units import Decibels, Degrees, Metres

from .constants import LIGHT_M_PER_S

_Fraction = Annotated[float, Field(ge=0, lt=1)]
_RIPPLE_WAVES = 4
_RIPPLE_REACH_WAVELENGTHS = 1.0
_BACK_LOBE = 0.03
_BLOCK = 16
_ROOM_TEMPERATURE_C = 25.0
_BOW_PER_C = 1e-3  # the drift is a tenth steeper 50 degrees above the room


class SideSpec(Schema):
    gain_spread_db: Decibels = Field(default=1.0, ge=0)
    """The standard deviation of the channels' gains."""
    phase_spread_deg: Degrees = Field(default=180.0, ge=0)
    """The channels' phases are uniform within plus and minus this."""
    coupling: _Fraction | list[_Fraction] = 0.1
    """|S| between nearest neighbours, falling as 1/distance; or one |S| for each distance, nearest first."""
    coupling_scatter: _Fraction = 0.0
    """How much equally spaced pairs differ, as a fraction. Above 0, a row's matrix is not Toeplitz."""
    reflection: _Fraction = 0.1
    """|S| of each element's own port."""
    pattern_exponent: float = Field(default=1.0, ge=0)
    """Each element's field falls as cos(angle from boresight) to this power."""
    pattern_ripple: _Fraction = 0.0
    """The rms departure of each element's pattern from the common one, as a fraction."""
    rho_phase_deg: Degrees = 0.0
    """How the diagonal of a wave's coupling departs from what the ports' S-matrix gives: Yamada, (7)."""
    phase_centre_m: Metres = Field(default=0.0, ge=0)
    """The standard deviation, along each axis, of where each element really is."""
    offset_m: tuple[Metres, Metres, Metres] = (0.0, 0.0, 0.0)
    """Where the whole side really is, against the bench's `array`."""
    cable_spread_m: Metres = Field(default=0.0, ge=0)
    """The standard deviation of the channels' electrical lengths."""
    phase_drift_deg_per_c: float = Field(default=0.0, ge=0)
    gain_drift_db_per_c: float = Field(default=0.0, ge=0)
    """The standard deviations of the channels' temperature coefficients."""


class AntennaSide:
    polarisation_factors: ComplexArray | float = 1.0
    """[element]: how each answers to the polarisation in use."""

    def __init__(self, spec: SideSpec, positions_m: RealArray, rng: np.random.Generator) -> None:
        count = len(positions_m)
        self.spec, self.positions_m = spec, positions_m
        phases = np.radians(spec.phase_spread_deg) * rng.uniform(-1, 1, count)
        self.gains: ComplexArray = 10 ** (spec.gain_spread_db * rng.normal(size=count) / 20) * np.exp(
            1j * phases
        )
        self.distances_m: RealArray = np.linalg.norm(positions_m[:, None] - positions_m, axis=-1)
        self.coupling: ComplexArray = self._draw_coupling(rng)
        """The scattering matrix less the phase of the path between each pair."""
        # Ripple is the echo of each element's surroundings: a few weak sources within a wavelength of it.
        shape = (count, _RIPPLE_WAVES)
        self.ripple_weights = spec.pattern_ripple * complex_normal(rng, shape) / np.sqrt(_RIPPLE_WAVES)
        self.ripple_offsets = _RIPPLE_REACH_WAVELENGTHS * rng.uniform(-1, 1, (*shape, 3))
        self._centre_errors_m = spec.offset_m + spec.phase_centre_m * rng.normal(size=(count, 3))
        self._cables_m = spec.cable_spread_m * rng.normal(size=count)
        self._drifts_per_c = rng.normal(size=(count, 2)) @ [
            spec.gain_drift_db_per_c * np.log(10) / 20,
            1j * np.radians(spec.phase_drift_deg_per_c),
        ]

    def channels(self, frequencies_hz: RealArray, temperature_c: float) -> ComplexArray:
        """[element, frequency]: the radar's own cables and amplifiers."""
        warmth_c = temperature_c - _ROOM_TEMPERATURE_C
        gains = self.gains * np.exp(self._drifts_per_c * warmth_c * (1 + _BOW_PER_C * warmth_c))
        return np.asarray(gains[:, None] * delayed(self._cables_m, frequencies_hz))

    def _draw_coupling(self, rng: np.random.Generator) -> ComplexArray:
        nearest_m = self.distances_m[self.distances_m > 0].min(initial=np.inf)
        multiples, rank = np.unique(np.round(self.distances_m / nearest_m, 2), return_inverse=True)
        if isinstance(self.spec.coupling, list):
            magnitudes = np.append(self.spec.coupling, np.zeros(len(multiples)))[: len(multiples) - 1]
        else:
            magnitudes = self.spec.coupling / multiples[1:]
        by_rank = np.append(self.spec.reflection, magnitudes) * np.exp(
            2j * np.pi * rng.random(len(multiples))
        )
        scatter = np.triu(complex_normal(rng, self.distances_m.shape), 1)
        matrix = by_rank[rank.reshape(self.distances_m.shape)]
        return np.asarray(matrix * (1 + self.spec.coupling_scatter * (scatter + scatter.T)))

    def scattering(self, frequency_hz: float | RealArray) -> ComplexArray:
        """The S-matrix at the antennas' ports. Frequencies [frequency, 1, 1] give one for each."""
        return np.asarray(
            self.coupling * np.exp(-2j * np.pi * frequency_hz * self.distances_m / LIGHT_M_PER_S)
        )

    def patterns(self, towards: RealArray) -> ComplexArray:
        """[..., element]: each element's field when alone, for unit vectors [..., element or 1, 3]."""
        common = np.maximum(np.maximum(towards[..., 1], 0.0) ** self.spec.pattern_exponent, _BACK_LOBE)
        phases = 2 * np.pi * np.sum(towards[..., None, :] * self.ripple_offsets, axis=-1)
        return np.asarray(common * (1 + np.sum(self.ripple_weights * np.exp(1j * phases), axis=-1)))

    def port_waves(
        self, points_m: RealArray, frequencies_hz: RealArray, coupling_at_hz: float
    ) -> ComplexArray:
        """[point, element, frequency]: the wave at each port from a unit source at each of [point, 3]."""
        return np.asarray(self.embedding(coupling_at_hz) @ self.lone_waves(points_m, frequencies_hz))

    def lone_waves(self, points_m: RealArray, frequencies_hz: RealArray) -> ComplexArray:
        """`port_waves` as each element would give it alone. Paths are exact."""
        offsets_m = points_m[:, None] - self.positions_m - self._centre_errors_m
        paths_m = np.linalg.norm(offsets_m, axis=-1)
        amplitudes = self.patterns(offsets_m / paths_m[..., None]) / paths_m * self.polarisation_factors
        return np.asarray(amplitudes[..., None] * delayed(paths_m, frequencies_hz))

    def waves_by_every_path(
        self, points_m: RealArray, factors: Array, frequencies_hz: RealArray
    ) -> ComplexArray:
        """`lone_waves` from points [path, point, 3] with factors [path, point], added over the paths."""
        waves = self.lone_waves(points_m.reshape(-1, 3), frequencies_hz)
        return np.asarray(np.einsum("np,npef->pef", factors, waves.reshape(*factors.shape, *waves.shape[1:])))

    def embedding(self, frequency_hz: float | RealArray) -> ComplexArray:
        """The coupling of minimum scatterers, I - S (Grove 2022, (3)), with its diagonal turned by rho."""
        identity = np.eye(len(self.gains))
        turn = np.exp(1j * np.radians(self.spec.rho_phase_deg) * identity)
        return np.asarray((identity - self.scattering(frequency_hz)) * turn)


def delayed(paths_m: float | RealArray, frequencies_hz: RealArray) -> ComplexArray:
    """[..., frequency]: what paths of these lengths do to a wave."""
    turns_per_hz = -2j * np.pi / LIGHT_M_PER_S * np.asarray(paths_m)[..., None]
    steps_hz = np.diff(frequencies_hz)
    if len(steps_hz) < _BLOCK or np.ptp(steps_hz) > 1e-3:
        return np.asarray(np.exp(turns_per_hz * frequencies_hz))
    # On an even grid most of the exponentials are products of two others, which is several times as quick.
    coarse = np.exp(turns_per_hz * frequencies_hz[::_BLOCK])
    fine = np.exp(turns_per_hz * (frequencies_hz[:_BLOCK] - frequencies_hz[0]))
    whole = coarse[..., None] * fine[..., None, :]
    return np.asarray(whole.reshape(*whole.shape[:-2], -1)[..., : len(frequencies_hz)])


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> ComplexArray:
    return np.asarray((rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2))
