"""What lies where in a run folder, and the lock that gives it one writer."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from hil.errors import InputError

_LOCK_WAIT_S = 0.5  # outlasts another process's look at whether the run is live


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @classmethod
    def fresh(cls, parent: Path, *names: str) -> "RunFolder":
        """Creates a folder named for the run and the time. The names may hold any text."""
        words = [re.sub(r"[^\w-]+", "_", name)[:40] for name in names if name]
        stem = "-".join([*words, datetime.now().strftime("%Y%m%d-%H%M%S")])
        for number in count(1):
            path = parent / (stem if number == 1 else f"{stem}-{number}")
            try:
                parent.mkdir(parents=True, exist_ok=True)
                with suppress(FileExistsError):
                    path.mkdir()
                    break
            except OSError as error:
                raise InputError(
                    f"Cannot create {path}: {error.strerror}. Name a folder with --out."
                ) from error
        return cls(path)

    @property
    def journal(self) -> Path:
        return self.path / "journal.sqlite"

    @property
    def result(self) -> Path:
        return self.path / "result.json"

    @property
    def report(self) -> Path:
        return self.path / "report.html"

    @property
    def inputs(self) -> Path:
        return self.path / "inputs"

    @property
    def wire_log(self) -> Path:
        return self.path / "wire.log"

    @property
    def pause_request(self) -> Path:
        return self.path / "pause"

    def calibration(self, name: str = "") -> Path:
        return self.path / f"calibration{name and '-'}{name}.h5"

    def verification(self, name: str = "") -> Path:
        return self.path / f"verification{name and '-'}{name}.h5"

    def refuse_if_taken(self) -> None:
        if self.journal.exists():
            raise InputError(
                f"{self.path} already holds a run. Name another folder with --out, or finish that run with "
                f"'hil resume {self.path}'."
            )
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file. Name a folder with --out.")
        ours = (self.result, self.report, self.inputs, self.wire_log, self.calibration(), self.verification())
        if taken := [path.name for path in ours if path.exists()]:
            raise InputError(f"{self.path} already holds {taken[0]}. Name another folder with --out.")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The operating system frees the lock of a process that dies."""
        lock = FileLock(self.path / ".lock")
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire(_LOCK_WAIT_S)
        except Timeout:
            raise InputError(f"Another process is running {self.path}. Watch it with 'hil show'.") from None
        except OSError as error:
            raise InputError(f"Cannot write in {self.path}: {error.strerror}.") from error
        try:
            yield
        finally:
            lock.release()

    def is_live(self) -> bool:
        if not (self.path / ".lock").exists():
            return False
        try:
            with FileLock(self.path / ".lock", timeout=0):
                return False
        except Timeout:
            return True
        except OSError:
            return False
