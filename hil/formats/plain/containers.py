"""Opens `.npz`, `.h5` and `.mat` files as named arrays, loading only those asked for and never a pickle."""

import io
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from hil.errors import InputError
from hil.formats.plain.hdf5 import hdf5_variables
from hil.formats.plain.matlab import matlab_variables
from hil.formats.plain.variables import DAMAGE, Variable, Variables
from hil.formats.size_limit import SizeLimit

_LONGEST_HEADER_BYTES = 2**14


def container_of(path: Path) -> str | None:
    """'npz', 'npy', 'hdf5' or 'mat', by the file's first bytes; None for anything else."""
    with path.open("rb") as file:
        head = file.read(520)
    if b"\x89HDF\r\n\x1a\n" in (head[:8], head[512:]):
        return "hdf5"
    starts = {b"PK\x03\x04": "npz", b"PK\x05\x06": "npz", b"\x93NUMPY": "npy", b"MATLAB ": "mat"}
    return next((kind for start, kind in starts.items() if head.startswith(start)), None)


@contextmanager
def open_arrays(path: Path) -> Iterator[Variables]:
    kind = container_of(path)
    if kind is None:
        raise InputError(
            f"it is not a {path.suffix} file: it is empty, damaged, a pickle or some other format. "
            "Save it with numpy.savez, h5py, or MATLAB's save with -v7 or -v7.3."
        )
    limit = SizeLimit(path)
    damage: tuple[type[Exception], ...] = DAMAGE
    try:
        if kind == "npy":
            yield {path.stem: _npy(path.stem, lambda: path.open("rb"), limit)}
        elif kind == "npz":
            with zipfile.ZipFile(path) as archive:
                if "xl/workbook.xml" in archive.namelist():
                    raise InputError("this file is a workbook. End its name in .xlsx.")
                members = {name[:-4]: name for name in archive.namelist() if name.endswith(".npy")}
                yield {
                    name: _npy(name, partial(archive.open, member), limit) for name, member in members.items()
                }
        elif kind == "mat":
            from scipy.io.matlab import MatReadError

            damage += (MatReadError,)
            yield matlab_variables(path, limit)
        else:
            import h5py

            with h5py.File(path, "r") as file:
                yield hdf5_variables(file, limit)
    except InputError:
        raise
    except MemoryError:
        raise InputError("it does not fit in this computer's memory. Save fewer chirps or points.") from None
    except damage as error:
        raise InputError(f"the file is damaged or cut short ({error}). Copy or save it again.") from error


def _npy(name: str, opened: Callable[[], IO[bytes]], limit: SizeLimit) -> Variable:
    with opened() as stream:
        is_first_version = np.lib.format.read_magic(stream) == (1, 0)
        read = (
            np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = read(io.BytesIO(stream.read(_LONGEST_HEADER_BYTES)))

    def load() -> Any:
        if dtype.hasobject:
            raise InputError(
                f"'{name}' is a pickled Python object, which is never loaded. Save it as a plain array."
            )
        limit.spend(f"'{name}'", shape, dtype.itemsize)
        with opened() as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)

    return Variable(load, None if dtype.hasobject else shape)
