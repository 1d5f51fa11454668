"""HDF5 files, among them MATLAB's version 7.3."""

from functools import partial
from typing import Any

import numpy as np

from hil.arrays import Array
from hil.errors import InputError
from hil.formats.plain.variables import MAX_DEPTH, Variable, Variables, refuse_matlab_class, stacked
from hil.formats.size_limit import SizeLimit

_OBJECT_BYTES = 100  # of a text or reference, at the least


def hdf5_variables(file: Any, limit: SizeLimit) -> Variables:
    import h5py

    variables: Variables = {}
    level = [("", file)]
    for _ in range(MAX_DEPTH):
        inner = []
        for prefix, group in level:
            for name in group:
                # Links may lead to other files, and MATLAB keeps its bookkeeping under '#'.
                if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
                    continue
                if isinstance(member := group[name], h5py.Group):
                    inner.append((f"{prefix}{name}.", member))
                elif isinstance(member, h5py.Dataset):
                    load = partial(_value, prefix + name, member, limit)
                    variables[prefix + name] = Variable(load, member.shape, _holds_references(member))
            for name in group.attrs:
                if name not in group and not name.startswith("MATLAB_"):
                    variables[prefix + name] = Variable(
                        partial(group.attrs.get, name), group.attrs.get_id(name).shape
                    )
        level = inner
    return variables


def _holds_references(dataset: Any) -> bool:
    import h5py

    return h5py.check_ref_dtype(dataset.dtype) is not None


def _value(name: str, dataset: Any, limit: SizeLimit, is_entry: bool = False) -> Any:
    if not hasattr(dataset, "dtype") or (is_entry and _holds_references(dataset)):
        refuse_matlab_class(name, "cell array of cells or structures")
    if dataset.external or dataset.is_virtual:
        raise InputError(f"'{name}' is stored in other files. Save it within this one.")
    matlab_class = np.asarray(dataset.attrs.get("MATLAB_class", "")).astype(str).item()
    if dataset.shape is None or dataset.attrs.get("MATLAB_empty"):
        return None
    if "MATLAB_object_decode" in dataset.attrs:
        refuse_matlab_class(name, matlab_class)
    shape = np.maximum(dataset.shape, dataset.chunks or 0)
    limit.spend(f"'{name}'", shape, _OBJECT_BYTES if dataset.dtype.hasobject else dataset.dtype.itemsize)
    if _holds_references(dataset):
        references = dataset[()].T
        entries = [_value(name, dataset.file[each], limit, is_entry=True) for each in references.flat]
        return stacked(name, entries, references.shape)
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
