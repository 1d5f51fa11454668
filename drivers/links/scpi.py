"""Questions and answers in SCPI, kept in step, with a memory of every setting that was changed."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from hil.arrays import RealArray
from hil.errors import InstrumentError, TransientFault

from .confirming import confirmed
from .visa_link import NoReply, VisaLink

NUMBER = r"[-+]?(?:[0-9]{1,30}\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?0*[0-9]{1,2})?"
COUNT = r"\+?[0-9]{1,9}"
BOOLEAN = r"\+?[01]"
KEYWORD = r"[A-Za-z][A-Za-z0-9]*"
QUOTED = r"\"[^\"]*\"|'[^']*'"

_IDENTITY = re.compile(r"[A-Za-z][ -+\--~]*(?:,[ -+\--~]*){3,}")
_ERROR = re.compile(r"([-+]?[0-9]{1,9}) *,.*")
_MOST_STALE_LINES = 2000  # a late binary block may hold many line ends
_MOST_ERRORS = 200


class Refused(InstrumentError):
    """The instrument understood the link, but not the command or its value."""


class Scpi:
    def __init__(self, link: VisaLink) -> None:
        self.link, self.role = link, link.role
        self.identity: list[str] = []
        """Maker, model, serial number and firmware."""
        self.originals: dict[str, str] = {}
        """By header, in the order in which they were first changed."""
        self._in_step = False

    def connect(self) -> list[str]:
        """Opens the link afresh and skips whatever is still on its way. Returns the errors that were queued."""
        self._in_step = False
        self.link.open()
        self.link.write("*IDN?")
        self._skip_to(_IDENTITY)
        # An earlier *IDN? may be what was answered late, so a different question follows.
        self.link.write("*OPC?")
        self._skip_to(re.compile(r"\+?1"))
        self.link.write("*IDN?")
        if not _IDENTITY.fullmatch(identity := self._line()):
            raise self.garbled(identity)
        self.identity = [field.strip() for field in identity.split(",", 3)]
        self.link.write("SYST:ERR?")
        errors = self._errors()
        self._in_step = True
        return errors

    def close(self) -> None:
        self._in_step = False
        self.link.close()

    def send(self, *commands: str, extra_s: float = 0.0) -> None:
        """Returns once the instrument has taken them without an error."""
        with self._exchange():
            self.link.write(*commands, "SYST:ERR?")
            errors = self._errors(extra_s)
        if errors:
            raise self._refused("\n".join(commands), errors)

    def ask(self, query: str, form: str, extra_s: float = 0.0) -> str:
        """The reply, which must match that regular expression."""
        with self._exchange():
            self.link.write(query)
            reply = self._line(extra_s)
            if not re.fullmatch(form, reply):
                raise self.garbled(reply)
        return reply

    def ask_setting(self, query: str, form: str) -> str:
        """For a reply that is acted on or restored later, where a wrong digit would pass unseen."""
        return confirmed(self.role, lambda: self.ask(query, form))

    def ask_text(self, query: str) -> str:
        """A user's names may go beyond ASCII, as noise does. Only noise differs when asked again."""
        return self.ask_setting(query, QUOTED)[1:-1]

    def is_on(self, header: str) -> bool:
        return self.ask(f"{header}?", BOOLEAN).endswith("1")

    def ask_numbers(self, query: str, count: int) -> RealArray:
        """A reply in ASCII."""
        with self._exchange():
            self.link.write(query)
            reply = self._line()
            try:
                numbers = np.array(reply.split(","), float)
            except ValueError:
                raise self.garbled(reply) from None
            if len(numbers) != count:
                raise self._miscounted(len(numbers), count)
        return numbers

    def ask_block(self, query: str, count: int) -> bytes:
        """A reply in binary, of that many 64-bit numbers. The line end after it may come late or never."""
        with self._exchange():
            self.link.write(query)
            head = self.link.read_exactly(2)
            for _ in range(2):
                if head[:1] in b"\r\n":
                    head = head[1:] + self.link.read_exactly(1)
            if (
                not re.fullmatch(rb"#[1-9]", head)
                or not (size := self.link.read_exactly(int(head[1:]))).isdigit()
            ):
                raise self.garbled(head)
            if int(size) != 8 * count:
                raise self._miscounted(int(size) // 8, count)
            if self.link.is_socket:
                return self.link.read_exactly(8 * count)
            # On a bus that frames messages, a byte left unread would earn the next query an error.
            return self.link.read_rest(8 * count)

    def remember(self, header: str, form: str) -> None:
        if header not in self.originals:
            self.originals[header] = self.ask_setting(f"{header}?", form)

    def change(self, header: str, value: object, form: str) -> None:
        """Sets it, having noted what it was. `form` is that of its query's reply."""
        self.remember(header, form)
        self.send(f"{header} {value}")

    def garbled(self, reply: str | bytes) -> TransientFault:
        self._in_step = False
        cure = "Check the network, and that no other program is talking to it."
        return TransientFault(
            self.role, "gave a reply that makes no sense", self.link.last_command, reply, cure
        )

    @contextmanager
    def _exchange(self) -> Iterator[None]:
        """One that does not end well, for whatever reason, has the next begin on a fresh link."""
        if not self._in_step:
            self.connect()
        self._in_step = False
        try:
            yield
        except NoReply as silence:
            # A query that fails is not answered either: the reason then waits in the error queue.
            command, errors = self.link.last_command, []
            with suppress(TransientFault):
                errors = [error for error in self.connect() if not error.startswith("-4")]
            if errors:
                raise self._refused(command, errors) from silence
            raise
        self._in_step = True

    def _line(self, extra_s: float = 0.0) -> str:
        line = self.link.read_line(extra_s).strip() or self.link.read_line(extra_s).strip()
        return line.decode("latin-1")

    def _skip_to(self, wanted: re.Pattern[str]) -> str:
        line = ""
        for _ in range(_MOST_STALE_LINES):
            try:
                line = self._line()
            except NoReply:
                if not line:
                    raise
                break
            if wanted.fullmatch(line):
                return line
        raise self.garbled(line)

    def _errors(self, extra_s: float = 0.0) -> list[str]:
        """Reads the answer to a SYST:ERR? that has been sent, and asks again until the queue is empty."""
        errors: list[str] = []
        while len(errors) < _MOST_ERRORS:
            line = self._line(extra_s)
            if not (error := _ERROR.fullmatch(line)):
                raise self.garbled(line)
            if int(error[1]) == 0:
                return errors
            errors.append(line)
            self.link.write("SYST:ERR?")
        raise self._refused("SYST:ERR?", errors)

    def _refused(self, command: str | bytes, errors: list[str]) -> Refused:
        cure = "Check that the channel exists, that the model has this function, and the bench's settings."
        return Refused(self.role, "refused a command", command, "; ".join(errors[:3]), cure)

    def _miscounted(self, got: int, count: int) -> TransientFault:
        cure = "Leave its settings alone during a run, or try another transport."
        return TransientFault(
            self.role, f"sent {got} numbers, not {count}", self.link.last_command, cure=cure
        )
