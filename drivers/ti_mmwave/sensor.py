"""The demo firmware: which it is, and how it is configured, started and stopped."""

import re
from contextlib import suppress

from hil.errors import InstrumentError, TransientFault
from hil.formats.ti.boards import Board
from hil.formats.ti.chips import find_chip
from hil.instruments.base import Context

from .configuration import OPTIONAL
from .console import Console, Refused, Unknown
from .limits import LONGEST_FRAME_S
from .settings import TiSettings

USUAL_DATA_BAUD = 921600
_START_TIMEOUTS = 2  # extra, since the first start calibrates the chip
_FRESH = "0"


class Sensor:
    def __init__(self, context: Context, settings: TiSettings, board: Board) -> None:
        self.console = Console(context, settings.command_port, settings.timeout_s)
        self._role, self._clock, self._board = context.role, context.clock, board
        self._held: tuple[str, ...] | None = None
        """The commands that the radar is known to hold, so that it can be started without them."""
        self._pending: tuple[str, ...] = ()
        self._may_be_running = True
        self.data_baud = USUAL_DATA_BAUD
        self.platform = board.platform
        """As the firmware names itself."""
        self.was_fresh = False
        """Whether it had never been started when it was last asked."""
        self.coefficients: str | None = None
        """The line last sent."""

    def forget(self) -> None:
        self._held = None

    def version(self) -> dict[str, str]:
        """Refuses a firmware whose commands are not those of SDK 3 for this board."""
        cure = f"Flash the out-of-box demo of mmWave SDK 3 for the {self._board.name}, or correct the bench's board."
        try:
            facts = self._facts("version")
        except Unknown as error:
            raise InstrumentError(
                self._role, "runs an unknown firmware", "version", error.reply, cure
            ) from None
        platform, sdk = facts.get("Platform", "?"), facts.get("mmWave SDK Version", "?")
        if (chip := find_chip(platform)) and chip.not_driven:
            raise InstrumentError(
                self._role, f"is an {platform}, which hil cannot drive", cure=chip.not_driven
            )
        self.platform = platform
        # The demo for the xWR64xx also runs on the xWR68xx.
        family = platform.lower().replace("64xx", "68xx")
        if not family.startswith(self._board.platform.lower()) or not re.match(r"0?3\.", sdk):
            raise InstrumentError(self._role, f"runs the demo of SDK {sdk} for the {platform}", cure=cure)
        return facts

    def read_status(self) -> None:
        with suppress(Unknown):
            facts = self._facts("queryDemoStatus")
            self.was_fresh = facts.get("Sensor State") == _FRESH
            if self.was_fresh:
                self.console.has_booted, self._held, self.coefficients = True, None, None
            if re.fullmatch(r"[1-9][0-9]{3,6}", baud := facts.get("Data port baud rate", "")):
                self.data_baud = int(baud)

    def configure(self, commands: tuple[str, ...]) -> None:
        """Leaves the sensor stopped, and ready for `start`. Only the whole set is ever accepted."""
        if commands != self._held or self._may_be_running or not self.console.in_step:
            self.stop()
            self.read_status()
        self._pending = commands
        if commands == self._held:
            return
        self._held = self.coefficients = None
        for command in commands:
            try:
                ignored = [line for line in self.console.ask(command) if line.startswith("Ignored")]
            except Unknown:
                if command.startswith(OPTIONAL):
                    continue
                raise
            if ignored:
                cure = "Check that no other program has started it."
                raise TransientFault(self._role, "ignored a command", command, ignored[0], cure)
        self.coefficients = commands[-1]

    def start(self) -> None:
        command = "sensorStart 0" if self._held else "sensorStart"
        self._may_be_running = True
        try:
            lines = self.console.ask(command, _START_TIMEOUTS * self.console.timeout_s)
        except Refused as refusal:
            if self._held:
                self.forget()
                raise TransientFault(
                    self._role, "has lost its configuration", command, refusal.reply
                ) from None
            refusal.cure = (
                "The demo cannot run this profile: try it in TI's Visualizer, or use fewer loops or samples."
            )
            raise
        self.console.has_booted |= any("Init Calibration" in line for line in lines)
        if ignored := [line for line in lines if line.startswith("Ignored")]:
            raise TransientFault(self._role, "was running already", command, ignored[0])
        self._held = self._pending

    def stop(self) -> None:
        """Needed even after a finite burst, which leaves the sensor started."""
        try:
            self.console.ask("sensorStop", self._clock.wall_seconds(LONGEST_FRAME_S))
        except TransientFault:
            self.console.send_blind("sensorStop")
            raise
        self._may_be_running = False

    def load(self, coefficients: str) -> None:
        """One command makes a partial configuration, so the next start needs the whole set."""
        self.forget()
        self.coefficients = None
        self.console.ask(coefficients)
        self.coefficients = coefficients

    def _facts(self, command: str) -> dict[str, str]:
        pairs = (line.partition(":") for line in self.console.ask(command))
        return {name.strip(): value.strip() for name, _, value in pairs}
