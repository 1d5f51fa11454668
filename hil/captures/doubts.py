"""Looks in a capture for the signs of a wrong description: swapped I and Q, a reversed angle, radians."""

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.captures.units import wrong_unit
from hil.core.capture import Capture
from hil.core.geometry import unit_vectors
from hil.errors import InputError
from hil.signals.strongest_echo import point_spectra, ranges_m, strongest_echo

_POINTS_EXAMINED = 256
_MIRROR_RATIO = 10.0  # 10 dB: a receiver's own image lies 20 dB or more below its echo, and noise is even
_CONVINCING_FIT = 0.5  # of the phases explained, where random ones give about one over the channels
_CONVINCING_GAIN = 2.5  # the factor by which another description must shrink what is left unexplained


def doubts(capture: Capture, check_units: bool = True) -> list[str]:
    """Sentences for the user. Raises InputError for a capture that is empty or plainly in radians."""
    silent = np.flatnonzero([not point.any() for point in capture.data])
    if len(silent) == capture.points:
        raise InputError(
            "The capture holds only zeros. Check that the radar was running when it was recorded."
        )
    notes = []
    if len(silent):
        notes.append(
            f"{len(silent)} of {capture.points} points hold only zeros, the first at index {silent[0]}."
        )
    few = capture.select(slice(None, None, -(-capture.points // _POINTS_EXAMINED)))
    if few.samples is not None and (misread := _wrapped(few.samples[0]) or _mirrored(few)):
        return [*notes, misread]
    return notes + _angle_doubts(few, check_units)


def _wrapped(samples: Array) -> str | None:
    if samples.dtype.kind != "u":
        return None
    middle = np.iinfo(samples.dtype).max / 2
    if np.mean(np.abs(samples - middle) > middle / 2) < 0.9 or not samples.min() < middle < samples.max():
        return None
    return f"The samples are {samples.dtype} and crowd both ends of its range. Read them as signed numbers."


def _mirrored(capture: Capture) -> str | None:
    if not np.iscomplexobj(capture.data):
        return None
    power = np.sum([np.sum(np.abs(each) ** 2, axis=(0, 1)) for each in point_spectra(capture)], axis=0)
    half = len(power) // 2
    near, far = power[1:half].sum(), power[half + 1 :].sum()
    # Complex samples do reach beyond half the sample rate, and a stated range can show that they are meant to.
    stated_far = capture.range_m is not None and capture.range_m.mean() > ranges_m(capture)[half]
    wrong, right = (near, far) if stated_far else (far, near)
    if wrong <= _MIRROR_RATIO * right:
        return None
    return (
        f"I and Q look swapped: the mirror image of the range axis holds {10 * np.log10(wrong / (right or 1e-30)):.0f} "
        "dB more power. That would conjugate the calibration. Unless the target really is in the far half of the "
        "range, read the data in the other order: --set iq_order=qi or --set iq_order=iq sets it."
    )


def _angle_doubts(capture: Capture, check_units: bool) -> list[str]:
    azimuth, elevation = capture.azimuth_deg, capture.elevation_deg
    if azimuth is None or elevation is None:
        return []
    if len(np.unique(azimuth + 1j * elevation)) < 3 or capture.geometry.shape == (1, 1):
        return []
    responses = strongest_echo(capture) if capture.chirp else capture.at(capture.centre_frequency_hz).echoes()
    stated = _fit(capture, responses, azimuth, elevation)

    def is_better(other_azimuth: RealArray, other_elevation: RealArray) -> bool:
        fit = _fit(capture, responses, other_azimuth, other_elevation)
        return fit > _CONVINCING_FIT and 1 - stated > max(0.02, _CONVINCING_GAIN * (1 - fit))

    if check_units and np.abs(azimuth).max() < 7:
        elevations = [elevation, np.degrees(elevation)] if np.abs(elevation).max() < 2 else [elevation]
        if any(is_better(sign * np.degrees(azimuth), other) for other in elevations for sign in (1, -1)):
            raise wrong_unit(
                "'azimuth_deg' looks like radians: the phases follow it only as such. Give degrees."
            )
    other_convention = "rf" if capture.phase_convention == "beat" else "beat"
    conjugated = "the other iq_order" if capture.chirp else f"--set phase_convention={other_convention}"
    if is_better(-azimuth, elevation):
        return [
            "The sense of the azimuth looks reversed: the phases follow the geometry only with its sign changed. "
            "Azimuth is the target's, toward +x; turning the array by +a puts the target at -a. If so, give "
            f"--set reverse_azimuth=true too. Mirrored positions look the same, as does "
            f"conjugated data, which needs {conjugated} instead."
        ]
    if is_better(azimuth, -elevation):
        return [
            "The sense of the elevation looks reversed: the phases follow the geometry only with its sign changed. "
            "Elevation is the target's, toward +z. If so, give --set reverse_elevation=true too."
        ]
    if is_better(azimuth + 180, -elevation):
        return [
            f"The data looks conjugated: its phases follow the geometry only in the {other_convention} convention. "
            f"Try {conjugated} instead."
        ]
    return []


def _fit(
    capture: Capture, responses: ComplexArray, azimuth_deg: RealArray, elevation_deg: RealArray
) -> float:
    """The share of the phases explained by the geometry with one free factor per channel and one per point."""
    ideal = capture.geometry.ideal_response(
        unit_vectors(azimuth_deg, elevation_deg), capture.centre_frequency_hz, capture.phase_convention
    )
    errors = (np.exp(1j * np.angle(responses)) * ideal.conj()).reshape(len(responses), -1)
    return float(np.linalg.norm(errors, 2) ** 2 / errors.size)
