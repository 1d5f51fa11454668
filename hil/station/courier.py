"""Delivers records in the background, so that no unit waits for the database."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from hil.results.outbox import Delivery, Outbox

_RETRY_S = 2.0
_LAST_ROUND_S = 10.0


class Courier:
    def __init__(self, outbox: Outbox) -> None:
        self.last = Delivery()
        self.fetch: Callable[[], None] = lambda: None
        """Brings news back, now and then."""
        self._outbox, self._fetched_s = outbox, -float("inf")
        self._called = threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._work, name="courier", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        """Makes one last round, and leaves in the outbox what that does not deliver in time."""
        self._closing = True
        self.call()
        self._thread.join(_LAST_ROUND_S)
        if self._thread.is_alive():
            trouble = f"The database did not take the last records within {_LAST_ROUND_S:g} s."
            self.last = Delivery(0, len(self._outbox.waiting()), trouble)

    def call(self) -> None:
        self._called.set()

    def _work(self) -> None:
        while True:
            self._called.clear()
            last_round = self._closing
            try:
                self.last = self._outbox.deliver()
            except Exception as error:  # the page must say so, and a later round may succeed
                self.last = Delivery(
                    0, len(self._outbox.waiting()), f"Delivery failed: {type(error).__name__}."
                )
            if last_round:
                return
            if not self.last.trouble and time.monotonic() - self._fetched_s >= _RETRY_S:
                self._fetched_s = time.monotonic()
                with suppress(Exception):  # the next round tries again
                    self.fetch()
            self._called.wait(_RETRY_S)
