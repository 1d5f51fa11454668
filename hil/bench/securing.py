"""Stops motion and turns RF off, whatever any one instrument does."""

from collections.abc import Callable, Mapping

from hil.instruments.axis import Axis
from hil.instruments.base import Instrument
from hil.instruments.chamber import Chamber

_TRIES = 3


def make_all_safe(
    instruments: Mapping[str, Instrument], opened: list[str], open_role: Callable[[str], None]
) -> tuple[dict[str, BaseException], bool]:
    """Raises nothing. Returns what kept each instrument in doubt, and whether Ctrl-C had to be put off.

    Those that are not open are opened. Every instrument has its first try before any has a second,
    so a dead one holds the rest up only once.
    """
    waiting = sorted(instruments, key=lambda role: (role not in opened, _urgency(instruments[role])))
    failures: dict[str, BaseException] = {}
    interrupted = False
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
                interrupted |= isinstance(error, KeyboardInterrupt)
        waiting = list(failures)
    return failures, interrupted


def _urgency(instrument: Instrument) -> int:
    """Motion first. A chamber takes minutes anyway, so it holds up no source."""
    return 0 if isinstance(instrument, Axis) else 2 if isinstance(instrument, Chamber) else 1
