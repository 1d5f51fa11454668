"""The bytes that crossed each instrument's link, one exchange to a line."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

_BYTES_SHOWN = 2048


@contextmanager
def wire_log(path: Path) -> Iterator[Callable[[str, str, bytes], None]]:
    with path.open("ab", buffering=0) as file:

        def log(role: str, direction: str, data: bytes) -> None:
            more = f" and {len(data) - _BYTES_SHOWN} more bytes" if len(data) > _BYTES_SHOWN else ""
            time = datetime.now(UTC).isoformat(timespec="milliseconds")
            # A full disk must not keep a stop command from being sent.
            with suppress(OSError):
                file.write(
                    f"{time} {role} {direction} {repr(bytes(data[:_BYTES_SHOWN]))[1:]}{more}\n".encode()
                )

        yield log
