"""A bench brought to life: real, rehearsed against wire twins, or directly simulated."""

import dataclasses
import sys
from collections.abc import Collection, Iterable, Mapping
from contextlib import ExitStack, suppress
from typing import Any, Literal, Self

from hil import plugins
from hil.bench.bench import Bench
from hil.bench.idle import idle_stand_in
from hil.bench.locks import lock_instruments
from hil.bench.securing import make_all_safe
from hil.bench.world import Setting, SimulatedWorld, WireTwin, world_type
from hil.errors import InputError, InstrumentError, TransientFault
from hil.instruments.axis import Axis
from hil.instruments.base import Context, Instrument, WireLog
from hil.instruments.chamber import Chamber
from hil.instruments.clock import Clock, InterruptibleClock, SimulatedClock
from hil.instruments.operator import NoOperator, Operator, Request
from hil.instruments.switch import RfSwitch
from hil.schema import validate, within

Mode = Literal["real", "dry-run", "simulate"]


class Rig:
    """The instruments of some roles. Entering it locks their addresses and starts twins, and opens nothing."""

    def __init__(
        self,
        bench: Bench,
        roles: Iterable[str] | None = None,
        mode: Mode = "real",
        *,
        seed: int = 0,
        speed: float | None = None,
        operator: Operator | None = None,
        clock: Clock | None = None,
    ) -> None:
        self.bench, self.mode = bench, mode
        self.roles = [role for role in bench.instruments if roles is None or role in set(roles)]
        made_up = [mode != "real" or bench.instruments[role].simulated for role in self.roles]
        self.simulated = any(made_up) or mode != "real" or bench.spec.served_by_twins
        self.has_hardware = not all(made_up)
        if speed is not None and (self.has_hardware or not speed > 0):
            raise InputError(
                "--speed paces simulated time, and must be above 0. On a real bench add --dry-run."
            )
        self.clock = InterruptibleClock(clock or (Clock() if self.has_hardware else SimulatedClock(speed)))
        self.world: SimulatedWorld | None = None
        if self.simulated:
            setting = Setting(
                bench.spec.world, bench.geometry, bench.spec.mount, self.clock.inner, seed, bench.spec.pivot_m
            )
            self.world = world_type()(setting)
        self.instruments: dict[str, Instrument] = {}
        self.stand_ins: dict[str, Instrument] = {}
        """The simulated instrument behind each twin or manual driver."""
        self.twins: dict[str, WireTwin] = {}
        self.twin_settings: dict[str, dict[str, Any]] = {}
        self.person = (operator or NoOperator()) if self.has_hardware else _SimulatedOperator(self.stand_ins)
        """Who answers prompts. Ask through `operator`."""
        self.operator: Operator = _SafeOperator(self)
        self.wire_log: WireLog | None = None
        self.notes: list[str] = []
        self.opened: list[str] = []
        self.homed: set[str] = set()
        self._resources = ExitStack()
        self._interrupted = False
        self._held_log: list[tuple[str, str, bytes]] | None = None
        """What crosses the wires while the bench is being secured."""

    def __enter__(self) -> Self:
        with ExitStack() as resources:
            for role in self.roles:
                self.instruments[role] = self._build(self.bench.instruments[role], resources)
            if self.has_hardware:
                lock_instruments(self.instruments.values(), resources)
            self._resources = resources.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        with self._resources:
            self.disconnect()

    def connect(self) -> None:
        """Opens whatever is not open yet."""
        for role in self.instruments:
            if role not in self.opened:
                self._open(role)

    def home(self) -> None:
        """Homes each axis that this rig has not homed, or that has lost its reference since."""
        for role, axis in self.instruments.items():
            if isinstance(axis, Axis) and (role not in self.homed or not axis.status().homed):
                self.homed.discard(role)
                axis.home()
                self.homed.add(role)

    def secure(self, *, reach: bool = False, sparing: Collection[str | None] = ()) -> list[str]:
        """Stops motion, turns RF off and sends a chamber to rest. Raises nothing, and says which are in doubt.

        With `reach` that takes in the instruments that are not open, which another process may have left running.
        """
        wanted = {
            role: instrument
            for role, instrument in self.instruments.items()
            if role not in sparing and (reach or role in self.opened)
        }
        # Neither an abort nor a log that blocks may come between an instrument and its stop command.
        held = self._held_log = []
        with self.clock.uninterrupted():
            failures, self._interrupted = make_all_safe(wanted, self.opened, self._open)
        self._held_log = None
        with suppress(Exception):
            for entry in held:
                self._log(*entry)
        return [
            f"{role} may not be safe: check it by hand "
            f"({(str(error) or type(error).__name__) if role in self.opened else 'it could not be reached'})"
            for role, error in failures.items()
        ]

    @property
    def unconfirmed(self) -> list[str]:
        """The roles whose RF may be on even after securing, since their drivers cannot turn it off."""
        # A dry run tells what the real run will, though a stand-in could confirm it.
        drivers = self.bench.instruments if self.mode == "dry-run" else self.instruments
        return [role for role in self.instruments if not drivers[role].confirms_safe()]

    @property
    def hazards(self) -> list[str]:
        """What a person should know of a bench that has been secured, as sentences."""
        return [text for chamber in self.chambers.values() if (text := chamber.hazard())]

    @property
    def chambers(self) -> dict[str, Chamber]:
        return {role: each for role, each in self.instruments.items() if isinstance(each, Chamber)}

    def secure_or_raise(self, sparing: str | None = None) -> None:
        """For before a person approaches the bench. A chamber goes on holding its temperature."""
        if self._held_log is not None:  # a driver asks for a hand in making itself safe
            return
        unsafe = self.secure(sparing=[sparing, *self.chambers])
        if self._interrupted:
            raise KeyboardInterrupt
        if unsafe:
            raise InstrumentError("bench", " ".join(unsafe))
        self.clock.checkpoint()

    def disconnect(self) -> None:
        complaints = []
        while self.opened:
            role = self.opened.pop()
            try:
                self.instruments[role].close()
            except (Exception, SystemExit) as error:
                complaints.append(f"Warning: {role} did not close cleanly: {error}")
        with suppress(OSError, ValueError):
            for complaint in complaints:
                print(complaint, file=sys.stderr)

    def recover(self, fault: TransientFault) -> None:
        """Reconnects the instrument that failed. A move that it may have left under way is stopped."""
        named = [role for role in self.opened if role == fault.instrument]
        for role in named or self.opened:
            instrument = self.instruments[role]
            instrument.reconnect()
            if isinstance(instrument, Axis):
                instrument.make_safe()

    def _open(self, role: str) -> None:
        try:
            self.instruments[role].open()
        except BaseException:
            with suppress(Exception):
                self.instruments[role].close()
            raise
        self.opened.append(role)

    def _build(self, described: Instrument, resources: ExitStack) -> Instrument:
        role, driver = described.role, type(described)
        operator = _SafeOperator(self, role)
        context = Context(role, self.clock, operator, self.bench.folder, self.bench.geometry, self._log)
        context = dataclasses.replace(context, described=self.bench.instruments)
        name = self.bench.spec.instruments[role].driver
        how = driver.rehearsal if self.mode == "dry-run" else "stand-in"
        by_hand = isinstance(described, Axis | RfSwitch)
        if self.mode == "real" or name == "simulated" or (how == "itself" and not by_hand):
            own = dataclasses.replace(context, world=self.world if described.simulated else None)
            return self._attached(driver(described.settings, own))
        if how == "twin" and name not in plugins.names("twins"):
            how = "stand-in"
        if how == "stand-in":
            if not _is_simulated(described):
                self.notes.append(
                    f"Nothing simulates a {described.kind}, so what was asked of {role} was skipped."
                )
            elif self.mode == "dry-run":
                self.notes.append(f"The driver '{name}' has no wire twin, so {role} was simulated directly.")
            return self._stand_in(described, context)
        # Twins answer from their own threads, which an interrupt must not reach.
        self.stand_ins[role] = self._stand_in(described, dataclasses.replace(context, clock=self.clock.inner))
        leads = self._start_twin(described, name, resources) if how == "twin" else {}
        if unled := [field for field in driver.address_fields if field not in leads]:
            raise InstrumentError(role, f"a dry run would open its real {unled[0]}", cure="Use --simulate.")
        return driver(described.settings.model_copy(update=leads), context)

    def _stand_in(self, described: Instrument, context: Context) -> Instrument:
        if not _is_simulated(described):
            return idle_stand_in(described, context)
        simulated = plugins.load("drivers", "simulated", f"{described.kind}.")
        return self._attached(
            simulated.standing_in_for(described, dataclasses.replace(context, world=self.world))
        )

    def _attached(self, instrument: Instrument) -> Instrument:
        if self.world:
            self.world.attach(instrument)
        return instrument

    def _start_twin(self, described: Instrument, name: str, resources: ExitStack) -> dict[str, Any]:
        role = described.role
        twin_type: type[WireTwin] = plugins.load("twins", name)
        locate = within(self.bench.document.locate, "instruments", role, "twin")
        options = validate(twin_type.Options, self.bench.spec.instruments[role].twin, locate)
        twin = self.twins[role] = twin_type(self.stand_ins[role], described.settings.model_dump(), options)
        resources.callback(twin.stop)
        self.twin_settings[role] = twin.start()
        return self.twin_settings[role]

    def _log(self, role: str, direction: str, data: bytes) -> None:
        if self._held_log is not None:
            self._held_log.append((role, direction, bytes(data)))
        elif self.wire_log:
            self.wire_log(role, direction, data)


def _is_simulated(described: Instrument) -> bool:
    """A driver for release 1.0.0 may be of the kind `chamber` with methods of its own."""
    is_foreign = described.kind == Chamber.kind and not isinstance(described, Chamber)
    return not is_foreign and "simulated" in plugins.names("drivers", f"{described.kind}.")


class _SafeOperator(Operator):
    """The only way to the person, so no prompt finds the bench live. A driver that asks answers for itself."""

    def __init__(self, rig: Rig, asker: str | None = None) -> None:
        self._rig, self._asker = rig, asker

    def ask(self, request: Request) -> str:
        self._rig.secure_or_raise(sparing=self._asker)
        live = self._rig.unconfirmed
        warnings = [
            *self._rig.hazards,
            *[f"RF may still be on at the {' and the '.join(live)}."] * bool(live),
        ]
        request = dataclasses.replace(request, message=" ".join([*warnings, request.message]))
        return self._rig.person.ask(request)


class _SimulatedOperator(Operator):
    def __init__(self, stand_ins: Mapping[str, Instrument]) -> None:
        self._stand_ins = stand_ins

    def ask(self, request: Request) -> str:
        instrument = self._stand_ins.get(request.role or "")
        if instrument is None or request.setting is None:
            return ""
        with instrument.context.world.by_hand(instrument.role):
            if isinstance(instrument, Axis):
                if not instrument.status().homed:
                    instrument.home()
                instrument.move_to(request.setting)
            elif isinstance(instrument, RfSwitch):
                instrument.connect(request.setting)
        return ""
