"""Images of a verification scene before and after calibration, and their figures."""

import dataclasses

import numpy as np

from hil.analysis.aperture_looks import Looks
from hil.analysis.imaging import (
    back_project,
    main_lobe_magnitude_db,
    rayleigh_resolution_deg,
    spurious_free_range_db,
)
from hil.arrays import ComplexArray, RealArray
from hil.core.calibration import Calibration, Figure
from hil.core.capture import Capture
from hil.core.geometry import angles_deg
from hil.core.plots import Image, Plot, Series
from hil.engine.methods.sparse_scene.gating.recording import Recording
from hil.engine.methods.sparse_scene.survey.targets import Survey

_States = dict[str, Calibration | None]
_WIDEST_SINE = np.sin(np.radians(60))
_PICTURE_WAVELENGTHS = 16  # of aperture: a longer one makes spots too fine to print
_CUT_WAVELENGTHS = 400
_FEWEST_POSITIONS = 3
_RINGS = 40
_PICTURE_FLOOR_DB, _CUT_FLOOR_DB = -40.0, -60.0


def image_evidence(
    recording: Recording, survey: Survey, looks: Looks, calibration: Calibration
) -> tuple[dict[str, Figure], list[Plot]]:
    """Where the stage's steps leave gaps, grating lobes that no calibration removes would set the figures."""
    states = {"uncalibrated": None, "calibrated": calibration}
    pictures = _pictures(recording, survey, looks, states)
    filled_m = np.ptp(recording.geometry.virtual_positions_m[..., 0]) / 2 + survey.aperture.wavelength_m / 2
    if np.diff(recording.stage_m).max() > filled_m:
        return {}, pictures
    figures, cut = _cut(recording, survey, looks, states)
    return figures, [cut, *pictures]


def _cut(
    recording: Recording, survey: Survey, looks: Looks, states: _States
) -> tuple[dict[str, Figure], Plot]:
    wavelength_m = survey.aperture.wavelength_m
    strongest = max(set(looks.target), key=lambda target: looks.fit.energy[target])
    x_m, distance_m, offset_m = looks.places[strongest]

    single, middle_m = _middle(
        _as_capture(looks, looks.fit.residual + looks.fit.echoes[..., strongest], recording.stage_m),
        _CUT_WAVELENGTHS * wavelength_m,
    )
    tilt = looks.tilts[strongest]
    sight_m = np.array([x_m - middle_m, distance_m * np.cos(tilt), distance_m * np.sin(tilt)])
    own_deg, elevation_deg = (float(angle) for angle in angles_deg(sight_m))
    azimuth_deg = np.unique(np.append(_azimuths_deg(single, wavelength_m / 8), own_deg))
    cuts = {
        label: back_project(
            single, state, azimuth_deg, np.linalg.norm(sight_m), elevation_deg, path_offset_m=offset_m
        )[0]
        for label, state in states.items()
    }
    resolution_deg = min(rayleigh_resolution_deg(single.centre_frequency_hz, _length_m(single)), 20.0)
    figures: dict[str, Figure] = {
        f"{prefix}spurious_free_range_db": spurious_free_range_db(cut, azimuth_deg, resolution_deg)
        for prefix, cut in zip(("uncalibrated_", ""), cuts.values(), strict=True)
    }
    series = tuple(
        Series(label, azimuth_deg, _relative_db(cut, _CUT_FLOOR_DB)) for label, cut in cuts.items()
    )
    title, caption = (
        "Cut through the image of the strongest target",
        "The others are subtracted. Hamming taper.",
    )
    axes = "Azimuth (deg)", "Level (dB)"
    return figures, Plot("performance", title, *axes, series, y_limits=(_CUT_FLOOR_DB, 3), caption=caption)


def _pictures(recording: Recording, survey: Survey, looks: Looks, states: _States) -> list[Plot]:
    wavelength_m, offset_m = survey.aperture.wavelength_m, float(np.median(looks.places[looks.target, 2]))
    plots = []
    scene = _without_gaps(looks)
    azimuth_deg = _azimuths_deg(scene, wavelength_m / 4)
    ranges_m, bin_m = np.hypot(*looks.places[looks.target, :2].T), recording.bin_path_m / 2
    near_m, far_m = max(ranges_m.min() - 4 * bin_m, ranges_m.min() / 2), ranges_m.max() + 4 * bin_m
    ranges_m = np.linspace(near_m, far_m, int(np.clip(1.5 * (far_m - near_m) / bin_m, _RINGS, 3 * _RINGS)))
    for label, state in states.items():
        picture = back_project(scene, state, azimuth_deg, ranges_m, path_offset_m=offset_m)
        image = Image(
            "Level (dB)",
            azimuth_deg,
            ranges_m,
            _relative_db(picture, _PICTURE_FLOOR_DB),
            (_PICTURE_FLOOR_DB, 0.0),
        )
        caption = (
            "Back-projection of each reflector's measured channel values, with the gaps between the stage's steps "
            "filled in. Channel errors show as copies beside each one. Relative to its own peak."
        )
        plots.append(
            Plot("performance", f"Image, {label}", "Azimuth (deg)", "Range (m)", image=image, caption=caption)
        )
    return plots


def _without_gaps(looks: Looks) -> Capture:
    """The reflectors as a short aperture at the middle of the travel would hear them, in steps of the array's length.

    The stage's own steps are usually so long that grating lobes would fill the picture.
    """
    aperture = looks.channels.aperture
    along_m = np.unique(np.round(aperture.geometry.virtual_positions_m[..., 0], 7))
    gaps_m = np.diff(along_m)
    is_filled = len(gaps_m) > 0 and gaps_m.max() < 0.75 * aperture.wavelength_m
    step_m = (np.ptp(along_m) + gaps_m.max()) / 2 if is_filled else aperture.wavelength_m / 4
    count = max(int(_PICTURE_WAVELENGTHS * aperture.wavelength_m / step_m), _FEWEST_POSITIONS)
    stage_m = (np.arange(count) - (count - 1) / 2) * step_m
    channels = dataclasses.replace(
        looks.channels, aperture=dataclasses.replace(aperture, stage_m=stage_m, static=None)
    )
    amplitudes = looks.fit.histories[:, [np.abs(aperture.stage_m).argmin()]]
    return _as_capture(looks, channels.hearing(looks.places, amplitudes).data, stage_m)


def _as_capture(looks: Looks, gated: ComplexArray, stage_m: RealArray) -> Capture:
    """Of gated echoes [channel, position, row]: it has no leakage, and nothing from outside the gate."""
    capture, geometry = looks.recording.capture, looks.recording.geometry
    assert capture.chirp is not None
    samples = gated @ np.linalg.pinv(looks.channels.aperture.gate.rows).astype(np.complex64)
    samples = np.moveaxis(samples.reshape(*geometry.shape, *samples.shape[1:]), 2, 0)[:, None]
    rising = dataclasses.replace(
        capture.chirp, start_frequency_hz=capture.band_hz[0], slope_hz_per_s=abs(capture.chirp.slope_hz_per_s)
    )
    return Capture(
        geometry.tx_positions_m, geometry.rx_positions_m, "beat", capture.centre_frequency_hz,
        samples=samples, chirp=rising, stage_position_m=stage_m,
    )  # fmt: skip


def _middle(capture: Capture, length_m: float) -> tuple[Capture, float]:
    """The central part of the aperture, and where its own middle is."""
    assert capture.stage_position_m is not None
    apart_m = np.abs(capture.stage_position_m)
    used = apart_m <= max(length_m / 2, np.sort(apart_m)[_FEWEST_POSITIONS - 1])
    return capture.select(used), float(capture.stage_position_m[used][[0, -1]].mean())


def _length_m(capture: Capture) -> float:
    assert capture.stage_position_m is not None
    return float(np.ptp(capture.stage_position_m) + np.ptp(capture.geometry.virtual_positions_m[..., 0]) / 2)


def _azimuths_deg(capture: Capture, fineness_m: float) -> RealArray:
    count = int(np.clip(2 * _WIDEST_SINE * _length_m(capture) / fineness_m, 121, 6001))
    return np.linspace(-60, 60, count)


def _relative_db(image: np.typing.NDArray[np.complexfloating], floor_db: float) -> RealArray:
    level_db = 20 * np.log10(np.abs(image) + 1e-300) - main_lobe_magnitude_db(image)
    return np.asarray(np.maximum(level_db, floor_db - 20), np.float32)
