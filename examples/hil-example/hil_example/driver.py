"""A driver for an imaginary turntable that answers each line on a TCP port with one line.

GO <degrees> <degrees per second>, HOME, STOP  ->  OK
STATE  ->  <degrees> <moving: 0 or 1> <homed: 0 or 1>
"""

import socket

from hil.extend import AxisStatus, Identity, TransientFault, Turntable, TurntableSettings


class ExampleSettings(TurntableSettings):
    host: str
    port: int
    timeout_s: float = 2.0


class ExampleTurntable(Turntable):
    """An imaginary turntable on a TCP port."""

    Settings = ExampleSettings
    address_fields = ("host", "port")
    settings: ExampleSettings
    _link: socket.socket | None = None

    def addresses(self) -> list[str]:
        return [f"{self.settings.host}:{self.settings.port}"]

    def open(self) -> None:
        try:
            self._link = socket.create_connection(
                (self.settings.host, self.settings.port), self.settings.timeout_s
            )
        except OSError as error:
            raise TransientFault(
                self.role, f"cannot be reached: {error}", cure="Check its address."
            ) from error
        self.status()

    def close(self) -> None:
        if self._link:
            self._link.close()
        self._link = None

    def identify(self) -> Identity:
        return Identity("Example", "turntable")

    def status(self) -> AxisStatus:
        reply = self._ask("STATE")
        try:
            position_deg, moving, homed = reply.split()
            return AxisStatus(float(position_deg), moving == "1", homed == "1")
        except ValueError:
            raise TransientFault(self.role, "gave a reply that makes no sense", "STATE", reply) from None

    def start_move(self, position: float) -> None:
        self._order(f"GO {position:.4f} {self.settings.speed:g}")

    def start_homing(self) -> None:
        self._order("HOME")

    def stop(self) -> None:
        self._order("STOP")

    def _order(self, command: str) -> None:
        if (reply := self._ask(command)) != "OK":
            raise TransientFault(self.role, "did not accept a command", command, reply)

    def _ask(self, command: str) -> str:
        if self._link is None:
            raise TransientFault(self.role, "is not open", command)
        try:
            self._link.sendall(f"{command}\n".encode())
            with self._link.makefile("rb") as replies:
                return replies.readline().decode(errors="replace").strip()
        except OSError as error:
            raise TransientFault(
                self.role, f"gave no reply: {error}", command, cure="Check its power."
            ) from error
