"""The data UART, which only sends."""

import os
import select
import time
from contextlib import suppress

from ...faults import Faults
from ..bases.port import Port, PortOptions

_PATIENCE_S = 1.0
_CHUNK_BYTES = 1024


class DataLine(Port):
    """What nobody reads is lost, as on a wire, and does not hold the radar up."""

    def __init__(self, role: str, faults: Faults, options: PortOptions) -> None:
        super().__init__(role, faults, options, lambda data: None)
        self._is_stuck = False

    def send(self, data: bytes) -> None:
        # A client that has connected is listening, even if the port's thread has not yet noticed it.
        deadline_s = time.monotonic() + _PATIENCE_S
        while (
            self._listener and select.select([self._listener], [], [], 0)[0] and time.monotonic() < deadline_s
        ):
            time.sleep(1e-4)
        super().send(data)

    def _accept(self) -> None:
        with self._sending:
            super()._accept()

    def _write(self, data: bytes) -> None:
        line = self._pty[0] if self._pty else self._client
        with suppress(ValueError):  # the client has just hung up
            while line is not None and data:
                self._is_stuck = not select.select([], [line], [], 0 if self._is_stuck else _PATIENCE_S)[1]
                if self._is_stuck:
                    return
                chunk = data[:_CHUNK_BYTES]
                data = data[os.write(line, chunk) if isinstance(line, int) else line.send(chunk) :]
