"""Makes the bench safe while a callback or the disk keeps the sequencer from it."""

import threading
import time
from collections.abc import Callable
from typing import Any, Self

from hil.bench.rig import Rig
from hil.sequencer.control import Control, Progress

PATIENCE_S = 2.0
_POLL_S = 0.05


class Lookout:
    """Its thread has the instruments only while the sequencer's is within `during`, so the two never meet."""

    def __init__(self, rig: Rig, control: Control, on_progress: Callable[[Progress], None] | None) -> None:
        self._rig, self._control, self._on_progress = rig, control, on_progress
        self._turn = threading.Lock()
        self._away_since_s: float | None = None
        self._ended = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._watch, name="lookout", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._return()

    @property
    def has_listener(self) -> bool:
        return self._on_progress is not None

    def tell(self, progress: Progress) -> None:
        """A callback that raised, or had to be interrupted, is told nothing more."""
        listener, self._on_progress = self._on_progress, None
        if listener:
            self.during(listener, progress)
            self._on_progress = listener

    def during(self, work: Callable[..., object], *arguments: Any) -> None:
        """Does work that may block, and that uses no instrument."""
        self._away_since_s = time.monotonic()
        try:
            work(*arguments)
        finally:
            self._return()

    def _return(self) -> None:
        with self._turn:
            self._away_since_s = None

    def _watch(self) -> None:
        while not self._ended.wait(_POLL_S):
            with self._turn:
                if self._away_since_s is None or self._ended.is_set():
                    continue
                if time.monotonic() - self._away_since_s > (_POLL_S if self._control.aborted else PATIENCE_S):
                    self._away_since_s = None
                    self._rig.secure(sparing=() if self._control.aborted else self._rig.chambers)
