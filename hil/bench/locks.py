"""Keeps two processes off one instrument. The operating system frees the lock of a process that dies."""

import hashlib
import os
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from hil.bench.device_names import names_of
from hil.errors import InstrumentError
from hil.instruments.base import Instrument


def lock_instruments(instruments: Iterable[Instrument], locks: ExitStack) -> None:
    owners = {
        name: (each.role, address)
        for each in instruments
        for address in each.addresses()
        for name in names_of(address)
    }
    for name, (role, address) in sorted(owners.items()):
        path = _folder() / f"{hashlib.sha256(os.fsencode(name)).hexdigest()[:24]}.lock"
        try:
            locks.enter_context(FileLock(path, timeout=0, mode=0o666, thread_local=False))
        except (Timeout, PermissionError):
            raise InstrumentError(
                role, f"{address} is in use by another hil process", cure="Wait for that run, or stop it."
            ) from None


def _folder() -> Path:
    """Shared by every user of the machine, since the bench is."""
    root = os.environ.get("PROGRAMDATA") or ("/tmp" if os.name == "posix" else tempfile.gettempdir())
    folder = Path(root) / "hil-locks"
    folder.mkdir(exist_ok=True)
    with suppress(PermissionError):
        folder.chmod(0o1777)
    return folder
