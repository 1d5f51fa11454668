"""Any raw file whose type and axis order the user states."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hil.arrays import Array
from hil.captures.fields import geometry_from_fields
from hil.captures.shapes import arrange
from hil.errors import InputError
from hil.formats.raw.frames import FrameFormat, Point, read_points, split_points, whole_frames
from hil.formats.raw.recordings import Recording, stated_points
from hil.formats.raw.streams import JoinedFiles
from hil.formats.read_options import ReadOptions
from hil.formats.source import Source

_TYPE_NAMES = {"single": "float32", "float": "float32", "double": "float64"}
_REPEATS = ("frame", "chirp")


def read_described(recordings: Sequence[Recording], options: ReadOptions, given: Mapping[str, Any]) -> Source:
    assert options.sample_type is not None and options.axes is not None
    dtype, axes = _sample_type(options.sample_type), options.axes
    notes: list[str] = []
    lengths = _lengths(axes, options.shape, given, len(recordings))
    streams = [JoinedFiles(recording.paths, options.header_bytes) for recording in recordings]
    # Slowest axes that only count points or repeats can be read a block at a time.
    leading = next((at for at, axis in enumerate(axes) if axis not in ("point",) * (at == 0) + _REPEATS), 0)
    in_blocks = (
        leading > 0 and "sample" in axes and "point" not in axes[leading:] and -1 not in lengths[leading:]
    )
    shapes = [_shape(stream, lengths, dtype, options.drop_partial_frame and in_blocks) for stream in streams]
    points_each = {shape[axes.index("point")] if "point" in axes else 1 for shape in shapes}
    if len(points_each) > 1 or (not in_blocks and len(set(shapes)) > 1):
        raise InputError(
            f"These raw files differ in size, so some are cut short: their shapes are {set(shapes)}."
        )
    count, q_first = points_each.pop(), options.iq_order == "qi"

    def values(raw: bytes | bytearray, shape: Sequence[int], names: Sequence[str]) -> Array:
        return arrange(
            np.frombuffer(raw, dtype).astype(dtype.newbyteorder("=")).reshape(shape), names, q_first
        )

    if in_blocks:
        inner, inner_axes = lengths[leading:], ["frame", *(_chirp_for(axis) for axis in axes[leading:])]
        form = FrameFormat(
            math.prod(inner) * dtype.itemsize,
            lambda raw: values(raw, [-1, *inner], inner_axes)[0],
            f"{' x '.join(map(str, inner))} of {dtype}",
            float(np.iinfo(dtype).max) if dtype.kind == "i" else None,
        )
        points: list[Point] = []
        for stream, shape in zip(streams, shapes, strict=True):
            whole_frames(stream, form, options.drop_partial_frame, notes)
            points += split_points(stream, math.prod(shape[:leading]), count, (), form, notes)
        data = read_points(points, form, options.keep_chirps, notes)
    else:
        data = np.concatenate([values(stream.read(0, stream.size), shapes[0], axes) for stream in streams])
    fields = {"samples" if "sample" in axes else "response": data}
    return Source(streams[0].name, fields, notes, {"iq_order": options.iq_order or "iq"})


def _chirp_for(axis: str) -> str:
    return "chirp" if axis == "frame" else axis


def _sample_type(name: str) -> np.dtype[Any]:
    """Little-endian unless it begins with '>'."""
    order, bare = (name[0], name[1:]) if name[:1] in ("<", ">") else ("<", name)
    try:
        dtype = np.dtype(_TYPE_NAMES.get(bare.lower(), bare.lower())).newbyteorder(
            ">" if order == ">" else "<"
        )
    except (TypeError, ValueError, SyntaxError):
        dtype = np.dtype(object)
    if dtype.kind not in "iufc" or bare.lower() in ("int", "uint", "complex", "long"):
        raise InputError(
            f"sample_type '{name}' is no numeric type of fixed size, such as int16, float32 or complex64."
        )
    return dtype


def _lengths(
    axes: Sequence[str], shape: Sequence[int] | None, given: Mapping[str, Any], files: int
) -> list[int]:
    """The length of each axis, with -1 for the one that the file's size must tell."""
    geometry = geometry_from_fields(given)
    known = {"iq": 2} | (dict(zip(("tx", "rx"), geometry.shape, strict=True)) if geometry else {})
    if files == 1 and stated_points(given) > 1:
        known["point"] = stated_points(given)
    if shape is not None and (
        len(shape) != len(axes) or any(length < 1 and length != -1 for length in shape)
    ):
        raise InputError(f"'shape' should give a length, or -1, for each of the axes {', '.join(axes)}.")
    lengths = [
        known.get(axis, -1) if n == -1 else n for axis, n in zip(axes, shape or [-1] * len(axes), strict=True)
    ]
    unknown = [axis for axis, length in zip(axes, lengths, strict=True) if length == -1]
    # Any other length taken from the size would reshape a file that was cut short, in silence.
    if len(unknown) > 1 or (unknown and (unknown[0] != axes[0] or unknown[0] == "sample")):
        raise InputError(
            f"Give the length of {' and '.join(unknown)} in 'shape': [{','.join(map(str, lengths))}] with "
            "numbers in place of -1. Only the slowest axis can be left to the file's size."
        )
    return lengths


def _shape(
    stream: JoinedFiles, lengths: list[int], dtype: np.dtype[Any], drop_partial: bool
) -> tuple[int, ...]:
    step_bytes = abs(math.prod(lengths)) * dtype.itemsize
    count, extra = divmod(stream.size, step_bytes)
    if not count or (extra and not drop_partial) or (-1 not in lengths and stream.size != step_bytes):
        raise InputError(
            f"{stream.name} holds {stream.size:,} bytes, but shape {lengths} of {dtype} takes "
            f"{'a multiple of ' * (-1 in lengths)}{step_bytes:,}. It is cut short, or has a header "
            "(--set header_bytes=N), or another shape or type."
        )
    return tuple(count if length == -1 else length for length in lengths)
