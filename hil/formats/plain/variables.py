"""A file's named arrays, each loaded only when it is asked for."""

import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from tokenize import TokenError
from typing import Any

import numpy as np

from hil.errors import InputError

DAMAGE = (
    OSError, EOFError, ValueError, TypeError, KeyError, IndexError, RuntimeError, NotImplementedError, SyntaxError,
    TokenError, OverflowError, zipfile.BadZipFile, zlib.error,
)  # fmt: skip
"""What the libraries raise on a file that is damaged or cut short."""
MAX_DEPTH = 3
"""Of structures or groups within each other."""


@dataclass(frozen=True)
class Variable:
    load: Callable[[], Any]
    """Gives an array, a text, or None for MATLAB's empty matrix."""
    shape: tuple[int, ...] | None = None
    """None where it is no plain array."""
    is_stacked: bool = False
    """Its first axis runs over the cells of a cell array, or the records of a structure array."""


Variables = dict[str, Variable]
"""Members of a structure or group are named as in `after.response`."""


def refuse_matlab_class(name: str, kind: str) -> None:
    raise InputError(
        f"'{name}' is a MATLAB {kind}. Save it as a plain matrix, or as text in 'single quotes'."
    )


def stacked(name: str, entries: list[Any], shape: tuple[int, ...]) -> Any:
    """The entries of a cell or structure array of that shape as one array, less their axes of length one."""
    if all(entry is None for entry in entries):
        return None
    arrays = [np.squeeze(entry) for entry in entries if entry is not None]
    if len(arrays) < len(entries) or len({(array.shape, array.dtype.kind == "U") for array in arrays}) > 1:
        raise InputError(
            f"The entries of '{name}' differ in size or kind, or some are empty. Make them all alike."
        )
    return np.reshape(arrays, (*([length for length in shape if length != 1] or [1]), *arrays[0].shape))
