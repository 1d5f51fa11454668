"""Writes a file whole or not at all, and never over another by accident."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hil.errors import InputError, StorageError

PathLike = str | os.PathLike[str]
_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


def refuse_existing(path: PathLike, overwrite: bool) -> None:
    """Call before long work, so that its result has somewhere to go."""
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    if Path(path).exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another name, or replace it with --force (overwrite=True).")


@contextmanager
def new_file(path: PathLike, overwrite: bool = False) -> Iterator[Path]:
    """Yields a scratch path with the same suffix, which takes the file's place if the block succeeds."""
    target = Path(path)
    refuse_existing(target, overwrite)
    scratch = target.with_name(f".{target.stem}.{os.getpid()}.partial{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        kind = StorageError if error.errno in _NO_ROOM else InputError
        raise kind(f"Cannot write {target}: {reason}. Check the folder and its free space.") from error
