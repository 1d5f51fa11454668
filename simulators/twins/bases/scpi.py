"""The grammar of SCPI, for the twins that speak it: headers, paths, arguments and the error queue."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

_UNITS = {"": 1.0, "HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "DBM": 1.0, "S": 1.0, "MS": 1e-3}
_ARGUMENT = re.compile(r"""\s*("[^"]*"|'[^']*'|[^,"']*)\s*(?:,|$)""")
_UNIT_OF_MESSAGE = re.compile(r"""(?:"[^"]*"|'[^']*'|[^;])+""")
_QUEUE_LENGTH = 100
_TEXTS = {
    -102: "Syntax error", -109: "Missing parameter", -113: "Undefined header", -114: "Header suffix out of range",
    -211: "Trigger ignored", -213: "Init ignored", -221: "Settings conflict", -222: "Data out of range",
    -224: "Illegal parameter value", -256: "File name not found", -350: "Queue overflow",
}  # fmt: skip


class ScpiError(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(code)
        self.code = code


@dataclass(frozen=True)
class Call:
    arguments: Sequence[str]
    number: int
    """The suffix marked <n> in the header, such as a trace's."""

    def text(self, index: int = 0) -> str:
        if index >= len(self.arguments) or not self.arguments[index]:
            raise ScpiError(-109)
        argument = self.arguments[index]
        return argument[1:-1] if argument[0] in "'\"" else argument

    def value(self, index: int = 0) -> float:
        match = re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\s*([A-Z]*)", self.text(index).upper())
        if (
            not match
            or match[2] not in _UNITS
            or not math.isfinite(value := float(match[1]) * _UNITS[match[2]])
        ):
            raise ScpiError(-224)
        return value

    def count(self, lowest: int, highest: int, index: int = 0) -> int:
        if not lowest <= (count := round(self.value(index))) <= highest:
            raise ScpiError(-222)
        return count

    def flag(self, index: int = 0) -> bool:
        word = self.text(index).upper()
        return word == "ON" if word in ("ON", "OFF") else self.value(index) != 0

    def keyword(self, choices: str, index: int = 0) -> str:
        """The short form of one of the choices, which are written as in `HOLD|CONTinuous`."""
        for choice in choices.split("|"):
            short = re.sub("[a-z]", "", choice)
            if self.text(index).upper() in (short, choice.upper()):
                return short
        raise ScpiError(-224)


Handler = Callable[[Call], object]
"""A query's returns its reply, as text or bytes, or None for silence."""


class Interpreter:
    def __init__(self, channel: int) -> None:
        self.errors: list[tuple[int, str]] = []
        self._channel = channel
        self._table: list[tuple[str, Handler]] = []
        self._found: dict[str, tuple[Handler, int, int]] = {}

    def on(self, headers: str, handler: Handler) -> None:
        """Headers are as in manuals, between blanks: `SENSe<c>:AVERage[:STATe]?`, with <c> for the channel."""
        for header in headers.split():
            pattern = re.sub(
                r"(?<![<a-z])[a-z]+",
                lambda tail: f"(?:{tail[0].upper()})?",
                re.sub(r"([*?])", r"\\\1", header),
            )
            pattern = pattern.replace("[", "(?:").replace("]", ")?")
            pattern = re.sub(r"<([cn])>", r"(?P<\1>[0-9]{0,4})", pattern)
            self._table.insert(0, (pattern, handler))

    def fail(self, code: int) -> None:
        if len(self.errors) >= _QUEUE_LENGTH:
            self.errors[-1] = (-350, _TEXTS[-350])
        else:
            self.errors.append((code, _TEXTS[code]))

    def run(self, message: str) -> list[str | bytes]:
        """The replies to one line. An error drops the rest of the line."""
        replies: list[str | bytes] = []
        path = ""
        try:
            for unit in filter(str.strip, _UNIT_OF_MESSAGE.findall(message)):
                header, *rest = unit.split(None, 1)
                header = header.upper()
                if not header.startswith("*"):
                    header = header[1:] if header.startswith(":") else path + header
                    path = header[: header.rfind(":") + 1]
                handler, channel, number = self._handler(header)
                if channel != self._channel:
                    raise ScpiError(-114)
                reply = handler(Call(_arguments(rest[0].strip()) if rest else [], number))
                if header.endswith("?") and isinstance(reply, str | bytes):
                    replies.append(reply)
        except ScpiError as error:
            self.fail(error.code)
        return replies

    def _handler(self, header: str) -> tuple[Handler, int, int]:
        if header not in self._found:
            for pattern, handler in self._table:
                if match := re.fullmatch(pattern, header):
                    suffixes = match.groupdict()
                    channel = int(suffixes["c"] or 1) if "c" in suffixes else self._channel
                    self._found[header] = handler, channel, int(suffixes.get("n") or 1)
                    break
            else:
                raise ScpiError(-113)
        return self._found[header]


def _arguments(text: str) -> list[str]:
    arguments, at = [], 0
    while at < len(text):
        if not (match := _ARGUMENT.match(text, at)):
            raise ScpiError(-102)
        arguments.append(match[1].strip())
        at = match.end()
    return arguments
