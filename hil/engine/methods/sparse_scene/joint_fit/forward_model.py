"""The forward model: gated echoes of point targets through the imperfect array.

Paths are exact for every element, position and frequency of the sweep: Geiss 2021, (14), (23) and (43),
with transmit coupling, three dimensions, element patterns, a crooked rail and a floor added.

Over a floor, each leg of a path may lead to the target or to its mirror image. That makes four routes. The two
that bounce once leave the array in one direction and return from another, as the echo of no point does.
"""

import copy
from functools import cached_property

import numpy as np
from scipy import linalg

from hil.arrays import Array, ComplexArray, RealArray
from hil.engine.methods.sparse_scene.gating.recording import Aperture
from hil.engine.methods.sparse_scene.joint_fit.array_terms import SIDES, Structure
from hil.engine.methods.sparse_scene.joint_fit.legs import Legs
from hil.engine.methods.sparse_scene.joint_fit.rail import Rail
from hil.engine.methods.sparse_scene.joint_fit.unknowns import ASPECT_DEGREE, Unknowns

_LEAST_SHAPE_GAIN, _LEAST_SHAPE_SHARE = 8.0, 0.01  # half of what lets a shape into the model
_MOST_PRINCIPAL = 8
_FAINTEST_PRINCIPAL = 0.03  # of the loudest
Route = tuple[ComplexArray, ComplexArray, ComplexArray]
"""Envelopes with their carriers, the bare envelopes' slopes, and the carriers."""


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
        self.rail = Rail(aperture.stage_m, values)
        self.aspect_terms = self.rail.polynomials[:, 1 : ASPECT_DEGREE + 1]
        level = values["amplitude"][:, 0] + self.aspect_terms @ values["aspect"].T
        level = level + (values["drift"][:, None] if values["drift"].size else 0)
        self.direct = self.image = Legs(aperture, values, self.rail, self.targets_m, level)
        self.ranges_m, self.sights_m = self.direct.ranges_m, self.direct.sights_m
        self.sines = self.sights_m[..., 0] / self.direct.distances_m
        self.bounced = unknowns.bounced
        if len(self.bounced):
            place = (distance - 1j * values["depth"]) * np.exp(1j * values["dip"])
            images_m = np.stack([x + values["slant"], place.real, place.imag], axis=-1)
            fading = self.aspect_terms[:, :1] @ values["fading"].T
            self.image = Legs(aperture, values, self.rail, images_m, level + 2 * fading)
        self.mixing = {side: structure.mixing(values, side).astype(np.complex64) for side in SIDES}
        self.factors = np.broadcast_to(
            structure.factors(values, self.sines).astype(np.complex64),
            (*aperture.geometry.shape, *self.sines.shape),
        )
        self._filters = self._channel_filters()
        self._own_filters = {
            target: linalg.expm(np.tensordot(shape, aperture.gate.shapes, 1).astype(np.complex64))
            for target, shape in enumerate(values["shape"])
            if shape.any()
        }

    def weighed_as(self, aperture: Aperture) -> "Echoes":
        """The same echoes, for an aperture that differs in its weights alone."""
        other = copy.copy(self)
        other.aperture = aperture
        for stale in ("weighed_residual", "misfit"):
            vars(other).pop(stale, None)
        return other

    def _channel_filters(self) -> ComplexArray | None:
        """[tx, rx, row, row]: the sweep's unevenness that all channels share, and each one's own delay."""
        values, shapes = self.values, self.aperture.gate.shapes
        if not any(values[name].any() for name in ("sweep", "tx_delay", "rx_delay")):
            return None
        shared = linalg.expm(np.tensordot(values["sweep"], shapes, 1).astype(np.complex64))
        tx, rx = (
            linalg.expm(self.structure.delays(values, side).astype(np.complex64)[:, None, None] * shapes[0])
            for side in SIDES
        )
        return np.asarray((shared @ tx)[:, None] @ rx)

    def _route(self, out: Legs, back: Legs, targets: Array) -> Route:
        offsets_m = (self.values["offset"] + self.values["radius"])[targets]
        paths_m = out.paths_m["tx"][:, None, :, targets] + back.paths_m["rx"][..., targets] + offsets_m
        carriers = (out.carriers["tx"][:, None, :, targets] * back.carriers["rx"][..., targets])[..., None]
        envelopes, slopes = self.aperture.gate.envelopes(np.ascontiguousarray(paths_m))
        envelopes *= carriers
        return envelopes, slopes, carriers

    @cached_property
    def routes(self) -> list[Route]:
        """The direct one; then, of the targets that have them, by the floor on the way out, back, and both ways."""
        direct, image = self.direct, self.image
        ways = ((image, direct), (direct, image), (image, image)) if len(self.bounced) else ()
        return [
            self._route(direct, direct, np.arange(len(self.targets_m))),
            *(self._route(out, back, self.bounced) for out, back in ways),
        ]

    @cached_property
    def bounces(self) -> ComplexArray:
        """[route, bounced target, 1]: the amplitudes of the routes by the floor, over the direct one's."""
        return np.asarray(self.values["bounce"][self.bounced].T[[0, 0, 1], :, None], np.complex64)

    @cached_property
    def ideal(self) -> ComplexArray:
        """[tx, rx, position, target, row], before coupling and gains."""
        ideal = self.routes[0][0]
        if len(self.bounced) or self._own_filters:
            ideal = ideal.copy()
        if len(self.bounced):
            (out, _, _), (back, _, _), (both, _, _) = self.routes[1:]
            ideal[:, :, :, self.bounced] += (out + back) * self.bounces[0] + both * self.bounces[2]
        return self.in_own_shape(ideal, np.arange(len(self.targets_m)))

    def in_own_shape(self, values: ComplexArray, targets: Array) -> ComplexArray:
        """Gives each of these targets' [..., target, row] the shape of its own echo, in place."""
        for column, target in enumerate(targets):
            if (shape := self._own_filters.get(target)) is not None:
                part = values[..., column, :]
                part[:] = (part.reshape(-1, len(shape)) @ shape).reshape(part.shape)
        return values

    def through_array(
        self, tx: int, launched: ComplexArray, targets: Array | slice = np.s_[:]
    ) -> ComplexArray:
        """[rx, position, target, row] of one transmitter, from the same with only the transmit coupling in it."""
        return np.asarray(mix(self.mixing["rx"], launched) * self.factors[tx][..., targets, None])

    @cached_property
    def launched(self) -> ComplexArray:
        return mix(self.mixing["tx"], self.ideal)

    @cached_property
    def of_targets(self) -> ComplexArray:
        """[tx, rx, position, target, row]"""
        return np.stack([self.through_array(tx, launched) for tx, launched in enumerate(self.launched)])

    def shaped(self, tx: int, values: ComplexArray, weighed: bool = False) -> ComplexArray:
        """One transmitter's [rx, ..., row] after the channels' filters, and if asked, the clutter's weights."""
        if self._filters is None:
            return self.aperture.weighed(values) if weighed else values
        filters = self.aperture.weighed(self._filters[tx]) if weighed else self._filters[tx]
        flat = values.reshape(len(values), -1, values.shape[-1])
        return np.asarray(flat @ filters).reshape(values.shape)

    @cached_property
    def total(self) -> ComplexArray:
        """[tx, rx, position, row]"""
        return np.stack([self.shaped(tx, each.sum(axis=2)) for tx, each in enumerate(self.of_targets)])

    @cached_property
    def residual(self) -> ComplexArray:
        return self.aperture.off_walls(self.aperture.data - self.aperture.as_data(self.total, 2))

    def alone(self, targets: Array | list[int]) -> ComplexArray:
        """[tx, rx, position, row]: the data with all other targets taken out, and these without the filters."""
        return np.asarray(
            self.residual + self.aperture.as_data(self.of_targets[:, :, :, targets].sum(axis=3), 2)
        )

    @cached_property
    def weighed_residual(self) -> ComplexArray:
        return self.aperture.weighed(self.residual)

    @cached_property
    def misfit(self) -> float:
        return float(np.sum(np.square(np.abs(self.weighed_residual), dtype=float)))

    @cached_property
    def energies(self) -> RealArray:
        """[position, target]"""
        parts = np.ascontiguousarray(self.of_targets, np.complex64).view(np.float32)
        return np.asarray(np.einsum("trpkn,trpkn->pk", parts, parts), float)

    @cached_property
    def misshapen(self) -> Array:
        """The reflectors whose echo has a shape of its own, or leaves a residual that looks like one."""
        shapes, size = self.aperture.gate.shapes, self.residual.size
        turned = np.tensordot(self.residual.conj(), shapes, (3, 2)).swapaxes(-1, -2)
        overlaps = np.sum(self.of_targets @ turned, axis=(0, 1, 2))
        gains = np.abs(overlaps) ** 2 @ (2 * np.arange(len(shapes)) + 3) / (self.energies.sum(axis=0) + 1e-20)
        left = float(np.sum(np.abs(self.residual) ** 2))
        is_promising = gains > _LEAST_SHAPE_GAIN * left / size + _LEAST_SHAPE_SHARE * max(left - size, 0)
        return np.flatnonzero(is_promising | self.unknowns.spreads["shape"].any(axis=1))

    @cached_property
    def principal(self) -> Array:
        """The few loudest reflectors, on which the fit rests."""
        energies = self.energies.sum(axis=0)
        loudest = np.argsort(-energies)[:_MOST_PRINCIPAL]
        return np.sort(loudest[energies[loudest] > _FAINTEST_PRINCIPAL * energies.max()])
