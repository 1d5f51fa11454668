"""Opens `.npz`, `.h5` and `.mat` files as named arrays, loading only those asked for and never a pickle."""

import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from hil.arrays import Array
from hil.errors import InputError

Loaders = dict[str, Callable[[], Any]]
"""Each gives an array, a text, or None for MATLAB's empty matrix."""

DAMAGE = (
    OSError, EOFError, ValueError, TypeError, KeyError, IndexError, RuntimeError, NotImplementedError, SyntaxError,
    TokenError, zipfile.BadZipFile, zlib.error,
)  # fmt: skip
"""What the libraries raise on a file that is damaged or cut short."""
_MAX_GROUP_DEPTH = 3


def container_of(path: Path) -> str | None:
    """'npz', 'npy', 'hdf5' or 'mat', by the file's first bytes; None for anything else."""
    with path.open("rb") as file:
        head = file.read(520)
    if b"\x89HDF\r\n\x1a\n" in (head[:8], head[512:]):
        return "hdf5"
    starts = {b"PK\x03\x04": "npz", b"PK\x05\x06": "npz", b"\x93NUMPY": "npy", b"MATLAB ": "mat"}
    return next((kind for start, kind in starts.items() if head.startswith(start)), None)


@contextmanager
def open_arrays(path: Path) -> Iterator[Loaders]:
    """The members of a structure or group count as the file's own, where their names are free."""
    from scipy.io.matlab import MatReadError

    kind = container_of(path)
    if kind is None:
        raise InputError(
            f"it is not a {path.suffix} file: it is empty, damaged, a pickle or some other format. "
            "Save it with numpy.savez, h5py, or MATLAB's save with -v7 or -v7.3."
        )
    try:
        if kind == "npy":
            yield {path.stem: partial(np.load, path, allow_pickle=False)}
        elif kind == "npz":
            with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
                yield {name: partial(_from_archive, archive, name) for name in archive.files}
        elif kind == "mat":
            yield _matlab_loaders(path)
        else:
            import h5py

            with h5py.File(path, "r") as file:
                yield _hdf5_loaders(file)
    except InputError:
        raise
    except (*DAMAGE, MatReadError) as error:
        raise InputError(f"the file is damaged or cut short ({error}). Copy or save it again.") from error


def _from_archive(archive: Any, name: str) -> Any:
    try:
        return archive[name]
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
    raise InputError(f"'{name}' is a pickled Python object, which is never loaded. Save it as a plain array.")


def _matlab_loaders(path: Path) -> Loaders:
    from scipy.io import loadmat

    loaders: Loaders = {}
    with path.open("rb") as stream:
        level = [(name, value) for name, value in loadmat(stream).items() if not name.startswith("__")]
    for _ in range(_MAX_GROUP_DEPTH):
        inner = []
        for name, value in level:
            members = getattr(getattr(value, "dtype", None), "names", None)
            if type(value).__name__ == "MatlabOpaque":
                # An object, such as a "string". Older SciPy files it under 'None', with its name inside.
                own_name = value[0][0].decode(errors="replace") if name == "None" else name
                loaders.setdefault(own_name, partial(_refuse_matlab_class, own_name, "string or object"))
            elif members and value.size == 1:
                inner += [(member, value.flat[0][member]) for member in members]
            else:
                loaders.setdefault(name, partial(_from_matlab, name, value))
        level = inner
    return loaders


def _from_matlab(name: str, value: Any) -> Any:
    if not isinstance(value, np.ndarray) or value.dtype.kind in "OV":
        _refuse_matlab_class(name, "cell array, structure or sparse matrix")
    return value if value.size else None


def _refuse_matlab_class(name: str, kind: str) -> None:
    raise InputError(
        f"'{name}' is a MATLAB {kind}. Save it as a plain matrix, or as text in 'single quotes'."
    )


def _hdf5_loaders(file: Any) -> Loaders:
    import h5py

    loaders: Loaders = {}
    level = [file]
    for _ in range(_MAX_GROUP_DEPTH):
        inner, found = [], []
        for group in level:
            for name in group:
                # Links may lead to other files, and MATLAB keeps its bookkeeping under '#'.
                if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
                    continue
                if isinstance(group[name], h5py.Group):
                    inner.append(group[name])
                elif isinstance(group[name], h5py.Dataset):
                    found.append((name, partial(_from_hdf5, name, group[name])))
            found += [(name, partial(group.attrs.get, name)) for name in group.attrs if name not in group]
        names = [name for name, _ in found]
        for name, loader in found:
            loaders.setdefault(name, loader if names.count(name) == 1 else partial(_refuse_repeat, name))
        level = inner
    return loaders


def _refuse_repeat(name: str) -> None:
    raise InputError(f"several groups hold '{name}'. Save one capture to a file.")


def _from_hdf5(name: str, dataset: Any) -> Any:
    if dataset.external or dataset.is_virtual:
        raise InputError(f"'{name}' is stored in other files. Save it within this one.")
    matlab_class = np.asarray(dataset.attrs.get("MATLAB_class", "")).astype(str).item()
    if dataset.shape is None or dataset.attrs.get("MATLAB_empty"):
        return None
    if matlab_class == "cell" or "MATLAB_object_decode" in dataset.attrs:
        _refuse_matlab_class(name, matlab_class)
    if dataset.dtype.kind == "O":
        return np.asarray(dataset.asstr(errors="replace")[()], str)
    values = _complex_if_paired(np.asarray(dataset[()]))
    if matlab_class == "char":
        return values.astype("<u2").tobytes().decode("utf-16-le", errors="replace")
    # MATLAB's first axis is the fastest, so HDF5 shows its arrays with their axes reversed.
    return values.T if matlab_class else values


def _complex_if_paired(values: Array) -> Array:
    parts = {name.lower(): name for name in values.dtype.names or ()}
    for real, imaginary in (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q")):
        if set(parts) == {real, imaginary}:
            paired = np.empty(values.shape, np.result_type(values.dtype[0], np.complex64))
            paired.real, paired.imag = values[parts[real]], values[parts[imaginary]]
            return paired
    return values
