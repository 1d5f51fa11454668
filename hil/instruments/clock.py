"""All waiting goes through a clock, so that a simulated hour takes seconds and still knows it was an hour."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SLICE_S = 0.05
_MAX_CATCH_UP_S = 0.5


class Clock:
    """Real time."""

    def now(self) -> float:
        """Seconds since some fixed moment."""
        return time.monotonic()

    def sleep(self, duration_s: float) -> None:
        time.sleep(max(duration_s, 0.0))

    def wall_seconds(self, duration_s: float) -> float:
        """How long that duration really takes. Read time-outs are in real time, so they need this."""
        return duration_s


class SimulatedClock(Clock):
    """Time that passes only while someone sleeps: at once, or paced at `speed` times real time."""

    def __init__(self, speed: float | None = None) -> None:
        self._speed = speed
        self._now_s = 0.0
        self._due_s: float | None = None
        self._lock = threading.Lock()

    def now(self) -> float:
        return self._now_s

    def sleep(self, duration_s: float) -> None:
        with self._lock:
            self._now_s += max(duration_s, 0.0)
            if self._speed is None:
                return
            # Computing the physics takes real time that no instrument would, so the pace absorbs it.
            wall_s = time.monotonic()
            start_s = wall_s if self._due_s is None else max(self._due_s, wall_s - _MAX_CATCH_UP_S)
            self._due_s = due_s = start_s + max(duration_s, 0.0) / self._speed
        time.sleep(max(due_s - wall_s, 0.0))

    def wall_seconds(self, duration_s: float) -> float:
        return duration_s / self._speed if self._speed else 0.0


class InterruptibleClock(Clock):
    """Calls `checkpoint` throughout each sleep, so that another thread can end a long move."""

    def __init__(self, inner: Clock) -> None:
        self.inner = inner
        self.checkpoint: Callable[[], None] = lambda: None

    @contextmanager
    def uninterrupted(self) -> Iterator[None]:
        checkpoint, self.checkpoint = self.checkpoint, lambda: None
        try:
            yield
        finally:
            self.checkpoint = checkpoint

    def now(self) -> float:
        return self.inner.now()

    def sleep(self, duration_s: float) -> None:
        slices = int(self.inner.wall_seconds(duration_s) / _SLICE_S) + 1
        end_s = self.inner.now() + duration_s
        for left in range(slices, 0, -1):
            self.checkpoint()
            self.inner.sleep(duration_s if slices == 1 else (end_s - self.inner.now()) / left)

    def wall_seconds(self, duration_s: float) -> float:
        return self.inner.wall_seconds(duration_s)
