"""The ways from the moving array to a set of points: half of an echo's path each."""

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.engine.methods.sparse_scene.gating.recording import Aperture, phasors
from hil.engine.methods.sparse_scene.joint_fit.array_terms import SIDES, Values, bumps
from hil.engine.methods.sparse_scene.joint_fit.rail import Rail

_COSINE_WEIGHT = 5  # a power of the cosine is the likeliest pattern, so its prior is the widest


def pattern_terms(sines: RealArray) -> RealArray:
    """[..., term] of the logarithm of the two-way pattern that all elements share."""
    cosine = 0.5 * _COSINE_WEIGHT * np.log(np.maximum(1 - sines**2, 1e-3))
    return np.concatenate([cosine[..., None], bumps(sines)], axis=-1)


class Legs:
    """A carrier's phase and size count from its point's range, so that moving a point keeps its amplitude."""

    def __init__(
        self, aperture: Aperture, values: Values, rail: Rail, points_m: RealArray, level: ComplexArray
    ) -> None:
        """`level` [position, point] is the logarithm of the whole echo's amplitude."""
        self.points_m, self._wavenumber = points_m, aperture.wavenumber
        self.ranges_m = np.linalg.norm(points_m, axis=-1)
        self.sights_m = points_m - rail.places_m[:, None]
        self.distances_m = np.linalg.norm(self.sights_m, axis=-1)
        _, y_m, z_m = points_m.T
        self.around_m = np.stack([0 * y_m, -z_m, y_m], axis=-1)
        """How each point moves as it turns about the stage's line, for each radian."""
        self._upward = self.around_m / np.hypot(y_m, z_m)[:, None]
        self._sideways = np.cross(self.sights_m / self.distances_m[..., None], self._upward)
        aside_m = values["bearing"] + rail.yaw_rad[:, None] * self.distances_m

        self.carriers: dict[str, ComplexArray] = {}
        self.turns: dict[str, list[RealArray]] = {}
        """By side [element, position, point], as the paths. A turn: their change as a point moves aside, or up."""
        rays_m = {
            side: self.sights_m - getattr(aperture.geometry, f"{side}_positions_m")[:, None, None]
            for side in SIDES
        }
        self.paths_m = {
            side: np.sqrt(np.einsum("epki,epki->epk", each, each)) for side, each in rays_m.items()
        }
        all_rays = {side: each / self.paths_m[side][..., None] for side, each in rays_m.items()}
        self._path_slope = all_rays["tx"].mean(axis=0) + all_rays["rx"].mean(axis=0)
        for side, rays in all_rays.items():
            paths_m, own = self.paths_m[side], rays - self._path_slope / 2
            turns = [
                np.einsum("epki,pki->epk", own, self._sideways),
                np.einsum("epki,ki->epk", own, self._upward),
            ]
            pattern = pattern_terms(rays[..., 0]) @ values["pattern"] if values["pattern"].any() else 0
            size = self.ranges_m / paths_m * np.exp(np.minimum((level.real + pattern) / 2, 9))
            phase = self._wavenumber * (paths_m - self.ranges_m + turns[0] * aside_m) + level.imag / 2
            self.turns[side] = turns
            self.carriers[side] = phasors(phase) * size.astype(np.float32)

    def moved(self, move: RealArray, is_own: bool) -> list[ComplexArray]:
        """[position, point] for an echo over two such legs: the change of its level, its path, and its turns.

        `move` is that of the points relative to the array. It is either their own, or the array's.
        """
        path, sideways, upward = (
            np.sum(towards * move, axis=-1) for towards in (self._path_slope, self._sideways, self._upward)
        )
        of_range = np.sum(self.points_m * move, axis=-1) / self.ranges_m if is_own else 0.0
        level = 1j * self._wavenumber * (path - 2 * of_range)
        level += 2 * of_range / self.ranges_m - path / self.distances_m
        return list(np.broadcast_arrays(level, path, sideways, upward))
