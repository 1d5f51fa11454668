"""Sorts single readings into [point, frequency, tx, rx], averaging repeats that agree and reporting gaps."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.captures.labels import Labels, as_text, combined, distinct_within
from hil.errors import InputError
from hil.formats.patterns.agreement import difference_db, repeat_numbers
from hil.formats.patterns.readings import Rows
from hil.formats.text import some_of

_AGREEING_REPEATS = 0.9  # the share of their power that their mean keeps
_CLOSE_REPEATS = 0.99  # over a whole sweep: the mean hides from the methods a difference of -20 dB
_SPARSEST = 50  # slots of the grid for each reading; beyond it hardly a point can be whole


def arrange_rows(
    rows: Rows, places: Mapping[str, Labels], axes: Mapping[str, Labels], notes: list[str]
) -> dict[str, Any]:
    """`response` over its points and then those axes, and each point's place: by file, and then in rising order."""
    shape = tuple(len(axis.levels) for axis in axes.values())
    size = int(np.prod(shape))
    channel = np.ravel_multi_index([axis.codes for axis in axes.values()], shape)
    # Files that each hold every channel keep their own points, so that methods see how well repeats agree.
    are_whole = np.all(distinct_within(combined(rows.origin), channel) == size)
    point = combined(rows.origin * are_whole, *(place.codes for place in places.values()))
    first = np.unique(point, return_index=True)[1]
    if len(first) * size > max(_SPARSEST * len(point), 10**6):
        raise InputError(
            f"{rows.name}: no direction has all its channels and frequencies. Measure all alike."
        )
    present = ~np.isnan(rows.values)
    slot = (point * size + channel)[present]
    counts = np.bincount(slot, minlength=len(first) * size).reshape(len(first), -1)
    whole = counts.all(axis=1)

    def named(at: int | np.integer) -> str:
        return "/".join(
            as_text(place.levels[place.codes[first[at : at + 1]]])[0] for place in places.values()
        )

    def channel_named(index: int) -> str:
        where = zip(axes.items(), np.unravel_index(index, shape), strict=True)
        return ", ".join(f"{name} {axis.levels[at]:g}" for (name, axis), at in where)

    if not whole.all():
        gaps = [f"{named(at)} ({channel_named(index)})" for at, index in np.argwhere(counts == 0)[:1000]]
        finding = f"{rows.name} has no value at {'/'.join(places)} {some_of(gaps, 5)}."
        if not whole.any():
            raise InputError(f"{finding} No direction has all its channels.")
        notes.append(f"{finding} {np.sum(~whole)} of {len(first)} directions were left out for that.")
    response, agreement = _mean(slot, rows.values[present], counts)
    repeated = whole & (counts.max(axis=1) > 1)
    mostly_differ = repeated.any() and agreement[repeated].mean() < _CLOSE_REPEATS
    least = _CLOSE_REPEATS if mostly_differ else _AGREEING_REPEATS
    varied = some_of([f"'{name}'" for name, label in rows.labels.items() if len(label.levels) > 1])
    place = combined(0 * point, *(each.codes for each in places.values()))
    readings = rows.values[present], place[present], channel[present]
    if disagreeing := [named(at) for at in np.flatnonzero(repeated & (agreement < least))]:
        notes.append(
            f"{rows.name}: the repeated rows at {'/'.join(places)} {some_of(disagreeing)} disagree, yet are "
            f"taken as repeats. Look for what tells them apart, such as {varied or 'a polarisation'}."
        )
    elif unlike_db := difference_db(*readings, noise_counts=not repeated.any()):
        notes.append(
            f"{rows.name}: the sweeps differ at the same directions by {unlike_db:.0f} dB, yet are taken as repeats. "
            + (f"If {varied} is a condition, take one value of it with 'select'. " if varied else "")
            + "If the files' names tell an elevation, a frequency or a condition, give a name_pattern."
        )
    if "azimuth_deg" in places and (skipped := _skipped_angles(places["azimuth_deg"].levels)):
        notes.append(f"{rows.name}: the otherwise even sweep has no rows at azimuth {some_of(skipped)} deg.")
    points = np.flatnonzero(whole)
    response = response[points]
    if repeated.any() and (
        agreement[repeated].mean() < _AGREEING_REPEATS or difference_db(*readings, noise_counts=False)
    ):
        points, response = _apart(slot, rows.values[present], counts)
    fields = {name: place.levels[place.codes[first[points]]] for name, place in places.items()}
    return {"response": response.reshape(-1, *shape), **fields}


def _apart(slot: Array, values: ComplexArray, counts: Array) -> tuple[Array, ComplexArray]:
    """Each repeat as a point of its own, in the order of the rows: the point that it repeats, and its values.

    A mean would hide from the methods how they differ. Where only some channels were measured again, those
    are averaged.
    """
    point, channel = np.divmod(slot, counts.shape[1])
    kept = counts.min(axis=1)[point] > 0
    repeat = np.minimum(repeat_numbers(slot), counts.min(axis=1)[point] - 1)[kept]
    own = combined(repeat, point[kept])
    slot = own * counts.shape[1] + channel[kept]
    counts = np.bincount(slot).reshape(-1, counts.shape[1])
    firsts = np.unique(own, return_index=True)[1]
    order = np.argsort(firsts)
    return point[kept][firsts[order]], _mean(slot, values[kept], counts)[0][order]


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
    _, firsts, own = np.unique(slot, return_index=True, return_inverse=True)
    sweep = point * counts.max() + repeat_numbers(slot)
    turn = sums(sweep, values.conj() * values[firsts[own]], sweep.max() + 1)
    turned, agreement = averaged(values * np.exp(1j * np.angle(turn))[sweep])
    better = (plain_agreement < _AGREEING_REPEATS) & (1 - agreement < (1 - plain_agreement) / 10)
    return np.where(better[:, None], turned, plain), np.where(better, agreement, plain_agreement)


def _skipped_angles(azimuth_deg: RealArray) -> list[str]:
    angles = np.unique(np.round(azimuth_deg, 6))
    if len(angles) < 6:
        return []
    if (widest := np.diff(angles)).max() > max(
        90, 360 - np.ptp(angles)
    ):  # a sweep through 0, logged up to 360
        angles = np.unique(np.where(angles > angles[widest.argmax()], angles - 360, angles).round(6))
    steps = np.diff(angles) / np.diff(angles).min()
    if not np.allclose(steps, steps.round(), atol=0.01) or np.mean(steps < 1.5) < 0.75 or steps.max() > 1000:
        return []
    grid = angles[0] + np.diff(angles).min() * np.arange(int(steps.round().sum()) + 1)
    taken = np.concatenate([[0], np.cumsum(steps.round())]).astype(int)
    return [f"{angle:.6g}" for angle in np.delete(grid, taken)]
