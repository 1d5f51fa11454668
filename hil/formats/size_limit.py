"""The limit on what a compressed file may unfold to, applied before anything is allocated."""

import math
from collections.abc import Iterable
from pathlib import Path

from hil.errors import InputError

_ANY_FILE_BYTES = 256_000_000
_TIMES_ITS_SIZE = 100  # measured data has noise, and so packs by less than 10
_LEAST_VALUE_BYTES = 8  # small integers become floats or complex numbers


class SizeLimit:
    """Counts what one file declares."""

    def __init__(self, path: Path, times_its_size: int = _TIMES_ITS_SIZE) -> None:
        self._times, self._file_bytes = times_its_size, path.stat().st_size
        self._left_bytes = max(_ANY_FILE_BYTES, times_its_size * self._file_bytes)

    def spend(self, name: str, shape: Iterable[int], value_bytes: int = _LEAST_VALUE_BYTES) -> None:
        self.spend_bytes(name, math.prod(map(int, shape)) * max(value_bytes, _LEAST_VALUE_BYTES))

    def spend_bytes(self, name: str, size_bytes: int) -> None:
        self.check_bytes(name, size_bytes)
        self._left_bytes -= abs(size_bytes)

    def check_bytes(self, name: str, size_bytes: int) -> None:
        if abs(size_bytes) > self._left_bytes:
            raise InputError(
                f"{name} would unfold to {size_bytes // 10**6:,} MB from a file of {self._file_bytes:,} bytes. The "
                f"limit for a whole file is {_ANY_FILE_BYTES // 10**6} MB or {self._times} times its size, "
                "whichever is more. If the file is sound, save it without compression."
            )
