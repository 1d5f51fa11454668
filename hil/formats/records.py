"""Stores a tree of known dataclasses and arrays in HDF5, as groups that any HDF5 viewer can browse."""

import dataclasses
import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import numpy as np

from hil.errors import InputError
from hil.formats.hdf5_writing import hdf5_into
from hil.formats.output import PathLike, new_file
from hil.formats.seal import is_intact, is_sealed, seal
from hil.version import VERSION

_UNSEALED_VERSION = 1
_DECLARABLE_BYTES = 64_000_000
"""Or the file's own size, if that is more. hil compresses nothing, but another program may have."""


@dataclasses.dataclass(frozen=True)
class RecordFormat:
    name: str
    version: int
    types: Iterable[type]
    """The only classes that a file may name, so that reading one runs no code of its choosing."""

    def write(self, record: object, path: PathLike, overwrite: bool) -> None:
        with new_file(path, overwrite) as scratch, scratch.open("w+b") as stream:
            with hdf5_into(stream) as file:
                file.attrs.update(format=f"hil {self.name}", format_version=self.version, written_by=VERSION)
                _store(file, self.name, record)
            seal(stream, self.name)

    def recognises(self, path: PathLike) -> bool:
        import h5py

        if not Path(path).is_file():
            return False
        with Path(path).open("rb") as stream:
            if is_sealed(stream, self.name):
                return True
        if not h5py.is_hdf5(path):
            return False
        with h5py.File(path, "r") as file:
            return bool(file.attrs.get("format") == f"hil {self.name}")

    def read(self, path: PathLike) -> Any:
        """The checksum comes first, since the HDF5 library may crash on a damaged file."""
        import h5py

        if not Path(path).is_file():
            raise InputError(f"There is no file {path}.")
        try:
            if not self.recognises(path):
                raise InputError(f"{path} is not a {self.name} written by hil.")
            with Path(path).open("rb") as stream:
                if (sealed := is_sealed(stream, self.name)) and not is_intact(stream, self.name):
                    raise ValueError("it does not match its checksum")
                with h5py.File(stream, "r") as file:
                    refuse_newer(path, version := int(file.attrs["format_version"]), self.version)
                    if not sealed and version != _UNSEALED_VERSION:
                        raise ValueError("its checksum is missing, as when another program has saved it")
                    _refuse_outsized(file[self.name], path)
                    return _restore(file[self.name], {known.__name__: known for known in self.types})
        except InputError:
            raise
        except (OSError, KeyError, TypeError, ValueError, RuntimeError, OverflowError) as error:
            raise InputError(f"{path} is damaged or cut short ({error}). Restore it from a copy.") from error


def refuse_newer(path: PathLike, found: int, known: int) -> None:
    if found > known:
        raise InputError(
            f"{path} has format version {found}, and hil {VERSION} reads up to version {known}. Upgrade hil."
        )


def _refuse_outsized(root: Any, path: PathLike) -> None:
    """Reads no values. Only a tree that lies wholly within the file passes."""
    import h5py

    allowed_bytes = max(Path(path).stat().st_size, _DECLARABLE_BYTES)
    declared_bytes, seen, waiting = 0, set(), [root]
    while waiting:
        node = waiting.pop()
        if node.id in seen:
            raise ValueError(f"{node.name} is linked twice")
        seen.add(node.id)
        if not isinstance(node, h5py.Dataset):
            if not all(isinstance(node.get(key, getlink=True), h5py.HardLink) for key in node):
                raise ValueError(f"{node.name} links elsewhere")
            waiting += node.values()
        elif node.external or node.is_virtual:
            raise ValueError(f"{node.name} lies in another file")
        else:
            values = max(math.prod(node.shape), math.prod(node.chunks or ()))
            declared_bytes += values * node.dtype.itemsize
    if declared_bytes > allowed_bytes:
        raise InputError(
            f"{path} declares {declared_bytes / 1e6:,.0f} MB of arrays, beyond the limit of "
            f"{allowed_bytes / 1e6:,.0f} MB for a file of its size. It is damaged, or was not written by hil."
        )


def _store(parent: Any, name: str, value: Any) -> None:
    if isinstance(value, np.ndarray):
        parent.create_dataset(name, data=value, fletcher32=value.ndim > 0 and value.size > 0)
        return
    members: Iterable[tuple[Any, Any]]
    if dataclasses.is_dataclass(value):
        kind = type(value).__name__
        fields = ((field, getattr(value, field.name)) for field in dataclasses.fields(value))
        members = ((field.name, member) for field, member in fields if not _is_absent(field, member))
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


def _is_absent(field: dataclasses.Field[Any], value: Any) -> bool:
    """Whether it is empty, and would be so again if it were not stored."""
    return isinstance(value, str | tuple | None) and not value and field.default == value


def _restore(node: Any, types: Mapping[str, type]) -> Any:
    import h5py

    if isinstance(node, h5py.Dataset):
        return np.asarray(node[()])
    members = {unquote(key): json.loads(text) for key, text in node.attrs.items() if key != "@type"}
    members |= {unquote(key): _restore(child, types) for key, child in node.items()}
    kind = node.attrs["@type"]
    if kind == "tuple":
        return tuple(members[str(index)] for index in range(len(members)))
    return members if kind == "dict" else types[kind](**members)
