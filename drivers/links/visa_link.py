"""One VISA resource, opened by its name alone, on which every wait has a deadline."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from hil.errors import InputError, TransientFault
from hil.instruments.base import Context

from .placeholders import refuse_placeholder

_CHUNK_BYTES = 1 << 16
_LONGEST_LINE_BYTES = 1 << 26
_CURE = "Check its power, the network, its address in the bench file, and that its remote server is on."


class NoReply(TransientFault):
    """The link seems whole, but nothing came in time."""


class VisaLink:
    """`library` is `@py` for pyvisa-py, `@ivi` for the installed vendor's, or a library's path."""

    def __init__(self, context: Context, address: str, library: str, timeout_s: float) -> None:
        self.role, self.address, self.timeout_s = context.role, address, timeout_s
        self.is_socket = address.upper().endswith("::SOCKET")
        self._library, self._log = library, context.wire_log
        self._resource: Any = None
        self.last_command = b""

    def open(self) -> None:
        refuse_placeholder(self.role, self.address)
        import pyvisa

        self.close()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # pyvisa-py's remarks on the buses that it lacks
                # The manager is shared by the whole process, so it is never closed here.
                manager = pyvisa.ResourceManager(self._library)
        except (OSError, ValueError) as error:
            raise InputError(
                f"{self.role}: the VISA library '{self._library}' cannot be loaded ({error}). "
                "Install it, or leave visa_library out."
            ) from error
        try:
            self._resource = manager.open_resource(self.address, open_timeout=round(1e3 * self.timeout_s))
            self._resource.read_termination = self._resource.write_termination = "\n"
            if not self.is_socket:
                self._clear()
        except ValueError as error:
            self.close()
            raise InputError(f"{self.role}: {self.address} cannot be used: {error}") from error
        except Exception as error:  # pyvisa-py raises bare ones
            self.close()
            raise TransientFault(self.role, f"cannot open {self.address}: {error}", cure=_CURE) from error

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with suppress(Exception):
                resource.close()

    def write(self, *messages: str) -> None:
        """On a socket they leave together, since Nagle's algorithm would hold each after the first for 40 ms."""
        lines = [f"{message}\n".encode("latin-1", "replace") for message in messages]
        self.last_command = b"".join(lines)
        for data in [self.last_command] if self.is_socket else lines:
            if self._log:
                self._log(self.role, ">", data)
            with self._guarded(self.timeout_s) as resource:
                resource.write_raw(data)

    def read_line(self, extra_s: float = 0.0) -> bytes:
        return self._read(None, self.timeout_s + extra_s)

    def read_exactly(self, count: int) -> bytes:
        """Whatever the bytes are: a line end among them ends nothing."""
        return self._read(count, self.timeout_s)

    def read_rest(self, count: int) -> bytes:
        """That many bytes, and then drops what remains of a message that the bus itself marks the end of."""
        with self._guarded(self.timeout_s) as resource:
            resource.read_termination = None
            data = bytes(resource.read_raw(_CHUNK_BYTES))
            resource.read_termination = "\n"
        if self._log:
            self._log(self.role, "<", data)
        if len(data) < count or data[count:].strip():
            problem = f"sent a block of {len(data)} bytes, not {count}"
            raise TransientFault(
                self.role, problem, self.last_command, cure="Try a raw socket (::5025::SOCKET)."
            )
        return data[:count]

    def _clear(self) -> None:
        """These buses keep an unread reply from one session to the next. It is skipped if it cannot be cleared."""
        from pyvisa.constants import StatusCode
        from pyvisa.errors import VisaIOError

        try:
            self._resource.clear()
        except VisaIOError as error:  # pyvisa-py cannot on USB and serial resources
            if error.error_code != StatusCode.error_nonsupported_operation:
                raise

    def _read(self, count: int | None, allowed_s: float) -> bytes:
        data, deadline_s = bytearray(), time.monotonic() + allowed_s
        while len(data) < count if count is not None else not data.endswith(b"\n"):
            if len(data) > _LONGEST_LINE_BYTES or time.monotonic() > deadline_s:
                raise self._late(allowed_s)
            wanted = _CHUNK_BYTES if count is None else min(count - len(data), _CHUNK_BYTES)
            with self._guarded(allowed_s) as resource:
                piece = resource.read_bytes(wanted, break_on_termchar=True)
            data += piece
            if piece and count is not None:
                deadline_s = time.monotonic() + allowed_s
        if self._log:
            self._log(self.role, "<", bytes(data))
        return bytes(data)

    @contextmanager
    def _guarded(self, allowed_s: float) -> Iterator[Any]:
        from pyvisa.constants import StatusCode

        if self._resource is None:
            raise TransientFault(
                self.role, f"{self.address} is not open", self.last_command, cure="Open it first."
            )
        try:
            self._resource.timeout = max(1e3 * allowed_s, 1)
            yield self._resource
        except Exception as error:  # each of pyvisa-py's transports has errors of its own
            if isinstance(error, TimeoutError) or getattr(error, "error_code", 0) == StatusCode.error_timeout:
                raise self._late(allowed_s) from error
            problem = f"cannot be reached at {self.address} ({error})"
            raise TransientFault(self.role, problem, self.last_command, cure=_CURE) from error

    def _late(self, allowed_s: float) -> NoReply:
        return NoReply(
            self.role, f"gave no whole reply within {allowed_s:.3g} s", self.last_command, cure=_CURE
        )
