"""Back-projection of a synthetic aperture, and the image's figures of merit: Geiss 2021, section IV-C."""

import warnings
from typing import Literal

import numpy as np
from scipy import fft

from hil.arrays import Array, ArrayLike, ComplexArray, RealArray
from hil.core.calibration import Calibration
from hil.core.capture import Capture
from hil.core.condition_choice import at_condition, only_condition
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S, angles_deg, convert_phase, unit_vectors
from hil.core.model import ArrayModel
from hil.engine.methods.sparse_scene.gating.recording import phasors
from hil.engine.methods.sparse_scene.output.beams import hamming
from hil.errors import HilWarning, InputError

_OVERSAMPLING = 8
_TABLE_AZIMUTH_DEG = np.linspace(-90, 90, 721)
_SPUR_RESOLUTIONS = 1.5
_VALUES_AT_ONCE = 100_000


def back_project(
    capture: Capture,
    calibration: Calibration | None,
    azimuth_deg: ArrayLike,
    range_m: ArrayLike,
    elevation_deg: float = 0.0,
    *,
    path_offset_m: float = 0.0,
    window: Literal["hamming", "none"] = "hamming",
) -> ComplexArray:
    """The image [range, azimuth], as seen from the middle of the stage's travel.

    Delays and coupling are undone first, and what depends on direction is divided out pixel by pixel. The window
    tapers both the sweep and the whole synthetic array. An echo of amplitude 1 on a perfect array reads 1.
    `path_offset_m` is the radar's range offset less twice the targets' radius.

    The capture holds samples over stage positions. Without a calibration the array is taken to be perfect.

    >>> back_project(capture, calibration, azimuth_deg=range(-30, 31), range_m=[1.9, 2.0, 2.1])
    """
    if capture.chirp is None or capture.stage_position_m is None:
        raise InputError("An image needs 'samples' and 'stage_position_m'.")
    coordinates = only_condition(capture, "An image")
    if calibration:
        calibration, assumed = at_condition(calibration, coordinates)
        for text in assumed:
            warnings.warn(text, HilWarning, stacklevel=2)
    geometry, chirp = capture.geometry, capture.chirp
    stage_m = capture.stage_position_m - (capture.stage_position_m.min() + capture.stage_position_m.max()) / 2
    ranges_m, directions = np.atleast_1d(np.asarray(range_m, float)), unit_vectors(azimuth_deg, elevation_deg)
    pixels_m = (ranges_m[:, None, None] * directions).reshape(-1, 3)
    along_m = stage_m[:, None, None] + geometry.virtual_positions_m[..., 0] / 2
    weights = hamming(along_m) if window == "hamming" else np.ones(along_m.shape)
    taper = np.hamming(chirp.samples) if window == "hamming" else np.ones(chirp.samples)
    echoes = convert_phase(capture.echoes(), capture.phase_convention, "beat") * (taper / taper.sum())
    model = calibration.model if calibration else None
    if model and model.depends_on_frequency:
        sweep_hz = (
            chirp.start_frequency_hz + chirp.slope_hz_per_s * np.arange(chirp.samples) / chirp.sample_rate_hz
        )
        echoes = echoes / np.moveaxis(
            convert_phase(model.band_factors(sweep_hz), model.phase_convention, "beat"), 0, -1
        )
    leftover = _leftover(model, elevation_deg)

    size = _OVERSAMPLING * chirp.samples
    steps_per_m = size * chirp.slope_hz_per_s / chirp.sample_rate_hz / SPEED_OF_LIGHT_M_PER_S
    wavenumber = 2 * np.pi * capture.centre_frequency_hz / SPEED_OF_LIGHT_M_PER_S
    reach_m = (
        np.ptp(stage_m)
        + 2 * np.linalg.norm(np.vstack([geometry.tx_positions_m, geometry.rx_positions_m]), axis=1).max()
    )
    ends = steps_per_m * (
        path_offset_m + np.array([2 * ranges_m.min() - reach_m, 2 * ranges_m.max() + reach_m])
    )
    steps = np.arange(int(ends.min()) - 2, int(ends.max()) + 3)
    recentred = np.exp(1j * np.pi * steps * (chirp.samples - 1) / size)
    rows = len(steps) * np.arange(along_m[0].size).reshape(*geometry.shape, 1)
    image = np.zeros(len(pixels_m), complex)
    batch = max(_VALUES_AT_ONCE // rows.size, 1)
    for shift_m, samples, weight in zip(stage_m, echoes, weights / weights.sum(), strict=True):
        profiles = fft.fft(samples, size).take(steps, axis=-1, mode="wrap") * recentred
        profiles = (_decoupled(model, profiles) * weight[..., None]).astype(np.complex64).ravel()
        for first in range(0, len(pixels_m), batch):
            sights_m = pixels_m[first : first + batch] - np.array([shift_m, 0, 0])
            tx_m, rx_m = (
                np.sqrt(
                    np.sum(sights_m**2, axis=1) - 2 * side @ sights_m.T + np.sum(side**2, axis=1)[:, None]
                )
                for side in (geometry.tx_positions_m, geometry.rx_positions_m)
            )
            place = ((tx_m[:, None] + rx_m + path_offset_m) * steps_per_m - steps[0]).astype(np.float32)
            below = place.astype(np.intp)
            values = profiles[rows + below]
            values += (profiles[rows + below + 1] - values) * (place - np.floor(place))
            values *= phasors(-wavenumber * tx_m)[:, None] * phasors(-wavenumber * (rx_m + path_offset_m))
            if leftover is not None:
                values /= leftover[..., np.searchsorted(_TABLE_AZIMUTH_DEG[1:-1], angles_deg(sights_m)[0])]
            image[first : first + batch] += values.sum(axis=(0, 1))
    return image.reshape(len(ranges_m), len(directions))


def rayleigh_resolution_deg(frequency_hz: float, aperture_m: float) -> float:
    return float(np.degrees(1.22 * SPEED_OF_LIGHT_M_PER_S / (frequency_hz * aperture_m)))


def main_lobe_magnitude_db(image: Array) -> float:
    return float(20 * np.log10(max(np.abs(image).max(), 1e-300)))


def spurious_free_range_db(profile: Array, azimuth_deg: RealArray, resolution_deg: float) -> float:
    """From the main lobe of a cut over azimuth down to the highest peak more than 1.5 resolutions from it."""
    level = np.abs(profile)
    bordered = np.pad(level, 1)
    is_peak = (level >= bordered[:-2]) & (level >= bordered[2:])
    spurs = level[
        is_peak & (np.abs(azimuth_deg - azimuth_deg[level.argmax()]) > _SPUR_RESOLUTIONS * resolution_deg)
    ]
    if not len(spurs):
        raise InputError("The cut holds nothing beyond the main lobe. Widen its span of azimuth.")
    return main_lobe_magnitude_db(level) - main_lobe_magnitude_db(spurs)


def _decoupled(model: ArrayModel | None, values: ComplexArray) -> ComplexArray:
    """[tx, rx, any] in the `beat` convention."""
    if model is None:
        return values
    ours = convert_phase(np.moveaxis(values, -1, 0), "beat", model.phase_convention)
    return np.moveaxis(convert_phase(model.decouple(ours), model.phase_convention, "beat"), 0, -1)


def _leftover(model: ArrayModel | None, elevation_deg: float) -> ComplexArray | None:
    """[tx, rx, azimuth]: the errors that remain after decoupling, without the factor common to all channels."""
    if model is None or not model.depends_on_direction:
        return None
    elevations = np.full(len(_TABLE_AZIMUTH_DEG), elevation_deg)
    response = convert_phase(model.response(_TABLE_AZIMUTH_DEG, elevations), model.phase_convention, "beat")
    ideal = model.geometry.ideal_response(
        unit_vectors(_TABLE_AZIMUTH_DEG, elevations), model.frequency_hz, "beat"
    )
    errors = _decoupled(model, np.moveaxis(response, 0, -1)) / np.moveaxis(ideal, 0, -1)
    common = np.tensordot(errors[..., len(elevations) // 2].conj(), errors, 2)
    size = np.sqrt(np.mean(np.abs(errors) ** 2, axis=(0, 1)))
    return np.asarray(errors / (size * np.exp(1j * np.angle(common))), np.complex64)
