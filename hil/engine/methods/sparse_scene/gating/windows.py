"""Where the targets are in range: found from the echoes, or checked against what the user said."""

import itertools

import numpy as np

from hil.arrays import Array, RealArray
from hil.engine.methods.sparse_scene.gating.recording import Recording
from hil.engine.methods.sparse_scene.options import SceneOptions
from hil.signals.range_profile import LEAKAGE_BINS
from hil.signals.spectrum import Spectrum

Window = tuple[float, float]
_LEAKAGE_M = 0.25
_SAME_GROUP_RATIO = 1.5
_FAINTEST_GROUP = 3e-3
_WINDOW_SLACK_M = 0.03


def echo_windows(
    recording: Recording, options: SceneOptions, gap_ratio: float = _SAME_GROUP_RATIO
) -> list[Window]:
    """The groups of echoes that change as the stage moves, nearest first: targets stand before the walls."""
    shortest_m = max(LEAKAGE_BINS * recording.bin_path_m, 2 * _LEAKAGE_M + options.path_offset_m)
    longest_m = recording.longest_path_m - LEAKAGE_BINS * recording.bin_path_m
    groups: list[list[float]] = []
    for near_m, far_m, peak in recording.spectrum.echo_spans_m(shortest_m, longest_m):
        if groups and near_m < gap_ratio * groups[-1][1]:
            groups[-1][1:] = far_m, max(peak, groups[-1][2])
        else:
            groups.append([near_m, far_m, peak])
    strongest = max((peak for _, _, peak in groups), default=0.0)
    return [
        (max(near_m - options.path_offset_m, 0) / 2, (far_m - options.path_offset_m) / 2)
        for near_m, far_m, peak in groups
        if peak > _FAINTEST_GROUP * strongest
    ]


def nearer_part(recording: Recording, window_m: Window, options: SceneOptions) -> Window | None:
    """The window up to its widest gap, for when a wall stands so close behind the targets as to join them."""
    spans = [
        span
        for span in echo_windows(recording, options, gap_ratio=1.0)
        if window_m[0] <= span[0] < window_m[1]
    ]
    gaps = [(after[0] - before[1], before[1]) for before, after in itertools.pairwise(spans)]
    return (window_m[0], max(gaps)[1]) if gaps else None


def echo_power(spectrum: Spectrum, window_m: Window, options: SceneOptions, mirrored: bool = False) -> float:
    """The mean power above the noise in the window, or at the same beat frequencies with their sign changed."""
    near_m, far_m = (2 * range_m + options.path_offset_m for range_m in window_m)
    power = spectrum.between(-far_m, -near_m) if mirrored else spectrum.between(near_m, far_m)
    return max(float(power.mean()) - spectrum.floor(near_m, far_m), 0.0)


def inside(places: RealArray, window_m: Window, options: SceneOptions) -> Array:
    """By the range at which each place focuses or by that of its delay, which differ by any unstated offset."""
    focused_m = np.hypot(places[:, 0], places[:, 1])
    ranges_m = np.stack([focused_m, focused_m + (places[:, 2] - options.path_offset_m) / 2])
    within = (ranges_m > window_m[0] - _WINDOW_SLACK_M) & (ranges_m < window_m[1] + _WINDOW_SLACK_M)
    return np.asarray(within.any(axis=0))


def describe(windows: list[Window]) -> str:
    return " and ".join(f"{near_m:.2f} to {far_m:.2f} m" for near_m, far_m in windows)
