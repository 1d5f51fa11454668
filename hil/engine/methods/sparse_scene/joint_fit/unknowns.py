"""Everything that the joint fit estimates, each with a Gaussian prior about zero."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from hil.arrays import Array, RealArray
from hil.engine.methods.sparse_scene.gating.range_gate import SWEEP_SHAPES
from hil.engine.methods.sparse_scene.joint_fit.array_terms import BUMPS, Structure
from hil.engine.methods.sparse_scene.joint_fit.rail import RAIL_DEGREE

ASPECT_DEGREE = 3
OF_TARGETS = {
    "x": (),  # metres along the stage
    "distance": (),  # metres from the stage's line
    "tilt": (),  # radians about that line
    "amplitude": (2,),  # logarithm, real and imaginary part
    "radius": (),  # metres of path beyond the common offset, as from a sphere of another size
    "aspect": (2 * ASPECT_DEGREE,),  # change of that logarithm along the aperture
    "bearing": (),  # metres sideways from its synthetic image at which the array sees it, as when it creeps
    "shape": (2 * SWEEP_SHAPES,),  # change of the amplitude's logarithm over the sweep
    "bounce": (4,),  # amplitudes over the direct echo's of a route by the floor one way, and both ways
    "fading": (2,),  # change of one bounce's logarithm along the aperture
    "depth": (),  # metres from the array's level down to its image in the floor
    "dip": (),  # radians about the stage's line by which the image departs from there
    "slant": (),  # metres along the stage by which it does, where floor and rail are not parallel
}
OF_POSITIONS = ("stage", "drift")
"""The stage's error in metres, and the logarithm of the radar's common gain."""
FIRST_TILT_RAD = 0.1
_FREE = np.inf
_MOST_POSITIONS_WITH_OWN_ERRORS = 400
_STRIDES = {"x": 0.05, "distance": 0.3, "amplitude": 1.0, "depth": 0.1}
_LARGEST = {
    "gain": 12, "toeplitz": 30, "free": 30, "shift": 6, "ripple": 3, "virtual": 4, "delay": 8, "sweep": 3, "shape": 3,
}  # fmt: skip
_FIRST_SPREADS = {
    "x": _FREE, "distance": _FREE, "amplitude": _FREE, "offset": _FREE, "tx_gain": _FREE, "rx_gain": _FREE,
    "radius": 0.02, "pattern": 0.3, "scale": 0.003, "bow": 3e-4, "twist": 0.003, "tx_toeplitz": 0.2, "rx_toeplitz": 0.2,
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Unknowns:
    """Complex unknowns are stored as real and imaginary parts in turn. The array's come last."""

    real: Mapping[str, RealArray]
    spreads: Mapping[str, RealArray]
    """The priors' standard deviations. Zero leaves an unknown out of the model."""
    complex_names: frozenset[str]

    @classmethod
    def start(cls, structure: Structure, positions: int) -> "Unknowns":
        """A perfect array, and no targets yet."""
        own = positions if positions <= _MOST_POSITIONS_WITH_OWN_ERRORS else 0
        sizes = {"offset": 1, "scale": 1, "pattern": BUMPS + 1, "sweep": 2 * SWEEP_SHAPES}
        sizes |= {"bow": 1, "sway": RAIL_DEGREE - 2, "twist": 1, "yaw": RAIL_DEGREE - 1}
        sizes |= {"stage": own, "drift": 2 * own} | {name: 2 * size for name, size in structure.sizes.items()}
        real = {name: np.zeros((0, *shape)) for name, shape in OF_TARGETS.items()}
        real |= {name: np.zeros(size) for name, size in sizes.items()}
        spreads = {name: np.full(value.shape, _FIRST_SPREADS.get(name, 0.0)) for name, value in real.items()}
        complex_names = {
            "amplitude",
            "aspect",
            "shape",
            "bounce",
            "fading",
            "sweep",
            "drift",
            *structure.sizes,
        }
        return cls(real, spreads, frozenset(complex_names))

    @property
    def values(self) -> dict[str, Array]:
        return {
            name: np.ascontiguousarray(value).view(complex) if name in self.complex_names else value
            for name, value in self.real.items()
        }

    @property
    def targets(self) -> int:
        return len(self.real["x"])

    @property
    def bounced(self) -> Array:
        """The targets that have an image in the floor."""
        return np.flatnonzero(self.spreads["depth"])

    @property
    def awake(self) -> list[str]:
        return [name for name, spread in self.spreads.items() if spread.any()]

    @property
    def places(self) -> RealArray:
        return np.stack(
            [self.real["x"], self.real["distance"], self.real["offset"] + self.real["radius"]], -1
        )

    @property
    def is_plausible(self) -> bool:
        """False after a wild step, which would overflow an exponential or put a target behind the array."""
        return bool(self.real["distance"].min() > 0.01) and all(
            np.abs(value).max(initial=0) < _LARGEST.get(name.split("_")[-1], np.inf)
            for name, value in self.real.items()
        )

    def spans(self, names: Iterable[str]) -> Iterator[tuple[str, slice]]:
        """Where each of these stands in a vector of them all."""
        start = 0
        for name in names:
            yield name, slice(start, start := start + self.real[name].size)

    def vectors(self, names: Iterable[str]) -> tuple[RealArray, RealArray]:
        """Their values and their spreads."""
        pairs = [(self.real[name].ravel(), self.spreads[name].ravel()) for name in names]
        return np.concatenate([pair[0] for pair in pairs]), np.concatenate([pair[1] for pair in pairs])

    def restraints(self, names: Iterable[str]) -> RealArray:
        """A weak pull of each free unknown to where it stands, or a target that fades would fly off."""
        return np.concatenate(
            [np.full(self.real[name].size, _STRIDES.get(name, np.inf) ** -2.0) for name in names]
        )

    def with_vectors(self, names: Iterable[str], values: RealArray, spreads: RealArray) -> "Unknowns":
        real, new_spreads = dict(self.real), dict(self.spreads)
        for name, span in self.spans(names):
            real[name] = np.where(spreads[span] > 0, values[span], 0).reshape(real[name].shape)
            new_spreads[name] = spreads[span].reshape(real[name].shape)
        return Unknowns(real, new_spreads, self.complex_names)

    def with_values(self, **values: Array) -> "Unknowns":
        real = {name: np.ascontiguousarray(value).view(float) for name, value in values.items()}
        return Unknowns({**self.real, **real}, self.spreads, self.complex_names)

    def with_spread(self, name: str, spread: float | RealArray) -> "Unknowns":
        spreads = np.broadcast_to(spread, self.real[name].shape).astype(float)
        return self.with_vectors([name], self.real[name].ravel(), spreads.ravel())

    def with_targets(self, places: RealArray, tilts: RealArray, amplitudes: Array) -> "Unknowns":
        """With these targets added."""
        given = {
            "x": places[:, 0],
            "distance": places[:, 1],
            "tilt": tilts,
            "amplitude": np.log(amplitudes.astype(complex) + 1e-9)[:, None].view(float),
            "radius": places[:, 2] - self.real["offset"],
        }
        real, spreads = dict(self.real), dict(self.spreads)
        for name, shape in OF_TARGETS.items():
            usual = FIRST_TILT_RAD * spreads[name].any() if name == "tilt" else _FIRST_SPREADS.get(name, 0.0)
            spread = np.full((len(places), *shape), usual)
            real[name] = np.concatenate([real[name], given.get(name, np.zeros(spread.shape))])
            spreads[name] = np.concatenate([spreads[name], spread])
        return Unknowns(real, spreads, self.complex_names)

    def keeping(self, targets: Array) -> "Unknowns":
        real, spreads = (
            {name: value[targets] if name in OF_TARGETS else value for name, value in part.items()}
            for part in (self.real, self.spreads)
        )
        return Unknowns(real, spreads, self.complex_names)

    def prior_cost(self) -> float:
        values, spreads = self.vectors(self.real)
        return float(0.5 * np.sum((values[spreads > 0] / spreads[spreads > 0]) ** 2))
