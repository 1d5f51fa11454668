"""Shows that a long solve is still at work."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from hil.engine.progress import Stage

_QUIET_S = 1.5
_BETWEEN_LOGGED_LINES_S = 15.0


@contextmanager
def showing_progress(activity: str) -> Iterator[None]:
    """On standard error, once the wait is long enough to notice: one line on a terminal, or a line now and then."""
    done, started_s, is_terminal = threading.Event(), time.monotonic(), sys.stderr.isatty()

    def show(stage: Stage) -> None:
        width, pause_s = 0, _QUIET_S
        with suppress(OSError, ValueError):
            while not done.wait(pause_s):
                line = f"{': '.join([activity, *stage.names])} ({time.monotonic() - started_s:.0f} s)"
                sys.stderr.write(f"\r{line:{width}}" if is_terminal else f"{line}\n")
                sys.stderr.flush()
                width, pause_s = len(line) * is_terminal, 0.5 if is_terminal else _BETWEEN_LOGGED_LINES_S
            sys.stderr.write(f"\r{' ' * width}\r" if width else "")

    with Stage.followed() as stage:
        thread = threading.Thread(target=show, args=(stage,), daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join(1.0)
