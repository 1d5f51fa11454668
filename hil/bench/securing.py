"""Stops motion and turns RF off, whatever any one instrument does."""

from collections.abc import Callable, Mapping

from hil.instruments.axis import Axis
from hil.instruments.base import Instrument

_TRIES = 3


def make_all_safe(
    instruments: Mapping[str, Instrument], opened: list[str], open_role: Callable[[str], None]
) -> dict[str, BaseException]:
    """Raises nothing, and returns what kept each instrument in doubt. Those that are not open are opened.

    Every instrument has its first try before any has a second, so a dead one holds the rest up only once.
    """
    waiting = sorted(
        instruments, key=lambda role: (role not in opened, not isinstance(instruments[role], Axis))
    )
    failures: dict[str, BaseException] = {}
    for attempt in range(_TRIES):
        for role in waiting:
            try:
                if role not in opened:
                    open_role(role)
                elif attempt:
                    instruments[role].reconnect()
                instruments[role].make_safe()
                failures.pop(role, None)
            except BaseException as error:
                failures[role] = error
        waiting = list(failures)
    return failures
