"""A last line that names a file's kind and holds the SHA-256 of all before it. HDF5 readers pass over it."""

import hashlib
import os
from typing import BinaryIO

_DIGEST_LINE_BYTES = 65
_BLOCK_BYTES = 1 << 20


def seal(stream: BinaryIO, kind: str) -> None:
    digest = _digest(stream, stream.seek(0, os.SEEK_END))
    stream.seek(0, os.SEEK_END)
    stream.write(_label(kind) + digest)


def is_sealed(stream: BinaryIO, kind: str) -> bool:
    if (start := _start(stream, kind)) < 0:
        return False
    stream.seek(start)
    return stream.read(len(_label(kind))) == _label(kind)


def is_intact(stream: BinaryIO, kind: str) -> bool:
    """For a file that is sealed."""
    digest = _digest(stream, _start(stream, kind))
    stream.seek(-_DIGEST_LINE_BYTES, os.SEEK_END)
    return stream.read() == digest


def _label(kind: str) -> bytes:
    return f"\nhil {kind} sha256 ".encode()


def _start(stream: BinaryIO, kind: str) -> int:
    return stream.seek(0, os.SEEK_END) - len(_label(kind)) - _DIGEST_LINE_BYTES


def _digest(stream: BinaryIO, length: int) -> bytes:
    stream.seek(0)
    digest = hashlib.sha256()
    for start in range(0, length, _BLOCK_BYTES):
        digest.update(stream.read(min(_BLOCK_BYTES, length - start)))
    return f"{digest.hexdigest()}\n".encode()
