"""Pausing and stopping a run, from another thread or by a signal."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")


@dataclass(frozen=True)
class Progress:
    state: str
    activity: str
    points_done: int
    points_total: int
    seconds_left: float
    """In real time."""


class Control:
    """Give one to `hil.run`, and call it from any thread."""

    def __init__(self) -> None:
        self.paused = False
        self.aborted = False
        self.signalled = False
        self._interruptible = self._waiting = False

    def pause(self) -> None:
        """The run finishes its point, makes the bench safe and waits."""
        self.paused = True

    def proceed(self) -> None:
        """Ends a pause."""
        self.paused = False

    def abort(self) -> None:
        """The run stops, in mid-move if need be, and makes the bench safe. It can be resumed."""
        self.aborted = True

    def checkpoint(self) -> None:
        """Raises at most once, so that nothing interrupts the securing that follows."""
        if self.aborted and self._interruptible:
            self._interruptible = False
            raise KeyboardInterrupt

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        try:
            self._interruptible = True
            self.checkpoint()
            yield
        finally:
            self._interruptible = False

    @contextmanager
    def until_signalled(self) -> Iterator[None]:
        """For a wait once all is safe and stored: the next signal ends the block, and nothing else."""
        with suppress(KeyboardInterrupt):
            try:
                self._waiting = True
                yield
            finally:
                self._waiting = False

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Makes Ctrl-C and a request to terminate abort the run. Only the main thread receives them."""

        def on_signal(*_: object) -> None:
            self.signalled = self.aborted = True
            if self._waiting:
                self._waiting = False
                raise KeyboardInterrupt
            self.checkpoint()

        numbers = [getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)]
        if threading.current_thread() is not threading.main_thread():
            numbers = []
        # A run started under nohup is meant to outlive its terminal.
        wanted = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
        previous = {number: signal.signal(number, on_signal) for number in wanted}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler or signal.SIG_DFL)
