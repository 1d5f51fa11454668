"""Sorts single readings into [point, tx, rx], averaging repeats and reporting gaps."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.geometry import ArrayGeometry
from hil.errors import InputError
from hil.formats.text import some_of

_MAX_ELEMENTS = 4096
_AGREEING_REPEATS = 0.9  # the share of their power that their mean keeps


@dataclass(frozen=True, eq=False)
class Readings:
    """One entry in each array for every value, in the table's order."""

    name: str
    places: dict[str, RealArray]
    tx: Array
    rx: Array
    values: ComplexArray
    """NaN where a cell is empty."""


def arrange_readings(readings: Readings, geometry: ArrayGeometry | None, notes: list[str]) -> dict[str, Any]:
    """`response` and the fields of its points, in rising order."""
    name, places = readings.name, readings.places
    stated = geometry.shape if geometry else (None, None)
    (tx, first_tx), (rx, first_rx) = (
        _from_zero(name, side, index, count)
        for side, index, count in zip(("tx", "rx"), (readings.tx, readings.rx), stated, strict=True)
    )
    shape = (int(tx.max()) + 1, int(rx.max()) + 1)
    keys = np.round(np.stack([*places.values(), np.zeros(len(tx))], axis=1), 9) + 0.0
    points, point = np.unique(keys, axis=0, return_inverse=True)
    present = ~np.isnan(readings.values)
    slot = ((point.ravel() * shape[0] + tx) * shape[1] + rx)[present]
    counts = np.bincount(slot, minlength=len(points) * shape[0] * shape[1]).reshape(len(points), -1)
    whole = counts.all(axis=1)
    labels = ["/".join(f"{value:g}" for value in key[:-1]) for key in points]
    if not whole.all():
        gaps = [
            f"{labels[at]} (tx {channel // shape[1] + first_tx}, rx {channel % shape[1] + first_rx})"
            for at, channel in np.argwhere(counts == 0)[:1000]
        ]
        finding = f"{name} has no value at {'/'.join(places)} {some_of(gaps, 5)}."
        if not whole.any():
            raise InputError(f"{finding} No direction has all its channels.")
        notes.append(f"{finding} {np.sum(~whole)} of {len(points)} directions were left out for that.")
    response, agreement = _mean(slot, readings.values[present], counts)
    if disagreeing := [labels[at] for at in np.flatnonzero(whole & (agreement < _AGREEING_REPEATS))]:
        notes.append(
            f"{name}: the repeated rows at {'/'.join(places)} {some_of(disagreeing)} disagree, yet were averaged. "
            "Look for a column that tells them apart, such as polarisation or frequency."
        )
    fields = {field: points[whole, at] for at, field in enumerate(places)}
    if "azimuth_deg" in places and (skipped := _skipped_angles(places["azimuth_deg"])):
        notes.append(f"{name}: the otherwise even sweep has no rows at azimuth {some_of(skipped)} deg.")
    return {"response": response[whole].reshape(-1, *shape), **fields}


def _from_zero(name: str, side: str, index: Array, count: int | None) -> tuple[Array, int]:
    """The indices counted from 0, and the number from which the table counts."""
    held = np.unique(index)
    if len(held) == 1 and count in (None, 1):
        return np.zeros(len(index), int), int(held[0])
    first = int(held[0])
    count = count or min(int(held[-1]) - first + 1, _MAX_ELEMENTS)
    if first not in (0, 1) or not np.array_equal(held, np.arange(first, first + count)):
        raise InputError(
            f"{name} has {side} {some_of([f'{value:g}' for value in held], 16)}, but an array of {count} {side} needs "
            f"each of 0 to {count - 1}, or of 1 to {count}. Check the table against {side}_positions_m."
        )
    return (index - first).astype(int), first


def _mean(slot: Array, values: ComplexArray, counts: Array) -> tuple[ComplexArray, RealArray]:
    """[point, channel], and for each point the share of the power that averaging kept.

    A point measured again may come with another common phase. Where turning each repeat onto the first makes
    them agree, that is done; rows that are out of order have no repeats to tell apart, and stay as they are.
    """

    def sums(index: Array, terms: Array, size: int) -> Array:
        return np.bincount(index, terms.real, size) + 1j * np.bincount(index, terms.imag, size)

    point = slot // counts.shape[1]
    power = np.bincount(point, np.abs(values) ** 2, len(counts))

    def averaged(terms: ComplexArray) -> tuple[ComplexArray, RealArray]:
        mean: Array = sums(slot, terms, counts.size).reshape(counts.shape) / np.maximum(counts, 1)
        kept = np.sum(counts * np.abs(mean) ** 2, axis=1)
        return mean, np.divide(kept, power, out=np.ones(len(kept)), where=power > 0)

    plain, plain_agreement = averaged(values)
    if counts.max() <= 1:
        return plain, plain_agreement
    order = np.argsort(slot, kind="stable")
    first = np.searchsorted(slot[order], slot)
    repeat = np.argsort(order) - first
    sweep = point * counts.max() + repeat
    turn = sums(sweep, values.conj() * values[order[first]], sweep.max() + 1)
    turned, agreement = averaged(values * np.exp(1j * np.angle(turn))[sweep])
    better = (plain_agreement < _AGREEING_REPEATS) & (1 - agreement < (1 - plain_agreement) / 10)
    return np.where(better[:, None], turned, plain), np.where(better, agreement, plain_agreement)


def _skipped_angles(azimuth_deg: RealArray) -> list[str]:
    angles = np.unique(np.round(azimuth_deg, 6))
    if len(angles) < 6:
        return []
    steps = np.diff(angles) / np.diff(angles).min()
    if not np.allclose(steps, steps.round(), atol=0.01) or np.mean(steps < 1.5) < 0.75 or steps.max() > 1000:
        return []
    grid = angles[0] + np.diff(angles).min() * np.arange(int(steps.round().sum()) + 1)
    taken = np.concatenate([[0], np.cumsum(steps.round())]).astype(int)
    return [f"{angle:.6g}" for angle in np.delete(grid, taken)]
