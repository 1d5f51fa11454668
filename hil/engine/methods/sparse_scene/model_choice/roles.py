"""Which of the fitted reflectors are targets that someone set up, and which only belong to one or to the room."""

import numpy as np

from hil.arrays import Array, RealArray
from hil.engine.methods.sparse_scene.joint_fit.forward_model import Echoes

_FAINTEST_TARGET = 10 ** (-15 / 10)  # of the median of the largest three; anything fainter is a stray
_SURELY_A_TARGET = 10 ** (-9 / 10)
_SAME_X_CELLS = 1.5
_NEAR_IN_SIZE = 0.15  # two routes by a perfect floor add up to four times the direct echo's power


def same_x(echoes: Echoes) -> Array:
    """[reflector, reflector]: abreast along the stage, as a target is with its stand and its image in a floor."""
    aperture, x_m = echoes.aperture, echoes.targets_m[:, 0]
    cells_m = aperture.wavelength_m * echoes.ranges_m / (2 * np.ptp(aperture.stage_m))
    return np.asarray(np.abs(x_m - x_m[:, None]) < _SAME_X_CELLS * np.minimum(cells_m, cells_m[:, None]))


def same_cell(echoes: Echoes) -> Array:
    """[reflector, other reflector]: unresolved, as several points are that stand in for one thing."""
    paths_m = 2 * echoes.ranges_m + echoes.values["radius"]
    is_near = np.abs(paths_m - paths_m[:, None]) < echoes.aperture.gate.bin_path_m / 2
    return np.asarray(same_x(echoes) & is_near & ~np.eye(len(paths_m), dtype=bool))


def sizes(echoes: Echoes) -> RealArray:
    """Spreading alone makes far targets faint, so it is taken out."""
    return np.asarray(echoes.energies.sum(axis=0) * echoes.ranges_m**4)


def is_companion(echoes: Echoes) -> Array:
    """A second point in a larger reflector's resolution cell, or a fainter one straight behind it."""
    size, paths_m = sizes(echoes), 2 * echoes.ranges_m + echoes.values["radius"]
    later_bins = (paths_m[:, None] - paths_m) / echoes.aperture.gate.bin_path_m
    follows = (size[:, None] < size) & (later_bins > -1) & (paths_m[:, None] < 1.5 * paths_m)
    follows &= (later_bins < 1) | (size[:, None] < 0.5 * size)
    return np.asarray(np.any(same_x(echoes) & follows, axis=1))


def is_large(echoes: Echoes, among: Array, share: float = _FAINTEST_TARGET) -> Array:
    size = np.where(among, sizes(echoes), 0)
    return np.asarray(size > share * np.median(np.sort(size)[::-1][: int(np.clip(among.sum(), 1, 3))]))


def stands_level(echoes: Echoes) -> Array:
    """Those that the user is taken to have stood at the array's height. Clutter and images are anywhere."""
    behind = same_x(echoes) & (echoes.ranges_m[:, None] > echoes.ranges_m)
    is_image = np.any(behind & (sizes(echoes) > _NEAR_IN_SIZE * sizes(echoes)[:, None]), axis=1)
    is_own = ~(is_image | is_companion(echoes))
    return is_large(echoes, is_own if is_own.any() else ~is_image, _SURELY_A_TARGET)
