"""The model's derivatives by the scene's unknowns.

At one position each is a sum of a few columns: a target's echo itself, its derivatives by the path's delay and
by its turning sideways and upward, and where they are wanted, the same of its bounces and its shapes over the sweep.
"""

from collections.abc import Collection, Iterator

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.engine.methods.sparse_scene.joint_fit.forward_model import Echoes, mix
from hil.engine.methods.sparse_scene.joint_fit.legs import Legs, pattern_terms
from hil.engine.methods.sparse_scene.joint_fit.unknowns import OF_TARGETS

_PARTS = np.array([1, 1j])
_MOVES = ("x", "distance", "tilt", "depth", "dip", "slant")
_Weights = dict[str, Array]
"""By kind of column: [position, target, term], or what broadcasts to that."""


class Derivatives:
    def __init__(self, echoes: Echoes, names: Collection[str]) -> None:
        self.echoes = echoes
        every = np.arange(echoes.unknowns.targets)
        self._launched = {
            kind: (mix(echoes.mixing["tx"], echoes.in_own_shape(values, targets)), targets)
            for kind, values, targets in self._ideal(every)
        }
        self._shaped = echoes.misshapen if "shape" in names else every[:0]
        self._orders = len(echoes.aperture.gate.shapes)
        self._of_sweep = self._orders if "sweep" in names else 0
        self._targets = {
            "level": every,
            **{kind: targets for kind, (_, targets) in self._launched.items()},
            **{f"shape {order}": self._shaped for order in range(self._orders)},
        }
        ends = np.cumsum([len(targets) for targets in self._targets.values()])
        self._ends, self.width = dict(zip(self._targets, ends, strict=True)), int(ends[-1]) + self._of_sweep

    def _ideal(self, every: Array) -> Iterator[tuple[str, ComplexArray, Array]]:
        """Each kind of column before the array [tx, rx, position, target, row], and the targets that have it."""
        echoes, direct, image = self.echoes, self.echoes.direct, self.echoes.image
        bounced, sees_elevation = echoes.bounced, echoes.aperture.sees_elevation

        def turn(axis: int, out: Legs | None, back: Legs | None, targets: Array) -> ComplexArray:
            turn_m = (out.turns["tx"][axis][:, None] if out else 0) + (back.turns["rx"][axis] if back else 0)
            phase = 1j * echoes.aperture.wavenumber * np.asarray(turn_m)[..., targets, None]
            return np.asarray(phase, np.complex64)

        plain, slopes, carriers = echoes.routes[0]
        delay, sideways = slopes * carriers, plain * turn(0, direct, direct, every)
        upward = plain * turn(1, direct, direct, every) if sees_elevation else None
        if len(bounced):
            sizes, routes = echoes.bounces, echoes.routes[1:]
            out, back, both = (route[0] * size for route, size in zip(routes, sizes, strict=True))
            late = [route[1] * (route[2] * size) for route, size in zip(routes, sizes, strict=True)]
            once = late[0] + late[1]
            delay[:, :, :, bounced] += once + late[2]
            sideways[:, :, :, bounced] += (out + back + both) * turn(0, direct, direct, bounced)
            yield "once", routes[0][0] + routes[1][0], bounced
            yield "twice", routes[2][0].copy(), bounced
            yield "image delay", once * np.float32(0.5) + late[2], bounced
            if upward is not None:
                upward[:, :, :, bounced] += out * turn(1, None, direct, bounced)
                upward[:, :, :, bounced] += back * turn(1, direct, None, bounced)
                rising = (out + both) * turn(1, image, None, bounced)
                yield "image upward", rising + (back + both) * turn(1, None, image, bounced), bounced
        yield "delay", delay, every
        yield "sideways", sideways, every
        if upward is not None:
            yield "upward", upward, every

    def columns(self, tx: int) -> ComplexArray:
        """[position, column, rx, row] of one transmitter, weighed: those that `chain` refers to, and the residual."""
        echoes, shapes = self.echoes, self.echoes.aperture.gate.shapes
        plain = echoes.of_targets[tx]
        parts = [plain, *(echoes.through_array(tx, each[tx], at) for each, at in self._launched.values())]
        if len(self._shaped):
            parts += [np.tensordot(plain[:, :, self._shaped], shape, 1) for shape in shapes]
        if self._of_sweep:
            parts.append(np.tensordot(plain.sum(axis=2), shapes, (2, 1)))
        rx_count, positions, _, rows = plain.shape
        columns = np.empty((positions, self.width + 1, rx_count, rows), complex)
        columns[:, :-1] = echoes.shaped(tx, np.concatenate(parts, axis=2), weighed=True).transpose(1, 2, 0, 3)
        columns[:, -1] = echoes.weighed_residual[tx].transpose(1, 0, 2)
        return columns

    def chain(self, name: str) -> ComplexArray:
        """[position, column, unknown]: the derivatives by a scene unknown as sums of each position's columns.

        An unknown that each position has for itself is given once.
        """
        positions, targets = self.echoes.sines.shape
        if name == "sweep":
            block = np.zeros((positions, self.width, 2 * self._orders), complex)
            block[:, -self._orders :] = np.kron(np.eye(self._orders), _PARTS)
            return block
        weights, is_own = self._weights(name), name in OF_TARGETS
        terms = max(weight.shape[-1] for weight in weights.values())
        block = np.zeros((positions, self.width, targets if is_own else 1, terms), complex)
        for kind, weight in weights.items():
            if (at := self._targets.get(kind)) is not None:
                columns = np.arange(self._ends[kind] - len(at), self._ends[kind])
                block[:, columns, at * is_own] = np.broadcast_to(weight, (positions, targets, terms))[:, at]
        return block.reshape(positions, self.width, -1)

    def _weights(self, name: str) -> _Weights:
        echoes, rail = self.echoes, self.echoes.rail
        if name in rail.shifts:
            way, terms = rail.shifts[name]
            return {kind: each * terms[:, None] for kind, each in self._moved(-way, -way, False).items()}
        if name in rail.turns:
            return {"sideways": echoes.direct.distances_m[..., None] * rail.turns[name][:, None]}
        if name in _MOVES:
            return self._moved(*self._moves(name), True)
        match name:
            case "amplitude" | "drift":
                return {"level": _PARTS}
            case "aspect":
                return {"level": np.kron(echoes.aspect_terms, _PARTS)[:, None]}
            case "fading":
                slopes = echoes.aspect_terms[:, :1, None] * _PARTS
                once, twice = (size[:, None] * slopes for size in echoes.values["bounce"].T)
                return {"once": once, "twice": 2 * twice}
            case "pattern":
                return {"level": pattern_terms(echoes.sines)}
            case "offset" | "radius":
                return {"delay": np.ones(1)}
            case "bearing":
                return {"sideways": np.ones(1)}
        kinds = ("once", "twice") if name == "bounce" else [f"shape {order}" for order in range(self._orders)]
        return dict(zip(kinds, np.kron(np.eye(len(kinds)), _PARTS), strict=True))

    def _moves(self, name: str) -> tuple[RealArray, RealArray]:
        """How the targets and their images move with one of their unknowns."""
        values, still, along = self.echoes.values, np.zeros(3), np.eye(3)[0]

        def outward(angle: RealArray) -> RealArray:
            return np.stack([0 * angle, np.cos(angle), np.sin(angle)], axis=-1)

        return {
            "x": (along, along),
            "distance": (outward(values["tilt"]), outward(values["dip"])),
            "tilt": (self.echoes.direct.around_m, still),
            "depth": (still, outward(values["dip"] - np.pi / 2)),
            "dip": (still, self.echoes.image.around_m),
            "slant": (still, along),
        }[name]

    def _moved(self, move: RealArray, image_move: RealArray, is_own: bool) -> _Weights:
        level, path, sideways, upward = self.echoes.direct.moved(move, is_own)
        weights = {"level": level, "delay": path, "sideways": sideways, "upward": upward}
        if len(self.echoes.bounced):
            image_level, image_path, _, image_upward = self.echoes.image.moved(image_move, is_own)
            once, twice = self.echoes.values["bounce"].T
            weights |= {
                "once": (image_level - level) * once / 2,
                "twice": (image_level - level) * twice,
                "image delay": image_path - path,
                "image upward": image_upward,
            }
        return {kind: weight[..., None] for kind, weight in weights.items()}
