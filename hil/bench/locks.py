"""Keeps two processes off one instrument. The operating system frees the lock of a process that dies."""

import hashlib
import os
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from hil.errors import InstrumentError
from hil.instruments.base import Instrument


def lock_instruments(instruments: Iterable[Instrument], locks: ExitStack) -> None:
    owners = {_canonical(address): each.role for each in instruments for address in each.addresses()}
    for address, role in sorted(owners.items()):
        path = _folder() / f"{hashlib.sha256(address.encode()).hexdigest()[:24]}.lock"
        try:
            locks.enter_context(FileLock(path, timeout=0, mode=0o666, thread_local=False))
        except (Timeout, PermissionError):
            raise InstrumentError(
                role, f"{address} is in use by another hil process", cure="Wait for that run, or stop it."
            ) from None


def _canonical(address: str) -> str:
    """One device may go by several names: a link under /dev/serial, or COM3 and com3."""
    return os.path.realpath(address) if address.startswith("/") else address.lower()


def _folder() -> Path:
    """Shared by every user of the machine, since the bench is."""
    root = os.environ.get("PROGRAMDATA") or ("/tmp" if os.name == "posix" else tempfile.gettempdir())
    folder = Path(root) / "hil-locks"
    folder.mkdir(exist_ok=True)
    with suppress(PermissionError):
        folder.chmod(0o1777)
    return folder
