"""The demo's command line. Every byte is echoed, which shows whether a reply belongs to its command."""

import re
import secrets
import time
from collections.abc import Callable
from contextlib import suppress

from hil.errors import InstrumentError, TransientFault
from hil.instruments.base import Context

from ..links.serial_link import SerialLink

_BAUD = 115200
_PROMPT = b"mmwDemo:/>"
_BANNER = b"MMW Demo"
_EXCEPTION = re.compile(rb"[ -~]*Exception: [ -~]*(?=[\r\n])")
_MEASURED_COEFFICIENTS = re.compile(rb"compRangeBiasAndRxChanPhase [-\d. ]*\n\r")
_LAST_LINE = re.compile(r"Done|Error -?\d+|'.*' is not recognized as a CLI command")
_MAX_REPLY_BYTES = 1 << 16
_PROBE_WAITS = (0.25, 0.5, 1.0)  # in time-outs
_MAX_BOOTS = 3


class Halted(InstrumentError):
    """The firmware has met an assertion, and answers nothing until it is reset."""


class Refused(InstrumentError):
    """The firmware understood the command's name, and would not carry it out."""


class Unknown(InstrumentError):
    """This firmware has no command of that name."""


class Console:
    def __init__(self, context: Context, port: str, timeout_s: float) -> None:
        self.link = SerialLink(context, port, _BAUD, timeout_s)
        self.role, self.timeout_s = context.role, timeout_s
        self.in_step = False
        self.halted: Halted | None = None
        self.has_booted = False
        """Set when the banner is seen, for the driver to clear."""

    def close(self) -> None:
        self.in_step = False
        self.link.close()

    def ask(self, command: str, extra_s: float = 0.0) -> list[str]:
        """The lines before `Done`."""
        if not (self.in_step and self.link.is_open):
            self.resynchronise()
        self.in_step = False
        sent = command.encode("ascii") + b"\n"
        self.link.write(sent)
        reply = self._read(lambda heard: _PROMPT in heard, self.timeout_s + extra_s)
        self._notice_reboot(reply)
        reply = _MEASURED_COEFFICIENTS.sub(b"", reply)
        text = reply.removeprefix(sent).partition(_PROMPT)[0].decode("latin-1")
        lines = [line for line in re.split(r"[\r\n]+", text) if line]
        whole = reply.startswith(sent) and reply.endswith(_PROMPT) and reply.count(_PROMPT) == 1
        if not (whole and text.isascii() and lines and _LAST_LINE.fullmatch(lines[-1])):
            raise self.link.garbled(reply)
        self.in_step = True
        if lines[-1] == "Done":
            return lines[:-1]
        if lines[-1].startswith("Error"):
            cure = "Check that line of the profile against the demo of this SDK version."
            raise Refused(self.role, "refused a command", command, " / ".join(lines), cure)
        cure = "Take that line out of the profile, or flash the firmware that it was written for."
        raise Unknown(self.role, "does not know a command", command, lines[-1], cure)

    def resynchronise(self) -> None:
        """Ends whatever is in the radar's line buffer with a comment, and discards all before its echo.

        The radar hears nothing while it boots or works, so one probe may not be enough.
        """
        if not self.link.is_open:
            self.link.open()
        waits, boots = list(_PROBE_WAITS), 0
        while boots < _MAX_BOOTS:
            try:
                if self._probe(waits[0] * self.timeout_s):
                    self.in_step, self.halted = True, None
                    return
                boots += 1
            except TransientFault as fault:
                del waits[0]
                if self.halted:
                    raise self.halted from None
                if not (waits and self.link.is_open):
                    fault.cure = (
                        "Check its power, that command_port is the first of the board's two serial ports, and "
                        "that the jumpers are set to run the flashed demo. Then press its reset button."
                    )
                    raise
        raise TransientFault(self.role, "keeps rebooting", cure="Check that its power supply gives 2.5 A.")

    def send_blind(self, command: str) -> None:
        """For a stop, which is worth sending even to a radar that does not answer."""
        self.in_step = False
        with suppress(TransientFault):
            self.link.write(command.encode("ascii") + b"\n")

    def explain_silence(self) -> None:
        """Raises if the radar has said, unasked, why its data stopped."""
        self.in_step = False
        heard = self.link.drain()
        self._notice_exception(heard)
        self._notice_reboot(heard)

    def _probe(self, timeout_s: float) -> bool:
        """False if the radar was booting, and missed it."""
        mark = f"%{secrets.token_hex(4)}".encode()
        self.link.write(mark + b"\n")

        def after(token: bytes, heard: bytes) -> bool:
            return _PROMPT in heard.partition(token)[2]

        # Noise hits the head of an echo as readily as the rest, and any echo of the digits will do.
        heard = self._read(lambda heard: after(mark[2:], heard) or after(_BANNER, heard), timeout_s)
        self.has_booted |= _BANNER in heard
        return after(mark[2:], heard)

    def _read(self, complete: Callable[[bytes], bool], timeout_s: float) -> bytes:
        heard, deadline_s = b"", time.monotonic() + timeout_s
        while not complete(heard):
            left_s = deadline_s - time.monotonic()
            arrived = self.link.has_input(left_s)
            heard += self.link.drain()
            self._notice_exception(heard)
            if not complete(heard) and (not arrived or left_s < 0 or len(heard) > _MAX_REPLY_BYTES):
                problem = f"gave no prompt within {timeout_s:g} s"
                cure = "Check its power and cable, and press its reset button."
                raise TransientFault(self.role, problem, self.link.last_command, heard, cure)
        return heard

    def _notice_exception(self, heard: bytes) -> None:
        if b"Exception: " in heard and (found := _EXCEPTION.search(heard)):
            cure = (
                "Press its reset button: it must be reset whenever channelCfg, adcCfg or lowPower differ from "
                "those of its first start. If it halts again, the demo cannot run this profile."
            )
            self.halted = Halted(self.role, "has halted", self.link.last_command, found[0].decode(), cure)
            raise self.halted

    def _notice_reboot(self, heard: bytes) -> None:
        if _BANNER in heard:
            self.has_booted = True
            cure = "Check that its power supply gives 2.5 A."
            raise TransientFault(self.role, "has rebooted", self.link.last_command, cure=cure)
