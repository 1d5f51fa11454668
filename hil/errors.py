"""What can go wrong, sorted by who can put it right."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class HilError(Exception):
    """A failure whose message names its cause and, where known, the cure."""

    exit_status = 1


class InputError(HilError, ValueError):
    """A file, option or argument cannot be used."""

    exit_status = 2


class InstrumentError(HilError):
    """An instrument failed, and trying again would not help."""

    exit_status = 3

    def __init__(
        self,
        instrument: str,
        problem: str,
        command: str | bytes | None = None,
        reply: str | bytes | None = None,
        cure: str = "",
    ) -> None:
        super().__init__(instrument, problem, command, reply, cure)
        self.instrument, self.problem, self.cure = instrument, problem, cure
        self.command, self.reply = command, reply

    def __str__(self) -> str:
        exchange = [
            f"{label} {text[:200]!r}"
            for label, text in (("sent", self.command), ("got", self.reply))
            if text is not None
        ]
        detail = f" ({', '.join(exchange)})" if exchange else ""
        return f"{self.instrument}: {self.problem}{detail}. {self.cure}".rstrip()


class TransientFault(InstrumentError):
    """A time-out, garbled reply, dropped link, lost packet or reboot: reconnect and try again."""


class BadPoint(TransientFault):
    """A measurement that arrived whole but fails its checks: take it again."""


class MotionFault(InstrumentError):
    """A stall, limit switch, emergency stop or missed position: a person must look before anything moves."""


class StorageError(HilError):
    """A run's data cannot be written, as when the disk is full."""

    exit_status = 3


class HilWarning(UserWarning):
    """The result stands, with a reservation that its user should read."""


class Problems:
    """Gathers input errors, so that a user hears of them all at once."""

    MAX_SHOWN = 30

    def __init__(self) -> None:
        self.messages: dict[str, None] = {}

    def add(self, message: str) -> None:
        self.messages.update(dict.fromkeys(message.splitlines()))

    @contextmanager
    def collect(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(str(error))

    @staticmethod
    @contextmanager
    def placed(place: str, unless: str | None = None) -> Iterator[None]:
        """Puts the place before the message of an input error, unless that begins so."""
        try:
            yield
        except InputError as error:
            lines = str(error).splitlines()
            placed = [
                line if unless and line.startswith(f"{unless}:") else f"{place}: {line}" for line in lines
            ]
            raise InputError("\n".join(placed)) from error

    def raise_if_any(self) -> None:
        shown = list(self.messages)[: self.MAX_SHOWN]
        if len(self.messages) > len(shown):
            shown.append(f"... and {len(self.messages) - len(shown)} more.")
        if shown:
            raise InputError("\n".join(shown))


def suggest(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the near miss among the known names, or else lists them."""
    names = {str(candidate).lower(): str(candidate) for candidate in known}
    wanted = str(name).lower()
    close = difflib.get_close_matches(wanted, names, n=1, cutoff=0.65)
    close = close or [candidate for candidate in names if candidate.startswith(f"{wanted}_")]
    if close:
        return f"Did you mean '{names[close[0]]}'?"
    return f"Choose from: {', '.join(sorted(names.values()))}." if names else "There are none to choose from."
