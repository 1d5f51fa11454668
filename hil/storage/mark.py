"""Keeps a run's calibration marked with whatever stands against it, wherever its file is copied."""

import copy
import dataclasses
import hashlib
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from hil.core.calibration import Calibration
from hil.formats.calibration_file import CALIBRATION
from hil.storage.folder import RunFolder

NOT_YET_JUDGED = "Its run has not yet shown that it passes. 'hil show' tells what is left to do."


def read_calibration(path: Path) -> Calibration:
    """A run's steps read it one after another, so the last is kept for as long as the file's bytes are the same."""
    return _for_steps(path, _digest_of(path))


def _digest_of(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest() if path.is_file() else b""


@lru_cache(maxsize=1)
def _for_steps(path: Path, digest: bytes) -> Calibration:
    """A copy, so that what a step does to its arrays is never written back with a mark."""
    return copy.deepcopy(_read(path, digest))


@lru_cache(maxsize=1)
def _read(path: Path, _digest: bytes) -> Calibration:
    calibration: Calibration = CALIBRATION.read(path)
    return calibration


def mark(folder: RunFolder, doubts: Sequence[str]) -> Calibration | None:
    """With no doubts it is trusted. Returns it, if there is one."""
    if not folder.calibration().exists():
        return None
    calibration = _read(folder.calibration(), _digest_of(folder.calibration()))
    if calibration.problems != tuple(doubts):
        calibration = dataclasses.replace(calibration, problems=tuple(doubts))
        CALIBRATION.write(calibration, folder.calibration(), overwrite=True)
    return calibration


def awaiting_judgement(calibration: Calibration) -> Calibration:
    return dataclasses.replace(calibration, problems=(*calibration.problems, NOT_YET_JUDGED))


def as_judged_so_far(calibration: Calibration) -> Calibration:
    """For the steps that do the judging."""
    problems = tuple(text for text in calibration.problems if text != NOT_YET_JUDGED)
    return dataclasses.replace(calibration, problems=problems)
