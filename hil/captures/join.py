"""Joins captures of one array, taken with the same settings, into one."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from hil.arrays import Array
from hil.captures.fields import CHIRP_FIELDS, POINT_FIELDS, POSITION_FIELDS
from hil.core.capture import Capture
from hil.errors import InputError

_JOINED = ("samples", "response", "background", "isolated", *POINT_FIELDS)


def join_captures(captures: Sequence[Capture], names: Sequence[str]) -> Capture:
    """Their points in order. The names are for messages."""
    first = captures[0]
    for capture, name in zip(captures[1:], names[1:], strict=True):
        if difference := _difference(first, capture):
            raise InputError(
                f"{names[0]} and {name} cannot be joined: {difference}. Calibrate from them apart."
            )
    if len(captures) == 1:
        return first
    present = [name for name in _JOINED if getattr(first, name) is not None]
    joined = {name: _concatenate([getattr(capture, name) for capture in captures]) for name in present}
    coordinates = {
        name: np.concatenate([each.coordinates[name] for each in captures]) for name in first.coordinates
    }
    return dataclasses.replace(first, **joined, coordinates=coordinates)  # type: ignore[arg-type]


def _difference(one: Capture, other: Capture) -> str | None:
    for name in _JOINED:
        if (getattr(one, name) is None) != (getattr(other, name) is None):
            return f"only one has '{name}'"
    for name in {**one.coordinates, **other.coordinates}:
        if name not in one.coordinates or name not in other.coordinates:
            return f"only one has '{name}'"
    if (one.pivot_m is None) != (other.pivot_m is None):
        return "only one has 'pivot_m'"
    if one.phase_convention != other.phase_convention:
        return "their phase conventions differ"
    if one.geometry.shape != other.geometry.shape:
        return f"their (tx, rx) are {one.geometry.shape} and {other.geometry.shape}"
    if one.data.shape[-1] != other.data.shape[-1] or np.iscomplexobj(one.data) != np.iscomplexobj(other.data):
        return "their chirps differ in length, or only one is complex"
    if len({capture.isolated.shape[1:] for capture in (one, other) if capture.isolated is not None}) > 1:
        return "their 'isolated' differ in shape"
    ours, theirs = one.fields(), other.fields()
    for name in (
        *POSITION_FIELDS,
        *(CHIRP_FIELDS if one.chirp else ("frequency_hz",)),
        *{"pivot_m"} & set(ours),
    ):
        if np.shape(ours[name]) != np.shape(theirs[name]) or not np.allclose(
            ours[name], theirs[name], rtol=1e-6, atol=1e-7
        ):
            return f"their '{name}' differ"
    return None


def _concatenate(parts: list[Array]) -> Array:
    if len({part.shape[1:] for part in parts}) > 1:
        # Unequal numbers of chirps: each point keeps its mean.
        parts = [part.mean(axis=1, keepdims=True) for part in parts]
    return np.concatenate(parts)
