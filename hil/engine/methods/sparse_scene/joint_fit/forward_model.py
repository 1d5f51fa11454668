"""The forward model: gated echoes of point targets through the imperfect array.

Paths are exact for every element, position and frequency of the sweep: Geiss 2021, (14), (23) and (43),
with transmit coupling, three dimensions and element patterns added.
"""

from functools import cached_property

import numpy as np
from scipy import linalg

from hil.arrays import Array, ComplexArray, RealArray
from hil.engine.methods.sparse_scene.gating.recording import Aperture, centred, phasors
from hil.engine.methods.sparse_scene.joint_fit.array_terms import SIDES, Structure, bumps
from hil.engine.methods.sparse_scene.joint_fit.unknowns import ASPECT_DEGREE, OF_POSITIONS, Unknowns

_COSINE_WEIGHT = 5  # a power of the cosine is the likeliest pattern, so its prior is the widest


def pattern_terms(sines: RealArray) -> RealArray:
    """[..., term] of the logarithm of the two-way pattern that all elements share."""
    cosine = 0.5 * _COSINE_WEIGHT * np.log(np.maximum(1 - sines**2, 1e-3))
    return np.concatenate([cosine[..., None], bumps(sines)], axis=-1)


def mix(matrix: ComplexArray, values: ComplexArray) -> ComplexArray:
    """The matrix applied along the first axis."""
    if len(matrix) == 1:
        return values
    return np.asarray(matrix @ values.reshape(len(values), -1)).reshape(values.shape)


class Echoes:
    """The model at one value of the unknowns. Large arrays are made one transmitter at a time."""

    def __init__(self, aperture: Aperture, structure: Structure, unknowns: Unknowns) -> None:
        self.aperture, self.structure, self.unknowns = aperture, structure, unknowns
        values = self.values = unknowns.values
        x, distance, tilt = values["x"], values["distance"], values["tilt"]
        self.targets_m = np.stack([x, distance * np.cos(tilt), distance * np.sin(tilt)], axis=-1)
        self.ranges_m = np.hypot(x, distance)
        stage_m = aperture.stage_m * (1 + values["scale"]) + (values["stage"] if values["stage"].size else 0)
        self.sights_m = self.targets_m - stage_m[:, None, None] * np.array([1, 0, 0])
        self.distances_m = np.linalg.norm(self.sights_m, axis=-1)
        self.sines = self.sights_m[..., 0] / self.distances_m
        self._upward = np.stack([0 * tilt, -np.sin(tilt), np.cos(tilt)], axis=-1)
        self._sideways = np.cross(self.sights_m / self.distances_m[..., None], self._upward)
        travel = aperture.stage_m / aperture.stage_m[-1]
        self._aspect_terms = np.polynomial.legendre.legvander(travel, ASPECT_DEGREE)[:, 1:]

        level = values["amplitude"][:, 0] + self._aspect_terms @ values["aspect"].T
        level = level + (values["drift"][:, None] if values["drift"].size else 0)
        self._path_slope = np.zeros(self.sights_m.shape)
        (tx_m, tx, tx_turns), (rx_m, rx, rx_turns) = (self._side(side, level / 2) for side in SIDES)
        self._paths_m = tx_m[:, None] + rx_m + (values["offset"] + values["radius"])
        self._carriers = (tx[:, None] * rx)[..., None]
        self._turns = [
            (1j * aperture.wavenumber * (tx_turn[:, None] + rx_turn)).astype(np.complex64)[..., None]
            for tx_turn, rx_turn in zip(tx_turns, rx_turns, strict=True)
        ][: 2 if aperture.sees_elevation else 1]
        self.mixing = {side: structure.mixing(values, side).astype(np.complex64) for side in SIDES}
        self.factors = np.broadcast_to(
            structure.factors(values, self.sines).astype(np.complex64), self._paths_m.shape
        )
        self._filters = self._channel_filters()

    def _channel_filters(self) -> ComplexArray | None:
        """[tx, rx, row, row]: the sweep's unevenness that all channels share, and each one's own delay."""
        values, shapes = self.values, self.aperture.gate.shapes
        if not any(values[name].any() for name in ("sweep", "tx_delay", "rx_delay")):
            return None
        tx, rx = (
            linalg.expm(self.structure.delays(values, side)[:, None, None] * shapes[0]) for side in SIDES
        )
        shared = linalg.expm(np.tensordot(values["sweep"], shapes, 1))
        return np.asarray((shared @ tx).astype(np.complex64)[:, None] @ rx.astype(np.complex64))

    def _side(self, side: str, level: ComplexArray) -> tuple[RealArray, ComplexArray, list[RealArray]]:
        """[element, position, target]: one-way paths, their carriers, and their change as a target turns."""
        rays_m = self.sights_m - self.structure.positions_m[side][:, None, None]
        paths_m = np.sqrt(np.einsum("epki,epki->epk", rays_m, rays_m))
        rays = rays_m / paths_m[..., None]
        self._path_slope += rays.mean(axis=0)
        turns = [centred(np.sum(rays * towards, axis=-1), 0) for towards in (self._sideways, self._upward)]
        pattern = pattern_terms(rays[..., 0]) @ self.values["pattern"] / 2
        size = self.ranges_m / paths_m * np.exp(np.minimum(level.real + pattern, 9))
        phase = self.aperture.wavenumber * (paths_m - self.ranges_m + turns[0] * self.values["bearing"])
        return paths_m, phasors(phase + level.imag) * size.astype(np.float32), turns

    @cached_property
    def _envelopes(self) -> tuple[ComplexArray, ComplexArray]:
        envelopes, slopes = self.aperture.gate.envelopes(self._paths_m)
        envelopes *= self._carriers
        return envelopes, slopes

    @property
    def ideal(self) -> ComplexArray:
        """[tx, rx, position, target, row], before coupling and gains."""
        return self._envelopes[0]

    def ideal_derivatives(self) -> list[ComplexArray]:
        """Shaped as `ideal`: by the path's delay, and by a target's turning sideways and upward."""
        return [self._envelopes[1] * self._carriers, *(self.ideal * turn for turn in self._turns)]

    def through_array(self, tx: int, launched: ComplexArray) -> ComplexArray:
        """[rx, position, target, row] of one transmitter, from the same with only the transmit coupling in it."""
        return np.asarray(mix(self.mixing["rx"], launched) * self.factors[tx][..., None])

    @cached_property
    def launched(self) -> ComplexArray:
        return mix(self.mixing["tx"], self.ideal)

    @cached_property
    def of_targets(self) -> ComplexArray:
        """[tx, rx, position, target, row]"""
        return np.stack([self.through_array(tx, launched) for tx, launched in enumerate(self.launched)])

    def shaped(self, tx: int, values: ComplexArray) -> ComplexArray:
        """One transmitter's [rx, ..., row] after the channels' filters."""
        if self._filters is None:
            return values
        flat = values.reshape(len(values), -1, values.shape[-1])
        return np.asarray(flat @ self._filters[tx]).reshape(values.shape)

    @cached_property
    def total(self) -> ComplexArray:
        """[tx, rx, position, row]"""
        return np.stack([self.shaped(tx, each.sum(axis=2)) for tx, each in enumerate(self.of_targets)])

    @cached_property
    def residual(self) -> ComplexArray:
        return np.asarray(self.aperture.data - self.aperture.as_data(self.total, 2))

    @cached_property
    def misfit(self) -> float:
        return float(np.sum(np.square(np.abs(self.residual), dtype=float)))

    @cached_property
    def energies(self) -> RealArray:
        """[position, target]"""
        return np.asarray(np.sum(np.square(np.abs(self.of_targets), dtype=float), axis=(0, 1, 4)))

    def chain(self, name: str) -> Array:
        """[position, column, unknown]: the derivatives of a scene unknown as sums of each position's columns.

        The columns are `ideal` and its derivatives, kind by kind and target by target, then the sweep's shapes.
        An unknown that each position has for itself is given once.
        """
        positions, targets = self.sines.shape
        kinds, shapes = 2 + len(self._turns), len(self.aperture.gate.shapes)
        parts = np.array([1, 1j])
        if name == "sweep":
            block = np.vstack([np.zeros((kinds * targets, 2 * shapes)), np.kron(np.eye(shapes), parts)])
            return np.broadcast_to(block, (positions, *block.shape))
        if name in ("x", "distance", "tilt", "scale", "stage"):
            weights = self._moved(name)[:, :kinds, :, None]
        else:
            kind, terms = {
                "amplitude": (0, parts),
                "drift": (0, parts),
                "aspect": (0, np.kron(self._aspect_terms, parts)[:, None]),
                "pattern": (0, pattern_terms(self.sines)),
                "offset": (1, np.ones(1)),
                "radius": (1, np.ones(1)),
                "bearing": (2, np.ones(1)),
            }[name]
            weights = np.zeros((positions, kinds, targets, terms.shape[-1]), complex)
            weights[:, kind] = terms
        if name not in ("offset", "scale", "pattern", *OF_POSITIONS):
            weights = weights[:, :, :, None] * np.eye(targets)[..., None]
        block = weights.reshape(positions, kinds * targets, -1)
        return np.concatenate([block, np.zeros((positions, shapes, block.shape[-1]))], axis=1)

    def _moved(self, name: str) -> ComplexArray:
        """[position, kind, target] for an unknown that moves a target relative to the array."""
        along = np.array([1.0, 0, 0])
        distance_m = self.values["distance"]
        moves: dict[str, tuple[RealArray, RealArray | float]] = {
            "x": (along, self.values["x"] / self.ranges_m),
            "distance": (self.targets_m * (1 - along) / distance_m[:, None], distance_m / self.ranges_m),
            "tilt": (self._upward * distance_m[:, None], 0.0),
            "scale": (-self.aperture.stage_m[:, None, None] * along, 0.0),
            "stage": (-along, 0.0),
        }
        move, of_range = moves[name]
        path, sideways, upward = (
            np.sum(towards * move, axis=-1) for towards in (self._path_slope, self._sideways, self._upward)
        )
        level = 1j * self.aperture.wavenumber * (path - 2 * of_range)
        level += 2 * of_range / self.ranges_m - path / self.distances_m
        return np.stack(np.broadcast_arrays(level, path, sideways, upward), axis=1)
