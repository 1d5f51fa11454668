"""A capture over stage positions in one standard form, whole and then gated to a range window."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.capture import Capture
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S, ArrayGeometry, convert_phase
from hil.engine.methods.sparse_scene.advice import FEWEST_POSITIONS, SHORTEST_APERTURE_WAVELENGTHS
from hil.engine.methods.sparse_scene.gating.range_gate import Gate, make_gate
from hil.engine.methods.sparse_scene.options import SceneOptions
from hil.errors import InputError
from hil.signals.background import level_background
from hil.signals.bursts import without_bursts
from hil.signals.spectrum import Spectrum

WIDEST_SINE = 0.94
"""Targets are sought out to 70 degrees."""
_LONGEST_APERTURE_M = 20.0
_FEWEST_SAMPLES = 16
_UNKNOWN_OFFSET_M = 0.2


@dataclass(frozen=True, eq=False)
class Aperture:
    """The gated echoes. The origin is the array's phase centre at the middle of the stage's travel."""

    stage_m: RealArray
    """Rising."""
    geometry: ArrayGeometry
    wavenumber: float
    gate: Gate
    window_m: tuple[float, float]
    data: ComplexArray
    """[tx, rx, position, row], less what is the same at every position, such as leakage."""
    static: ComplexArray | None
    """[tx, rx, 1, row]: that part. None once it has been put back."""
    walls: ComplexArray | None = None
    """[position x row, column], orthonormal: the echoes that flat walls may give, which `data` is free of too."""
    weights: ComplexArray | None = None
    """[row, row], where clutter is louder at some ranges than at others."""

    def weighed(self, values: ComplexArray) -> ComplexArray:
        if self.weights is None:
            return values
        return np.asarray(values.reshape(-1, len(self.weights)) @ self.weights).reshape(values.shape)

    def off_walls(self, values: ComplexArray) -> ComplexArray:
        """[..., position, row] without what the walls may have put there."""
        if self.walls is None:
            return values
        flat = values.reshape(-1, len(self.walls))
        return np.asarray(flat - flat @ self.walls.conj() @ self.walls.T).reshape(values.shape)

    def with_static(self) -> "Aperture":
        assert self.static is not None
        return dataclasses.replace(self, data=self.data + self.static, static=None)

    def as_data(self, values: Array, axis: int) -> Array:
        """A model's values, with positions along this axis, treated as the data has been."""
        return values if self.static is None else centred(values, axis)

    @property
    def freedom(self) -> int:
        """The number of independent values in the data."""
        return self.data.size - (0 if self.static is None else self.static.size)

    @property
    def wavelength_m(self) -> float:
        return 2 * np.pi / self.wavenumber

    @property
    def sees_elevation(self) -> bool:
        """Elements on one line along the stage cannot tell a target's height from its distance."""
        heights_m = self.geometry.virtual_positions_m[..., 2]
        return bool(np.ptp(heights_m) > self.wavelength_m / 50)


class Recording:
    """Up-chirps in the `beat` convention, in the order of the stage's positions."""

    def __init__(self, capture: Capture) -> None:
        assert capture.chirp is not None and capture.stage_position_m is not None
        self.capture = capture
        self.wavenumber = 2 * np.pi * capture.centre_frequency_hz / SPEED_OF_LIGHT_M_PER_S
        _check(capture.stage_position_m, 2 * np.pi / self.wavenumber, capture.chirp.samples)
        self.order = np.argsort(capture.stage_position_m, kind="stable")
        stage_m = capture.stage_position_m[self.order]
        self.middle_m = middle_m = float(stage_m[0] + stage_m[-1]) / 2
        self.stage_m = stage_m - middle_m
        self.centre_m = centre_m = (
            capture.tx_positions_m.mean(axis=0) + capture.rx_positions_m.mean(axis=0)
        ) / 2
        self.origin_m = centre_m + np.array([middle_m, 0, 0])
        self.geometry = ArrayGeometry(capture.tx_positions_m - centre_m, capture.rx_positions_m - centre_m)

        levelled = level_background(capture)
        cleaned = without_bursts(levelled.capture.echoes())
        self.problems, self.warnings = levelled.problems, (*levelled.warnings, *cleaned.notes)
        echoes = convert_phase(cleaned.samples[self.order], capture.phase_convention, "beat")
        if capture.chirp.slope_hz_per_s < 0:
            echoes = echoes[..., ::-1]
        self.static: Array = echoes.mean(axis=0)
        echoes -= self.static
        self.moving: Array = echoes
        self.is_complex = bool(np.iscomplexobj(echoes) and echoes.imag.any())
        self.bin_path_m = 2 * capture.chirp.range_bin_m
        self.longest_path_m = 2 * capture.chirp.max_range_m(self.is_complex)

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum.of(self.moving, self.bin_path_m)

    def gated(self, window_m: tuple[float, float], options: SceneOptions) -> Aperture:
        near_m, far_m = (2 * range_m + options.path_offset_m for range_m in window_m)
        if near_m >= self.longest_path_m:
            raise InputError(
                f"range_window_m starts at {window_m[0]:g} m, but this chirp sees only to "
                f"{self.longest_path_m / 2:.3g} m. Check the window's unit, the slope and the sample rate."
            )
        length_m = float(np.ptp(self.stage_m))
        slack_m = 0.85 * length_m + (_UNKNOWN_OFFSET_M if options.range_offset_m is None else 0)
        edge_m = self.bin_path_m / 2
        band_m = max(near_m - slack_m, edge_m), min(far_m + slack_m, self.longest_path_m - edge_m)
        if band_m[1] <= band_m[0]:
            raise InputError(
                f"range_window_m ends at {window_m[1]:g} m, inside the first range bin of "
                f"{self.bin_path_m / 2:.3g} m. Check the window, the slope and the sample rate."
            )
        # To an aperture that does not focus, a target at boresight looks as still as leakage: gate that by range.
        keeps_static = not focuses(length_m, 2 * np.pi / self.wavenumber, sum(window_m) / 2)
        spectrum = Spectrum.of(self.moving + self.static, self.bin_path_m) if keeps_static else self.spectrum
        gate = make_gate(spectrum, band_m, length_m + 1.0)
        data = np.moveaxis(self.moving @ gate.rows, 0, 2).astype(np.complex64, order="C")
        static = (self.static @ gate.rows)[:, :, None].astype(np.complex64)
        aperture = Aperture(self.stage_m, self.geometry, self.wavenumber, gate, window_m, data, static)
        return aperture.with_static() if keeps_static else aperture


def focuses(length_m: float, wavelength_m: float, range_m: float) -> bool:
    """Whether the wavefront bends by a whole turn of two-way phase over the aperture."""
    return length_m**2 > 4 * wavelength_m * range_m


def centred(values: Array, axis: int) -> Array:
    return np.asarray(values - values.mean(axis=axis, keepdims=True))


def phasors(phase: RealArray) -> ComplexArray:
    """exp(j phase) in single precision, whose sine and cosine are several times faster."""
    turns = phase * (1 / (2 * np.pi))
    wrapped = (turns - np.rint(turns)).astype(np.float32) * np.float32(2 * np.pi)
    values = np.empty(phase.shape, np.complex64)
    values.real, values.imag = np.cos(wrapped), np.sin(wrapped)
    return values


def _check(stage_m: RealArray, wavelength_m: float, samples: int) -> None:
    distinct = len(np.unique(np.round(stage_m / (wavelength_m / 20))))
    length_m = float(np.ptp(stage_m))
    if length_m > _LONGEST_APERTURE_M:
        raise InputError(f"stage_position_m spans {length_m:g} m. It is in metres; were these millimetres?")
    if distinct < FEWEST_POSITIONS:
        raise InputError(
            f"A synthetic aperture needs at least {FEWEST_POSITIONS} different stage positions, and this "
            f"capture has {distinct}. Check that the stage moved and that stage_position_m is in metres."
        )
    if length_m < SHORTEST_APERTURE_WAVELENGTHS * wavelength_m:
        raise InputError(
            f"The stage travels {length_m * 1e3:.3g} mm, too little to tell directions at a wavelength of "
            f"{wavelength_m * 1e3:.3g} mm. Check the units of stage_position_m and start_frequency_hz."
        )
    if samples < _FEWEST_SAMPLES:
        raise InputError(f"A chirp of {samples} samples is too short to gate; {_FEWEST_SAMPLES} are needed.")
