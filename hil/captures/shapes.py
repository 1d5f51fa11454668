"""Gives a capture's arrays their full shapes, and says what is wrong when they do not fit the array."""

from collections.abc import Sequence
from itertools import combinations, permutations

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.captures.advice import setting
from hil.core.geometry import ArrayGeometry
from hil.errors import InputError, suggest

AXES = ("point", "frame", "chirp", "frequency", "tx", "rx", "sample", "iq")


def fit_data(
    name: str,
    data: Array,
    geometry: ArrayGeometry,
    is_samples: bool,
    points: int | None,
    band_hz: RealArray | None = None,
) -> Array:
    """[point, chirp, tx, rx, sample] or [point, (frequency,) tx, rx], by rising frequency.

    Axes of length one may be absent, as MATLAB has it.
    """
    if band_hz is not None:
        return _fit_band(name, data, geometry, points, band_hz)
    if not is_samples and data.ndim == 4 and data.shape[1] == 1:
        data = data[:, 0]
    tx, rx = geometry.shape
    shape = data.shape[:-1] if is_samples else data.shape
    tail = data.shape[-1:] if is_samples else ()
    if is_samples and len(shape) == 4 and shape[2:] == (tx, rx):
        return data
    fits = len(shape) == 3 and shape[1:] == (tx, rx)
    if len(shape) < 3:
        count = int(np.prod(shape)) // (tx * rx)
        fits = _long(shape) == _long((count, tx, rx)) and points in (None, count)
    if fits:
        return data.reshape((-1, 1, tx, rx, *tail) if is_samples else (-1, tx, rx))
    expected = "[point, (chirp,) tx, rx, sample]" if is_samples else "[point, tx, rx]"
    counted = f"{points} points, " if points and points > 1 else ""
    raise InputError(
        f"'{name}' has shape {data.shape}, but should be {expected} with {counted}{tx} tx and {rx} rx. "
        + _cure(data.shape, geometry, points, is_samples=is_samples)
    )


def _fit_band(
    name: str, data: Array, geometry: ArrayGeometry, points: int | None, band_hz: RealArray
) -> Array:
    tail = (len(band_hz), *geometry.shape)
    count = data.size // int(np.prod(tail))
    fits = data.shape[1:] == tail if data.ndim == 4 else points in (None, 1, count)
    if fits and _long(data.shape) == _long((count, *tail)):
        order = np.argsort(band_hz)
        return data.reshape(count, *tail)[:, order if np.any(np.diff(band_hz) < 0) else slice(None)]
    counted = f"{points} points, " if points and points > 1 else ""
    raise InputError(
        f"'{name}' has shape {data.shape}, but should be [point, frequency, tx, rx] with {counted}{tail[0]} "
        f"frequencies, {tail[1]} tx and {tail[2]} rx. "
        + _cure(data.shape, geometry, points, frequencies=tail[0])
    )


def _long(shape: Sequence[int]) -> list[int]:
    return [length for length in shape if length != 1]


def _cure(
    shape: tuple[int, ...],
    geometry: ArrayGeometry,
    points: int | None,
    is_samples: bool = False,
    frequencies: int = 1,
) -> str:
    """Names the order of the axes if their lengths show one. The likeliest comes first."""
    known = {"point": points, "frequency": frequencies, "tx": geometry.shape[0], "rx": geometry.shape[1]}
    lengths = {axis: length for axis, length in known.items() if length != 1}
    lengths |= {"sample": None} if is_samples else {}
    spare = [*(axis for axis in known if axis not in lengths), *["chirp"] * (is_samples and len(shape) == 5)]
    check = "Check 'tx_positions_m' and 'rx_positions_m' (a side left out is one element)."
    for extra in combinations(spare, max(0, len(shape) - len(lengths))):
        every = {axis: (lengths | known).get(axis) for axis in AXES if axis in lengths or axis in extra}
        for order in permutations(every) if len(every) == len(shape) else ():
            if all(every[axis] in (None, length) for axis, length in zip(order, shape, strict=True)):
                return f"{check} If its axes are in another order, give {setting('axes', order)} too."
    return check


def fit_isolated(
    isolated: Array, geometry: ArrayGeometry, points: int, band_hz: RealArray | None = None
) -> ComplexArray:
    """[point, (frequency,) element]"""
    for elements in (*geometry.shape[::-1], 1):
        if band_hz is not None and isolated.shape == (points, len(band_hz), elements):
            return isolated[:, np.argsort(band_hz)].astype(complex)
        if _long(isolated.shape) == _long((points, elements)):
            return isolated.reshape(points, elements).astype(complex)
    raise InputError(
        f"'isolated' has shape {isolated.shape}; it should be [point, element] with {points} points "
        f"and {max(geometry.shape)} elements."
    )


def check_axes(axes: Sequence[str]) -> None:
    if "frequency" in axes and "sample" in axes:
        raise InputError("'axes' names both 'frequency', an axis of responses, and 'sample', one of samples.")
    for axis in axes:
        if axis not in AXES:
            raise InputError(f"'axes' names '{axis}', which is not an axis. {suggest(axis, AXES)}")
        if axes.count(axis) > 1:
            raise InputError(f"'axes' names '{axis}' twice.")


def arrange(data: Array, axes: Sequence[str], q_first: bool = False) -> Array:
    """Data whose axes have those names as [point, chirp, tx, rx, sample], or [point, (frequency,) tx, rx].

    Frames count as more chirps, and an `iq` axis holds the two parts of each value.
    """
    check_axes(axes)
    if data.ndim > len(axes):
        raise InputError(f"'axes' names {len(axes)} axes, but the data has shape {data.shape}.")
    absent = [axis for axis in AXES if axis not in axes]
    full: Array = data.reshape(data.shape + (1,) * (len(AXES) - data.ndim))
    full = full.transpose([[*axes, *absent].index(axis) for axis in AXES])
    if "iq" not in axes:
        values = 1j * full[..., 0].conj() if q_first and np.iscomplexobj(full) else full[..., 0]
    elif full.shape[-1] == 2 and not np.iscomplexobj(full):
        values = np.empty(full.shape[:-1], np.result_type(full.dtype, np.complex64))
        values.real, values.imag = full[..., int(q_first)], full[..., int(not q_first)]
    else:
        raise InputError(f"The 'iq' axis should hold two real numbers, not {full.shape[-1]} of {full.dtype}.")
    values = values.reshape(len(values), -1, *values.shape[3:])
    if "sample" in axes:
        return values[:, :, 0]
    responses = np.asarray(values[..., 0].mean(axis=1))
    return responses if "frequency" in axes else responses[:, 0]
