"""Makes models that were fitted one frequency at a time fit to interpolate, and small."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.cubic import spline_weights
from hil.core.direction_table import DirectionTable
from hil.core.geometry import steering, unit_vectors
from hil.core.mismatch import mismatch_per_direction
from hil.core.model import ArrayModel, SideModel
from hil.engine.sweeps.alignment import in_phase
from hil.engine.sweeps.sweep import unit_norm

_STRIDES = (12, 8, 6, 4, 3, 2)
_FEWEST_NODES = 8


def in_step(models: Sequence[ArrayModel], reference: int) -> list[ArrayModel]:
    """With each part's free phase following on from its neighbour's, outward from the reference."""
    knots = list(models)
    for index in [*range(reference + 1, len(knots)), *range(reference - 1, -1, -1)]:
        ours, theirs = knots[index], knots[index + (1 if index < reference else -1)]
        knots[index] = dataclasses.replace(
            ours,
            tx=_side_in_step(ours, theirs, "tx"),
            rx=_side_in_step(ours, theirs, "rx"),
            channel_gains=_turned(ours.channel_gains, theirs.channel_gains),
            channel_table=_table_in_step(ours.channel_table, theirs.channel_table),
        )
    return knots


def _turned(ours: ComplexArray | None, theirs: ComplexArray | None) -> ComplexArray | None:
    return ours if ours is None or theirs is None else in_phase(ours[None], theirs)[0]


def _table_in_step(
    ours: DirectionTable | None, theirs: DirectionTable | None, turns: ComplexArray | float = 1.0
) -> DirectionTable | None:
    if ours is None or theirs is None:
        return ours
    return dataclasses.replace(ours, values=in_phase(ours.values, theirs.values * turns))


def _side_in_step(model: ArrayModel, neighbour: ArrayModel, name: str) -> SideModel:
    ours, theirs = getattr(model, name), getattr(neighbour, name)
    turns: ComplexArray | float = 1.0
    if ours.pattern_holds_position:
        turns = steering(
            getattr(model.geometry, f"{name}_positions_m"),
            unit_vectors(ours.pattern.azimuth_deg, ours.pattern.elevation_deg),
            model.frequency_hz - neighbour.frequency_hz,
            model.phase_convention,
        )
    pattern = _table_in_step(ours.pattern, theirs.pattern, turns)
    side: SideModel = dataclasses.replace(
        ours, coupling=_turned(ours.coupling, theirs.coupling), pattern=pattern
    )
    return side


def thinned(models: Sequence[ArrayModel], tolerance: float) -> list[ArrayModel]:
    """With no more nodes in their tables than a spline needs to stay within that mismatch."""
    tx, rx, channels = (
        _thinned(tables, tolerance)
        for tables in zip(
            *((each.tx.pattern, each.rx.pattern, each.channel_table) for each in models), strict=True
        )
    )
    return [
        dataclasses.replace(
            model,
            tx=dataclasses.replace(model.tx, pattern=tx[index]),
            rx=dataclasses.replace(model.rx, pattern=rx[index]),
            channel_table=channels[index],
        )
        for index, model in enumerate(models)
    ]


def _thinned(tables: Sequence[DirectionTable | None], tolerance: float) -> Sequence[DirectionTable | None]:
    finest = tables[-1]
    if finest is None or finest.interpolation != "spline":
        return tables

    def part(table: DirectionTable, kept: Array) -> DirectionTable:
        angles = {name: getattr(table, name)[kept] for name in ("azimuth_deg", "elevation_deg")}
        return dataclasses.replace(table, values=table.values[kept].astype(np.complex64), **angles)

    for stride in _STRIDES:
        kept = _every(finest.azimuth_deg, stride) & _every(finest.elevation_deg, stride)
        if kept.sum() >= _FEWEST_NODES and all(
            mismatch_per_direction(part(each, kept)(each.azimuth_deg, each.elevation_deg), each.values).mean()
            < tolerance
            for each in (finest, tables[0])
            if each
        ):
            return [table and part(table, kept) for table in tables]
    return [table and part(table, np.arange(len(table.values))) for table in tables]


def _every(angle_deg: RealArray, stride: int) -> Array:
    ranks = np.unique(angle_deg.round(6), return_inverse=True)[1]
    return np.asarray((ranks % stride == 0) | (ranks == ranks.max()))


def _residuals(models: Sequence[ArrayModel], directions: tuple[RealArray, RealArray]) -> ComplexArray:
    """[model, direction, channel] over a perfect array's, of unit norm, in step from each model to the next."""
    rows: list[ComplexArray] = []
    for model in models:
        ideal = model.geometry.ideal_response(
            unit_vectors(*directions), model.frequency_hz, model.phase_convention
        )
        row = unit_norm((model.response(*directions) / ideal).reshape(len(ideal), -1))
        rows.append(in_phase(row, rows[-1]) if rows else row)
    return np.array(rows)


def misses_between(
    knots: Sequence[ArrayModel], directions: tuple[RealArray, RealArray]
) -> tuple[float, float]:
    """Two mismatches: of the interpolated parts against the interpolated responses, midway between the knots,
    and of each inner knot as the others predict it."""
    knots_hz = np.array([knot.frequency_hz for knot in knots])
    whole, midway_hz = ArrayModel.through(knots, knots_hz[0]), (knots_hz[1:] + knots_hz[:-1]) / 2
    values = _residuals(knots, directions)

    def miss(weights: RealArray, actual: ComplexArray) -> float:
        pair = np.tensordot(weights, values, 1), actual
        return float(mismatch_per_direction(*(each.reshape(-1, values.shape[2]) for each in pair)).mean())

    by_parts = _residuals([whole.at_frequency(each) for each in midway_hz], directions)
    of_parts = miss(spline_weights(knots_hz, midway_hz), by_parts)
    if len(knots) == 2:
        # A straight line follows a change of the channels' gains, so only the rest tells of what lies between.
        gains = np.sum(values[1] * values[0].conj(), axis=0) / np.sum(np.abs(values[0]) ** 2, axis=0).clip(
            1e-300
        )
        return of_parts, float(mismatch_per_direction(values[0] * gains, values[1]).mean())
    left_out = [
        np.insert(spline_weights(np.delete(knots_hz, at), knots_hz[[at]])[0], at, 0)
        for at in range(1, len(knots) - 1)
    ]
    return of_parts, miss(np.array(left_out), values[1:-1])
