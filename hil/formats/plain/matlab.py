"""MATLAB files of version 5 to 7, with their structures and cell arrays."""

import mmap
import struct
import zlib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hil.errors import InputError
from hil.formats.plain.variables import MAX_DEPTH, Variable, Variables, refuse_matlab_class, stacked
from hil.formats.size_limit import SizeLimit

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15  # types of element: MathWorks, "MAT-File Format", table 1-1
_CONTAINERS, _SPARSE, _OPAQUE = (1, 2, 3), 5, 17  # classes of array: table 1-3
_DEEPEST = 50


def matlab_variables(path: Path, limit: SizeLimit) -> Variables:
    from scipy.io import loadmat

    with path.open("rb") as stream:
        with mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
            _count(data, _HEADER_BYTES, len(data), ">" if data[126:128] == b"MI" else "<", limit, 0)
        level = [(name, value) for name, value in loadmat(stream).items() if not name.startswith("__")]
    variables: Variables = {}
    for _ in range(MAX_DEPTH):
        inner = []
        for name, value in level:
            members = getattr(getattr(value, "dtype", None), "names", None)
            if type(value).__name__ == "MatlabOpaque":
                # An object, such as a "string". Older SciPy files it under 'None', with its name inside.
                own_name = value[0][0].decode(errors="replace") if name == "None" else name
                variables[own_name] = Variable(partial(refuse_matlab_class, own_name, "string or object"))
            elif members and value.size == 1:
                inner += [(f"{name}.{member}", value.flat[0][member]) for member in members]
            elif members:
                inner += [(f"{name}.{member}", value[member]) for member in members]
            elif (
                _is_cell(value)
                and value.size
                and all(_is_record(entry, value.flat[0]) for entry in value.flat)
            ):
                inner.append((name, np.concatenate([entry.ravel() for entry in value.flat])))
            else:
                shape = value.shape if isinstance(value, np.ndarray) else None
                variables[name] = Variable(partial(_value, name, value), shape, _is_cell(value))
        level = inner
    return variables


def _is_cell(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind == "O"


def _is_record(value: Any, first: Any) -> bool:
    return (
        isinstance(value, np.ndarray)
        and value.size == 1
        and bool(value.dtype.names)
        and value.dtype == first.dtype
    )


def _value(name: str, value: Any) -> Any:
    if not isinstance(value, np.ndarray) or value.dtype.kind == "V":
        refuse_matlab_class(name, "structure, object or sparse matrix")
    if _is_cell(value):
        return stacked(name, [_value(name, entry) for entry in value.flat], value.shape)
    return value if value.size else None


def _count(data: Any, at: int, end: int, order: str, limit: SizeLimit, depth: int) -> None:
    """Walks the elements, since SciPy allocates whatever each of them declares."""
    if depth > _DEEPEST:
        raise InputError(f"its structures lie more than {_DEEPEST} deep. Save the arrays on their own.")
    while at + 8 <= end:
        kind, size = struct.unpack_from(f"{order}II", data, at)
        at += 8
        if kind >> 16:  # a small element, which is all in its tag
            continue
        if at + size > end:
            raise EOFError("an element is longer than the file")
        if kind == _COMPRESSED:
            _count_compressed(data[at : at + size], order, limit, depth)
        elif kind == _MATRIX and size >= 24:
            _count_matrix(data, at, at + size, order, limit, depth)
        at += size if kind == _COMPRESSED else -(-size // 8) * 8


def _count_compressed(packed: bytes, order: str, limit: SizeLimit, depth: int) -> None:
    unpacker = zlib.decompressobj()
    tag = unpacker.decompress(packed, 8)
    if len(tag) < 8:
        raise EOFError("a variable is cut short")
    size = struct.unpack(f"{order}II", tag)[1]
    limit.check_bytes("a variable", size)
    whole = tag + unpacker.decompress(unpacker.unconsumed_tail, size + 1)
    _count(whole, 0, len(whole), order, limit, depth + 1)


def _count_matrix(data: Any, at: int, end: int, order: str, limit: SizeLimit, depth: int) -> None:
    flags, _, kind, size = struct.unpack_from(f"{order}IIII", data, at + 8)
    array_class = flags & 0xFF
    if array_class != _OPAQUE and not kind >> 16 and at + 24 + size <= end:
        shape = struct.unpack_from(f"{order}{size // 4}i", data, at + 24)
        if array_class in _CONTAINERS and np.prod(shape, dtype=float) * 8 > end - at + 8:
            limit.spend("a cell or structure array", shape, 1000)  # it is damaged, or has no members
        limit.spend("a variable", shape[1:] if array_class == _SPARSE else shape)
    _count(data, at, end, order, limit, depth + 1)
