"""What stands in, in a rehearsal, for an instrument of a kind that nothing simulates."""

import inspect
import math
import typing
from collections.abc import Callable
from typing import Any

from hil.instruments.base import Context, Identity, Instrument

_BLANKS: dict[object, object] = {float: math.nan, int: 0, bool: False, str: ""}


def idle_stand_in(described: Instrument, context: Context) -> Instrument:
    """Of the driver's own class, so that steps accept it, but with none of the driver's code: nothing opens.

    A method does nothing. Where it promises a number or text, it gives NaN, 0, False or the empty string.
    """
    driver = type(described)
    members: dict[str, Any] = {"simulated": True}
    for name in dir(driver):
        member = inspect.getattr_static(driver, name)
        if not name.startswith("__") and inspect.isfunction(member):
            members[name] = _idle(member)
        elif isinstance(member, property) and member.fget:
            members[name] = property(_idle(member.fget), lambda *_: None)
    members |= {
        name: member for name, member in vars(Instrument).items() if name in members and name != "simulated"
    }
    members |= dict.fromkeys(("open", "close", "make_safe"), lambda _: None)
    members["identify"] = lambda _: Identity("hil", f"idle {described.kind}")
    stand_in: Instrument = object.__new__(type(f"Idle{driver.__name__}", (driver,), members))
    Instrument.__init__(stand_in, described.settings, context)
    return stand_in


def _idle(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        blank = _BLANKS.get(typing.get_type_hints(function).get("return"))
    except (NameError, TypeError):
        blank = None
    return lambda *_, **__: blank
