"""Beams and MUSIC with the calibrated response."""

import numpy as np

from hil.analysis.sidelobes import Sidelobes, sidelobes
from hil.arrays import ArrayLike, ComplexArray, RealArray
from hil.core.calibration import Calibration
from hil.core.geometry import PhaseConvention, convert_phase, direction_arrays
from hil.engine.sweeps.sweep import unit_norm
from hil.errors import InputError

_SCAN_STEP_DEG = 0.05


def beam_pattern(
    calibration: Calibration,
    values: ArrayLike,
    azimuth_deg: ArrayLike,
    elevation_deg: ArrayLike = 0.0,
    *,
    taper: ArrayLike | None = None,
    range_m: float | None = None,
    phase_convention: PhaseConvention | None = None,
) -> ComplexArray:
    """[..., direction]: the beamformer's output for channel values [..., tx, rx].

    Without a taper it is the matched filter. With one, [tx, rx], the coupling is undone and each channel
    divided by its response in the scanned direction. Values equal to the response give 1 in its direction.
    `phase_convention` is that of the values.

    >>> beam_pattern(calibration, calibration.response(20)[0], range(-60, 61))
    """
    channels = _channels(calibration, values)
    response = calibration.response(
        azimuth_deg, elevation_deg, range_m=range_m, phase_convention=phase_convention
    )
    if taper is None:
        weights = response.conj() / np.sum(np.abs(response) ** 2, axis=(1, 2), keepdims=True)
    elif np.shape(taper) != response.shape[1:]:
        raise InputError(
            f"The taper has shape {np.shape(taper)}, but the array has (tx, rx) = {response.shape[1:]}."
        )
    else:
        theirs, ours = phase_convention or calibration.phase_convention, calibration.phase_convention
        channels, response = (
            convert_phase(calibration.model.decouple(convert_phase(part, theirs, ours)), ours, theirs)
            for part in (channels, response)
        )
        weights = np.asarray(taper) / np.sum(np.asarray(taper)) / response
    return np.asarray(np.tensordot(channels, weights, axes=((-2, -1), (1, 2))))


def hamming_taper(calibration: Calibration) -> RealArray:
    """[tx, rx]: a Hamming window along each axis of the virtual array, shared by channels at one place.

    >>> beam_pattern(calibration, calibration.response(20)[0], range(-60, 61), taper=hamming_taper(calibration))
    """
    geometry = calibration.model.geometry
    positions_m = geometry.virtual_positions_m.reshape(-1, 3)
    extents_m = np.ptp(positions_m, axis=0)
    places = np.round((positions_m - positions_m.min(axis=0)) / (1e-4 * max(float(extents_m.max()), 1e-12)))
    _, place, sharing = np.unique(places, axis=0, return_inverse=True, return_counts=True)
    taper = 1.0 / sharing[place.ravel()]
    for along in places.T[places.max(axis=0) > 0]:
        taper *= 0.54 - 0.46 * np.cos(2 * np.pi * along / along.max())
    return np.asarray(taper.reshape(geometry.shape))


def sidelobe_levels(pattern: ArrayLike) -> Sidelobes:
    """`peak_db` and `integrated_db` of the sidelobes of a beam's amplitudes along one cut, against its main lobe.

    >>> sidelobe_levels(beam_pattern(calibration, calibration.response(0)[0], range(-60, 61))).peak_db
    """
    levels = sidelobes(pattern)
    if levels is None:
        raise InputError("The pattern holds nothing beyond its main lobe. Scan a wider span of angles.")
    return levels


def music_spectrum(
    calibration: Calibration,
    snapshots: ArrayLike,
    sources: int,
    azimuth_deg: ArrayLike,
    elevation_deg: ArrayLike = 0.0,
    *,
    range_m: float | None = None,
    phase_convention: PhaseConvention | None = None,
) -> RealArray:
    """[direction]: the pseudo-spectrum, as a power, of uncorrelated sources in snapshots [snapshot, tx, rx].

    `sources` is how many there are, and `range_m` their distance if they are near. `phase_convention` is that of
    the snapshots.

    >>> music_spectrum(calibration, calibration.response([-20, 30]), 2, range(-60, 61))
    """
    channels = _channels(calibration, snapshots)
    rows = channels.reshape(-1, channels.shape[-2] * channels.shape[-1])
    if not 1 <= sources < rows.shape[1] or sources > len(rows):
        raise InputError(
            f"MUSIC cannot find {sources} sources with {rows.shape[1]} channels and {len(rows)} snapshots. "
            "It needs more channels than sources, and at least as many snapshots."
        )
    noise_space = np.linalg.eigh(rows.T @ rows.conj())[1][:, :-sources]
    response = calibration.response(
        azimuth_deg, elevation_deg, range_m=range_m, phase_convention=phase_convention
    )
    leak = np.sum(np.abs(unit_norm(response.reshape(len(response), -1)) @ noise_space.conj()) ** 2, axis=1)
    return np.asarray(1 / np.maximum(leak, 1e-30))


def find_azimuths(
    calibration: Calibration,
    snapshots: ArrayLike,
    sources: int = 1,
    azimuth_deg: ArrayLike | None = None,
    elevation_deg: float | None = None,
    *,
    range_m: float | None = None,
    phase_convention: PhaseConvention | None = None,
) -> RealArray:
    """The azimuths of MUSIC's highest peaks, rising; fewer than `sources` if they are not resolved.

    Each is refined between the scanned azimuths. The scan defaults to the calibration's coverage.

    The other arguments are those of `music_spectrum`.

    >>> find_azimuths(calibration, calibration.response([-20, 30]), sources=2)
    """
    if elevation_deg is None:
        elevation_deg = float(np.clip(0, *calibration.coverage.elevation_deg))
    scan_deg = (
        scanned_azimuths(calibration, _SCAN_STEP_DEG)
        if azimuth_deg is None
        else np.sort(direction_arrays(azimuth_deg)[0])
    )
    if len(scan_deg) < 3:
        raise InputError("There are too few azimuths to scan. Give azimuth_deg.")
    is_closed = np.isclose(np.ptp(scan_deg), 360)
    if is_closed:
        scan_deg = np.concatenate([scan_deg[-2:-1] - 360, scan_deg])
    leak = 1 / music_spectrum(
        calibration,
        snapshots,
        sources,
        scan_deg,
        elevation_deg,
        range_m=range_m,
        phase_convention=phase_convention,
    )
    padded = np.pad(leak, 1, constant_values=-np.inf if is_closed else np.inf)
    dips = np.flatnonzero((leak <= padded[:-2]) & (leak < padded[2:]))
    found_deg = []
    for dip in dips[np.argsort(leak[dips])[:sources]]:
        around = slice(dip - 1, dip + 2)
        if 0 < dip < len(leak) - 1:
            bend, slope, _ = np.polyfit(scan_deg[around] - scan_deg[dip], leak[around], 2)
            found_deg.append(scan_deg[dip] - slope / (2 * bend))
        else:
            found_deg.append(scan_deg[dip])
    return np.sort(found_deg)


def scanned_azimuths(calibration: Calibration, step_deg: float) -> RealArray:
    """Those of the coverage; the front half alone for an array that cannot tell front from back."""
    first, last = calibration.coverage.azimuth_deg
    extents_m = np.ptp(calibration.model.geometry.virtual_positions_m, axis=(0, 1))
    if last - first == 360 and extents_m[1] < 0.01 * extents_m.max():
        first, last = -90.0, 90.0
    return np.linspace(first, last, round((last - first) / step_deg) + 1)


def _channels(calibration: Calibration, values: ArrayLike) -> ComplexArray:
    channels, shape = np.asarray(values, complex), calibration.model.geometry.shape
    if channels.shape[-2:] != shape:
        raise InputError(
            f"The values have shape {channels.shape}; the last two axes must be (tx, rx) = {shape}."
        )
    if not np.isfinite(channels).all():
        raise InputError("The values hold NaN or infinity.")
    return channels
