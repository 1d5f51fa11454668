"""Stores a tree of known dataclasses and arrays in HDF5, as groups that any HDF5 viewer can browse."""

import dataclasses
from collections.abc import Iterable
from pathlib import Path
from typing import Any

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
        from hil.formats.record_tree import store

        with new_file(path, overwrite) as scratch, scratch.open("w+b") as stream:
            with hdf5_into(stream) as file:
                file.attrs.update(format=f"hil {self.name}", format_version=self.version, written_by=VERSION)
                store(file.id, self.name, record)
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
                    return self._restore(file, path)
        except InputError:
            raise
        except (OSError, KeyError, TypeError, ValueError, RuntimeError, OverflowError) as error:
            raise InputError(f"{path} is damaged or cut short ({error}). Restore it from a copy.") from error

    def _restore(self, file: Any, path: PathLike) -> Any:
        """Its nodes are let go before the file is closed, which is slow while they are open."""
        from hil.formats.record_tree import Node

        root = Node(file[self.name].id, set())
        _refuse_outsized(root.declared_bytes, path)
        return root.restore({known.__name__: known for known in self.types})


def refuse_newer(path: PathLike, found: int, known: int) -> None:
    if found > known:
        raise InputError(
            f"{path} has format version {found}, and hil {VERSION} reads up to version {known}. Upgrade hil."
        )


def _refuse_outsized(declared_bytes: int, path: PathLike) -> None:
    allowed_bytes = max(Path(path).stat().st_size, _DECLARABLE_BYTES)
    if declared_bytes > allowed_bytes:
        raise InputError(
            f"{path} declares {declared_bytes / 1e6:,.0f} MB of arrays, beyond the limit of "
            f"{allowed_bytes / 1e6:,.0f} MB for a file of its size. It is damaged, or was not written by hil."
        )
