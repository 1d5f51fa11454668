"""Complex factors tabulated over direction."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.cubic import Cubic
from hil.core.direction_layout import (
    SAME_ANGLE_DEG,
    Cut,
    arc_deg,
    group_means,
    group_repeats,
    nearest,
    unwrapped_deg,
)
from hil.core.geometry import angles_deg, unit_vectors

Interpolation = Literal["nearest", "linear", "spline"]
_FEWEST_FOR_CUBIC = 12
_Lookup = Callable[[RealArray, slice], Array]
"""From directions, and which columns of the values."""
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class DirectionTable:
    """The directions may form a cut or a grid or be scattered, in any order and with repeats.

    Beyond the end of a cut or the edge of a grid, the last value holds.
    """

    azimuth_deg: RealArray
    elevation_deg: RealArray
    values: ComplexArray
    """[direction, ...]"""
    interpolation: Interpolation = "linear"
    periodic: bool = False
    """Joins the ends of the sweep however far apart they are. Ends one step apart are always joined."""

    def __call__(self, azimuth_deg: RealArray, elevation_deg: RealArray) -> ComplexArray:
        """[direction, ...]"""
        directions = unit_vectors(azimuth_deg, elevation_deg)
        return np.asarray(self._lookup(directions, _ALL)).reshape(len(directions), *self.values.shape[1:])

    def each(self, rays: RealArray) -> ComplexArray:
        """[direction, column] from vectors [direction, column, 3]: every column at directions of its own."""
        rays = rays / np.linalg.norm(rays, axis=-1, keepdims=True)
        return np.hstack([self._lookup(rays[:, at], slice(at, at + 1)) for at in range(rays.shape[1])])

    @cached_property
    def _lookup(self) -> _Lookup:
        directions = unit_vectors(self.azimuth_deg, self.elevation_deg)
        values = np.asarray(self.values, complex).reshape(len(directions), -1)
        if self.interpolation == "nearest":
            return partial(_at_nearest, directions, values)
        degree = 3 if self.interpolation == "spline" else 1
        if cut := Cut.through(directions):
            axis = _Axis.of(cut.along_deg(directions), self.periodic)
            means = group_means(values, axis.labels)
            if degree == 3 and not axis.closed and len(means) > 3:
                return partial(_on_cut, cut, axis, Cubic.through(axis.nodes_deg, means))
            return partial(_on_cut, cut, axis, partial(_columns_of, axis.spline(means, degree)))
        azimuths, elevations = _Axis.of(self.azimuth_deg, self.periodic), _Axis.of(self.elevation_deg, False)
        shape = len(azimuths.nodes_deg), len(elevations.nodes_deg)
        cells = np.ravel_multi_index((azimuths.labels, elevations.labels), shape)
        if (
            min(shape) > 1
            and len(np.unique(cells)) == np.prod(shape)
            and np.abs(self.elevation_deg).max() <= 90
        ):
            return _grid(azimuths, elevations, group_means(values, cells).reshape(*shape, -1), degree)
        return _scattered(directions, values, degree)


@dataclass(frozen=True, eq=False)
class _Axis:
    nodes_deg: RealArray
    labels: Array
    """The node of each tabulated direction."""
    closed: bool

    @classmethod
    def of(cls, angle_deg: RealArray, periodic: bool) -> "_Axis":
        groups = group_repeats(unit_vectors(angle_deg), SAME_ANGLE_DEG / 2)
        nodes_deg = angles_deg(group_means(unit_vectors(angle_deg), groups))[0]
        arc = arc_deg(nodes_deg)
        nodes_deg = unwrapped_deg(nodes_deg, arc)
        order = np.argsort(nodes_deg)
        closed = arc[1] - arc[0] == 360 or (periodic and len(order) > 2)
        return cls(nodes_deg[order], np.argsort(order)[groups], closed)

    def place(self, angle_deg: RealArray) -> RealArray:
        first, last = float(self.nodes_deg[0]), float(self.nodes_deg[-1])
        if self.closed:
            return (angle_deg - first) % 360 + first
        return np.clip(unwrapped_deg(angle_deg, (first, last)), first, last)

    def spline(self, values: Array, degree: int) -> Any:
        from scipy.interpolate import make_interp_spline

        if not self.closed:
            return make_interp_spline(self.nodes_deg, values, min(degree, len(values) - 1))
        # SciPy's periodic solver takes real values alone, and one column at a time.
        nodes_deg, unit = np.append(self.nodes_deg, self.nodes_deg[0] + 360), np.eye(len(values))
        columns = values.reshape(len(values), -1).view(float)
        few = columns.shape[1] < len(values)
        basis = columns if few else unit
        spline = make_interp_spline(nodes_deg, np.vstack([basis, basis[:1]]), degree, bc_type="periodic")
        coefficients = np.ascontiguousarray(spline.c if few else spline.c @ columns).view(complex)
        return type(spline)(spline.t, coefficients.reshape(-1, *values.shape[1:]), degree)


def _at_nearest(tabulated: RealArray, values: Array, directions: RealArray, columns: slice) -> Array:
    return np.asarray(values[nearest(directions, tabulated)[1][:, 0], columns])


def _columns_of(spline: Any, at: RealArray, columns: slice) -> Array:
    if columns != _ALL:
        spline = type(spline)(spline.t, spline.c[..., columns], spline.k)
    return np.asarray(spline(at))


def _on_cut(cut: Cut, axis: _Axis, spline: _Lookup, directions: RealArray, columns: slice) -> Array:
    return spline(axis.place(cut.along_deg(directions)), columns)


def _grid(azimuths: _Axis, elevations: _Axis, values: Array, degree: int) -> _Lookup:
    from scipy.interpolate import NdBSpline

    across = azimuths.spline(values, degree)
    upward = elevations.spline(np.ascontiguousarray(across.c.swapaxes(0, 1)), degree)
    spline = NdBSpline((upward.t, across.t), upward.c, (upward.k, across.k))
    return partial(_on_grid, azimuths, elevations, spline)


def _on_grid(azimuths: _Axis, elevations: _Axis, spline: Any, directions: RealArray, columns: slice) -> Array:
    azimuth_deg, elevation_deg = angles_deg(directions)
    at = np.stack([elevations.place(elevation_deg), azimuths.place(azimuth_deg)], axis=-1)
    return _columns_of(spline, at, columns)


def _scattered(directions: RealArray, values: Array, degree: int) -> _Lookup:
    from scipy.interpolate import RBFInterpolator

    groups = group_repeats(directions)
    nodes = group_means(directions, groups)
    spans_space = np.linalg.matrix_rank(nodes - nodes.mean(axis=0), tol=1e-3) == 3
    kernel = "cubic" if degree == 3 and spans_space and len(nodes) >= _FEWEST_FOR_CUBIC else "linear"
    return partial(_at_scattered, RBFInterpolator(nodes, group_means(values, groups), kernel=kernel))


def _at_scattered(interpolator: Any, directions: RealArray, columns: slice) -> Array:
    return np.asarray(interpolator(directions)[:, columns])
