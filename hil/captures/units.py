"""Refuses values that only make sense in another unit: GHz for Hz, millimetres for metres, radians for degrees."""

import numpy as np

from hil.arrays import RealArray
from hil.core.capture import Capture
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S, ArrayGeometry
from hil.errors import InputError

_FREQUENCIES_HZ = (1e6, 1e13)
_NARROWEST_SWEEP_HZ = 1e5
_WIDEST_SWEEP_HZ = 50e9  # or the start frequency, if that is more
_WIDEST_PITCH_WAVELENGTHS = 25  # on the denser side
_WIDEST_SPARSE_PITCH_WAVELENGTHS = 150
_NARROWEST_PITCH_WAVELENGTHS = 0.003
_UNLIKE_PATTERNS = 0.02  # crossed loops give 0.1 or more, and coupling between like elements about 0.01
_FARTHEST_TARGET_M = 400.0
_LONGEST_STAGE_M = 20.0
_LONGEST_STEP_WAVELENGTHS = 100
_ROUND_STEP_DEG = 0.25


def wrong_unit(finding: str) -> InputError:
    return InputError(f"{finding} If the value is right as it stands, add --set check_units=false too.")


def refuse_wrong_units(capture: Capture) -> None:
    if capture.chirp is None:
        refuse_wrong_frequency("frequency_hz", capture.centre_frequency_hz)
    else:
        _check_sweep(capture)
    refuse_wrong_positions(
        capture.geometry, capture.centre_frequency_hz, may_be_tiny=_has_unlike_patterns(capture)
    )
    _check_distances(capture)
    if capture.azimuth_deg is not None and capture.elevation_deg is not None:
        _check_angles("azimuth_deg", capture.azimuth_deg, 720)
        _check_angles("elevation_deg", capture.elevation_deg, 180)


def is_plausible_frequency(frequency_hz: float) -> bool:
    return _FREQUENCIES_HZ[0] <= frequency_hz <= _FREQUENCIES_HZ[1]


def refuse_wrong_frequency(name: str, frequency_hz: float) -> None:
    if not is_plausible_frequency(frequency_hz):
        raise wrong_unit(
            f"'{name}' is {frequency_hz:g}, which is no radio frequency in Hz. Is it in GHz or MHz? "
            f"Give it in Hz or with its unit, as in --set {name}=77GHz for 77 GHz."
        )


def _has_unlike_patterns(capture: Capture) -> bool:
    """Elements at next to one place, such as crossed loops, tell directions apart by their amplitudes."""
    if capture.azimuth_deg is None or capture.points < 3:
        return False
    data = capture.at(capture.centre_frequency_hz).data[:: capture.points // 64 + 1]
    levels = np.abs(data) if capture.samples is None else np.std(data[:, 0], axis=-1)
    levels = levels.reshape(len(levels), -1)
    levels = levels / np.linalg.norm(levels, axis=1, keepdims=True).clip(1e-300)
    return bool(np.sum(np.var(levels, axis=0)) > _UNLIKE_PATTERNS)


def refuse_wrong_positions(geometry: ArrayGeometry, frequency_hz: float, may_be_tiny: bool = False) -> None:
    """Elements may share one place. `may_be_tiny` where the data shows that they nearly do."""
    wavelength_m = SPEED_OF_LIGHT_M_PER_S / frequency_hz
    sides = {"tx_positions_m": geometry.tx_positions_m, "rx_positions_m": geometry.rx_positions_m}
    spans = {name: np.ptp(positions_m, axis=0).max() / wavelength_m for name, positions_m in sides.items()}
    pitches = {name: _pitch_m(sides[name]) / wavelength_m for name, span in spans.items() if span > 1e-12}
    for name, pitch in pitches.items():
        if pitch > _WIDEST_SPARSE_PITCH_WAVELENGTHS or min(pitches.values()) > _WIDEST_PITCH_WAVELENGTHS:
            raise wrong_unit(
                f"'{name}' puts neighbours {pitch * wavelength_m:.4g} m apart, {pitch:.0f} wavelengths at "
                f"{frequency_hz / 1e9:g} GHz. Is it in millimetres, centimetres or wavelengths? Give metres."
            )
        if not may_be_tiny and spans[name] < _NARROWEST_PITCH_WAVELENGTHS * min(len(sides[name]), 64):
            raise wrong_unit(
                f"'{name}' spans only {spans[name]:.2g} wavelengths at {frequency_hz:g} Hz. Give the positions in "
                "metres and the frequency in Hz, and one position for elements that share a place."
            )


def _pitch_m(positions_m: RealArray) -> float:
    """The least distance between two elements; of a large array only some are tried."""
    sample = positions_m[:: max(1, len(positions_m) // 64)]
    apart_m = np.linalg.norm(sample[:, None] - positions_m, axis=-1)
    return float(apart_m[apart_m > 0].min())


def _check_sweep(capture: Capture) -> None:
    chirp = capture.chirp
    assert chirp is not None
    refuse_wrong_frequency("start_frequency_hz", chirp.start_frequency_hz)
    lowest_hz, highest_hz = chirp.band_hz
    widest_hz = max(_WIDEST_SWEEP_HZ, chirp.start_frequency_hz)
    if lowest_hz <= 0 or not _NARROWEST_SWEEP_HZ <= highest_hz - lowest_hz <= widest_hz:
        raise wrong_unit(
            f"'slope_hz_per_s' ({chirp.slope_hz_per_s:g}) and 'sample_rate_hz' ({chirp.sample_rate_hz:g}) make "
            f"{chirp.samples} samples sweep {highest_hz - lowest_hz:.3g} Hz. Is the slope in MHz/us, or the rate in "
            "ksps or MHz? Give Hz/s and Hz, or add the unit, as --set slope_hz_per_s=70MHz/us has."
        )


def _check_distances(capture: Capture) -> None:
    if capture.stage_position_m is not None and (travel_m := np.ptp(capture.stage_position_m)) > 0:
        step_m = np.median(np.diff(np.unique(capture.stage_position_m)))
        step_wavelengths = step_m * capture.centre_frequency_hz / SPEED_OF_LIGHT_M_PER_S
        if travel_m > _LONGEST_STAGE_M or (step_m > 0.5 and step_wavelengths > _LONGEST_STEP_WAVELENGTHS):
            raise wrong_unit(
                f"'stage_position_m' spans {travel_m:g} m in steps of {step_m:.3g} m. Is it in millimetres? "
                "Give metres."
            )
    if capture.range_m is not None and capture.chirp is not None:
        farthest_m = capture.chirp.max_range_m(is_complex=True)
        if capture.range_m.max() > farthest_m:
            raise wrong_unit(
                f"'range_m' is {capture.range_m.max():g}, but this sweep sees no farther than {farthest_m:.3g} m. "
                "Is it in millimetres? Give metres, and check the slope and the sample rate."
            )
    elif capture.range_m is not None and capture.range_m.max() > _FARTHEST_TARGET_M:
        raise wrong_unit(
            f"'range_m' is {capture.range_m.max():g}. Is it in millimetres? Give metres, or for the far field "
            "leave it out."
        )


def _check_angles(name: str, angles: RealArray, limit_deg: float) -> None:
    largest = np.abs(angles).max()
    if largest > limit_deg:
        raise wrong_unit(f"'{name}' reaches {largest:g}, beyond {limit_deg:g} degrees. Give degrees.")
    # Angles are set in round degrees, so radians give themselves away.
    as_degrees = np.degrees(angles)
    if 0.01 < largest < 7 and _are_round(as_degrees, _ROUND_STEP_DEG) and not _are_round(angles, 0.01):
        raise wrong_unit(
            f"'{name}' looks like radians: its {angles[np.abs(angles).argmax()]:.6g} would be "
            f"{as_degrees[np.abs(angles).argmax()]:.5g} degrees. Give degrees."
        )


def _are_round(values: RealArray, step: float) -> bool:
    return bool(np.allclose(values, np.round(values / step) * step, rtol=3e-7, atol=1e-9))
