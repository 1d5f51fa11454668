"""The framing of Zaber's ASCII protocol: addresses, message ids and checksums."""

import re
from dataclasses import dataclass, field

from hil.instruments.axis import Axis

from ..bases.motion_controller import Controller

_REPLY = re.compile(
    r"@(?P<device>[0-9]{2}) (?P<axis>[0-9]) (?:(?P<id>[0-9]{2}) )?(?P<flag>OK|RJ) (?P<state>IDLE|BUSY) "
    r"(?P<warning>[A-Z]{2}|--) (?P<data>[ -9;-~]+)(?::(?P<checksum>[0-9A-Fa-f]{2}))?"
)


@dataclass(frozen=True)
class Reply:
    """Two are equal if they give the same answer."""

    accepted: bool
    busy: bool = field(compare=False)
    warning: str = field(compare=False)
    """The most urgent flag, or `--`."""
    data: str
    line: str = field(compare=False)


def checksum(body: str) -> str:
    return f"{-sum(body.encode('latin-1')) % 256:02X}"


class ZaberChain(Controller):
    """Each command carries an id that its reply repeats, so a late reply is known without a probe."""

    def __init__(self, axis: Axis) -> None:
        super().__init__(axis)
        self._message_id = 0

    def resynchronise(self) -> None:
        self.link.drain()
        self.in_step = True

    def recover(self) -> None:
        """Opening the port resets nothing, and is the only cure for a socket that has died in silence."""
        self.connect()

    def ask(self, device: int, axis: int, words: str) -> Reply:
        with self.exchange():
            self._message_id = (self._message_id + 1) % 100
            body = f"{device} {axis} {self._message_id} {words}"
            self.send(f"/{body}:{checksum(body)}")
            wanted = (f"{device:02}", str(axis), f"{self._message_id:02}")
            replies = (self._parse(line) for line in self.lines() if "@" in line or not line.isascii())
            match = next(each for each in replies if each.group("device", "axis", "id") == wanted)
        return Reply(
            match["flag"] == "OK", match["state"] == "BUSY", match["warning"], match["data"], match[0]
        )

    def overhear(self, line: str) -> bool:
        """Alerts and lines of information."""
        return line[0] in "!#"

    def _parse(self, line: str) -> re.Match[str]:
        # The tail of a reply that was cut off may precede a whole one.
        match = _REPLY.fullmatch(line, max(line.rfind("@"), 0))
        if not match or (match["checksum"] and match["checksum"].upper() != checksum(match[0][1:-3])):
            raise self.link.garbled(line)
        return match
