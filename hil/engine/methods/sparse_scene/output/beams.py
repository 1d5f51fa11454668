"""The beam of the physical array on one measured echo, before and after calibration."""

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.geometry import angles_deg, convert_phase, unit_vectors
from hil.core.model import ArrayModel
from hil.core.plots import Plot, Series

AZIMUTH_DEG = np.linspace(-90, 90, 721)
_FLOOR_DB = -60.0


def hamming(along_m: RealArray) -> RealArray:
    """A Hamming taper over places along x, shared among channels that have the same place."""
    span_m = max(float(np.ptp(along_m)), 1e-9)
    slots = np.round((along_m - along_m.min()) / span_m * 4 * along_m.size)
    _, slot, counts = np.unique(slots, return_inverse=True, return_counts=True)
    weights = 0.54 - 0.46 * np.cos(2 * np.pi * (along_m - along_m.min()) / span_m)
    return np.asarray(weights / counts[slot].reshape(along_m.shape))


def beams_db(
    model: ArrayModel, measured: ComplexArray, sight_m: RealArray, frequency_hz: float
) -> dict[str, RealArray]:
    """Over AZIMUTH_DEG, from channel values [tx, rx] in the `beat` convention of a target at `sight_m`."""
    geometry, range_m = model.geometry, float(np.linalg.norm(sight_m))
    azimuth, elevation = angles_deg(sight_m[None])
    response = convert_phase(
        model.response(azimuth, elevation, range_m, frequency_hz)[0], model.phase_convention, "beat"
    )
    perfect = geometry.ideal_response(sight_m[None] / range_m, frequency_hz, "beat", range_m)[0]
    scan = geometry.ideal_response(unit_vectors(AZIMUTH_DEG, elevation), frequency_hz, "beat", range_m)
    weights = (scan.conj() * hamming(geometry.virtual_positions_m[..., 0])).reshape(len(scan), -1)
    vectors = {
        "uncalibrated": measured,
        "calibrated": measured * perfect / response,
        "perfect array": perfect,
    }
    beams = {label: np.abs(weights @ vector.ravel()) for label, vector in vectors.items()}
    return {label: 20 * np.log10(np.maximum(beam / beam.max(), 1e-6)) for label, beam in beams.items()}


def beam_plot(title: str, beams: dict[str, RealArray], caption: str) -> Plot:
    series = tuple(
        Series(label, AZIMUTH_DEG, level_db, "dashed" if label == "perfect array" else "line")
        for label, level_db in beams.items()
    )
    return Plot(
        "performance", title, "Azimuth (deg)", "Level (dB)", series, y_limits=(_FLOOR_DB, 3), caption=caption
    )
