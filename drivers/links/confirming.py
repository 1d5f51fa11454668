"""Most instruments' replies carry no checksum, and one wrong digit still makes sense."""

from collections.abc import Callable
from typing import TypeVar

from hil.errors import TransientFault

T = TypeVar("T")
_MOST_READINGS = 4  # enough for two in a row to agree around one wrong reply


def confirmed(role: str, read: Callable[[], T]) -> T:
    """What two readings in a row agree on. For whatever becomes data, or scales or bounds every move."""
    readings = [read()]
    while len(readings) < _MOST_READINGS:
        readings.append(read())
        if readings[-1] == readings[-2]:
            return readings[-1]
    raise TransientFault(
        role,
        "gives a different answer each time that it is asked the same thing",
        reply=" / ".join(f"{reading!s:.45}" for reading in readings),
        cure="Check the cable and its shielding.",
    )
