"""The simulated vector network analyser."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.instruments.base import Context, Identity
from hil.instruments.rf_path import RfPath
from hil.instruments.switch import RfSwitch
from hil.instruments.vna import FrequencySweep, Parameter, Traces, Vna, VnaDescription, VnaSettings
from hil.units import Dbm

from .base import SimulatedInstrument
from .rf_network import CORRECTED_CABLE, RAW_CABLE, PathErrors, behind, seen_at_ports, true_path
from .switch import SimulatedSwitch

_NOISE_FLOOR_DBM = -135.0
_TEST_CABLE = RfPath(loss_db=1.5, delay_s=4.8e-9)
_AS_STATED = PathErrors(reflection=0, loss_db=0, phase_deg=0, idle_reflection=0)


class SimulatedVnaSettings(VnaSettings):
    corrected: bool = True
    """False leaves the test cables' loss, delay and mismatch in the data."""
    noise_floor_dbm: Dbm = _NOISE_FLOOR_DBM
    """In 1 Hz of IF bandwidth."""
    drives_every_port: bool = True
    """False gives only port 1 a source."""


class SimulatedVna(SimulatedInstrument, Vna):
    """A simulated analyser on the same antennas as the radar."""

    Settings = SimulatedVnaSettings

    def __init__(self, settings: Any, context: Context) -> None:
        super().__init__(settings, context)
        self.corrected: bool = getattr(settings, "corrected", True)
        self.noise_floor_dbm: float = getattr(settings, "noise_floor_dbm", _NOISE_FLOOR_DBM)
        self.transmitting = False
        self._description = dataclasses.replace(
            super().describe(), drives_every_port=getattr(settings, "drives_every_port", True)
        )

    @classmethod
    def standing_in_for(cls, vna: Vna, context: Context) -> Self:
        stand_in = cls(vna.settings, context)
        stand_in._description = vna.describe()
        return stand_in

    def describe(self) -> VnaDescription:
        return self._description

    def identify(self) -> Identity:
        return dataclasses.replace(super().identify(), state={"corrected": self.corrected})

    def make_safe(self) -> None:
        self.exchange()
        self.transmitting = False

    def acquire(self, sweep: FrequencySweep, parameters: Sequence[Parameter]) -> Traces:
        self.exchange()
        self.transmitting = True
        bandwidth_hz = sweep.if_bandwidth_hz / sweep.averages
        s = self.scattering(sweep.frequencies_hz, bandwidth_hz, sweep.power_dbm, self.corrected)
        self.clock.sleep(self._description.measure_seconds(sweep, parameters))
        if self.world.faults.strikes(self.role, "reboot"):
            raise self.world.faults.error(self.role, "has rebooted")
        values = np.array([s[:, receiving - 1, driven - 1] for receiving, driven in parameters])
        return Traces(sweep.frequencies_hz, values, self.corrected)

    def scattering(
        self, frequencies_hz: RealArray, bandwidth_hz: float, power_dbm: float, corrected: bool
    ) -> ComplexArray:
        """[frequency, port, port] as a sweep begun now gives it. It takes no time: a wire twin adds its own."""
        ports, world = self._description.ports, self.world
        cable, errors = (RfPath(), CORRECTED_CABLE) if corrected else (_TEST_CABLE, RAW_CABLE)
        cables = [self._true(cable, errors, frequencies_hz, "cable", port) for port in range(ports)]
        s = behind(self._beyond_cables(frequencies_hz), cables) * self.transmitting
        noise = world.noise().normal(size=(*s.shape, 2)) @ [1, 1j] / np.sqrt(2)
        return np.asarray(s + noise * np.sqrt(bandwidth_hz) * 10 ** ((self.noise_floor_dbm - power_dbm) / 20))

    def _beyond_cables(self, frequencies_hz: RealArray) -> ComplexArray:
        paths = {end: (path, _AS_STATED) for end, path in self.paths.items()}
        errors = _AS_STATED
        if isinstance(switch := self.world.instruments.get("switch"), RfSwitch):
            route = switch.route
            if isinstance(switch, SimulatedSwitch):
                route, errors = switch.closed(), switch.errors
            paths |= {end: (switch.paths[end], errors) for end in route.items()}
        leads = {
            port: (terminal, self._true(*path, frequencies_hz, port, terminal))
            for (port, terminal), path in paths.items()
            if port <= self._description.ports
        }
        return seen_at_ports(
            self.world, self._description.ports, leads, errors.idle_reflection, frequencies_hz
        )

    def _true(
        self, path: RfPath, errors: PathErrors, frequencies_hz: RealArray, *name: object
    ) -> ComplexArray:
        return true_path(
            path, errors, frequencies_hz, self.settings.reference_impedance_ohm, self.world.seed, *name
        )
