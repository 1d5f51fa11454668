"""What the directly simulated instruments share."""

from hil.instruments.base import Identity, Instrument

from .world import World


class SimulatedInstrument(Instrument):
    simulated = True

    @property
    def world(self) -> World:
        world: World = self.context.world
        return world

    def open(self) -> None:
        self.exchange()

    def close(self) -> None:
        """There is no link to let go of."""

    def identify(self) -> Identity:
        return Identity("hil", f"simulated {self.kind}")

    def exchange(self) -> None:
        """Stands for one command and its reply, and so is where a scripted fault of the link strikes."""
        self.world.faults.exchange(self.role)
