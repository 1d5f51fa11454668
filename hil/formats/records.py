"""Stores a tree of known dataclasses and arrays in HDF5, as groups that any HDF5 viewer can browse."""

import dataclasses
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import h5py
import numpy as np

from hil.errors import InputError
from hil.formats.hdf5_writing import hdf5_into
from hil.formats.output import PathLike, new_file
from hil.version import VERSION


@dataclasses.dataclass(frozen=True)
class RecordFormat:
    name: str
    version: int
    types: Iterable[type]
    """The only classes that a file may name, so that reading one runs no code of its choosing."""

    def write(self, record: object, path: PathLike, overwrite: bool) -> None:
        with new_file(path, overwrite) as scratch, scratch.open("wb") as stream, hdf5_into(stream) as file:
            file.attrs.update(format=f"hil {self.name}", format_version=self.version, written_by=VERSION)
            _store(file, self.name, record)

    def recognises(self, path: PathLike) -> bool:
        if not (Path(path).is_file() and h5py.is_hdf5(path)):
            return False
        with h5py.File(path, "r") as file:
            return bool(file.attrs.get("format") == f"hil {self.name}")

    def read(self, path: PathLike) -> Any:
        if not Path(path).is_file():
            raise InputError(f"There is no file {path}.")
        try:
            if not self.recognises(path):
                raise InputError(f"{path} is not a {self.name} written by hil.")
            with h5py.File(path, "r") as file:
                refuse_newer(path, int(file.attrs["format_version"]), self.version)
                return _restore(file[self.name], {known.__name__: known for known in self.types})
        except (OSError, KeyError, TypeError, RuntimeError, json.JSONDecodeError) as error:
            raise InputError(f"{path} is damaged or cut short ({error}). Restore it from a copy.") from error


def refuse_newer(path: PathLike, found: int, known: int) -> None:
    if found > known:
        raise InputError(
            f"{path} has format version {found}, and hil {VERSION} reads up to version {known}. Upgrade hil."
        )


def _store(parent: Any, name: str, value: Any) -> None:
    if isinstance(value, np.ndarray):
        parent.create_dataset(name, data=value, fletcher32=value.ndim > 0 and value.size > 0)
        return
    members: Iterable[tuple[Any, Any]]
    if dataclasses.is_dataclass(value):
        kind = type(value).__name__
        members = ((field.name, getattr(value, field.name)) for field in dataclasses.fields(value))
    elif isinstance(value, Mapping):
        kind, members = "dict", value.items()
    elif isinstance(value, tuple):
        kind, members = "tuple", enumerate(value)
    else:
        parent.attrs[name] = json.dumps(value, default=lambda number: number.item())
        return
    group = parent.create_group(name, track_order=True)
    group.attrs["@type"] = kind
    for key, member in members:
        _store(group, quote(str(key), safe=""), member)


def _restore(node: Any, types: Mapping[str, type]) -> Any:
    if isinstance(node, h5py.Dataset):
        return np.asarray(node[()])
    members = {unquote(key): json.loads(text) for key, text in node.attrs.items() if key != "@type"}
    members |= {unquote(key): _restore(child, types) for key, child in node.items()}
    kind = node.attrs["@type"]
    if kind == "tuple":
        return tuple(members[str(index)] for index in range(len(members)))
    return members if kind == "dict" else types[kind](**members)
