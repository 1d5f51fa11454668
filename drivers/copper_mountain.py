"""Copper Mountain's S2VNA and S4VNA programs, and the older Keysight ENAs whose dialect they speak."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import Any

from hil.errors import InstrumentError, TransientFault
from hil.instruments.base import Context
from hil.instruments.vna import Parameter, VnaDescription

from .bases.scpi_vna import DATA_FORMAT, ScpiVna, ScpiVnaSettings, parameter_name
from .links.scpi import BOOLEAN, COUNT, KEYWORD, Refused

_MOST_TRACES = 16
_TEXT = r"[ -~]+"


class CopperMountainSettings(ScpiVnaSettings):
    binary: bool | None = None
    """Whether to transfer 64-bit numbers. By default only off a raw socket, where the manuals allow it."""


class CopperMountainVna(ScpiVna):
    """A Copper Mountain analyser, through its maker's program; or a Keysight E5061, E5063 or E5071."""

    Settings = CopperMountainSettings
    settings: CopperMountainSettings
    output = "OUTP:STAT"
    tells_sweep_time = False

    def __init__(self, settings: Any, context: Context) -> None:
        super().__init__(settings, context)
        self._numbers: dict[str, int] = {}
        self._lacks: set[str] = set()

    def describe(self) -> VnaDescription:
        return dataclasses.replace(super().describe(), min_points=2)

    def greet(self) -> None:
        self.expect_family("^CMT|Copper|Planar|,E50[67]")
        if not self.scpi.identity[1].startswith("E50") and self._if_known("SYST:READ?", BOOLEAN) == "0":
            cure = "Check the analyser's USB cable and power, and wait for its program to find it."
            raise TransientFault(
                self.role, "has no analyser attached to its program", "SYST:READ?", "0", cure
            )

    def calibration_state(self) -> dict[str, Any]:
        return {}

    def take_trigger(self) -> None:
        self.scpi.change("TRIG:SOUR", "BUS", KEYWORD)
        # Else a trigger would sweep only the active channel, and ours would give its old data.
        self.scpi.change("TRIG:SCOP", "ALL", KEYWORD)
        self.scpi.change(f"INIT{self.settings.channel}:CONT", "ON", BOOLEAN)

    def choose_format(self) -> bool:
        binary = not self.scpi.link.is_socket if self.settings.binary is None else self.settings.binary
        self.scpi.change("FORM:DATA", "REAL" if binary else "ASC", DATA_FORMAT)
        if binary:
            self.scpi.change("FORM:BORD", "SWAP", KEYWORD)
        return binary

    def set_averages(self, averages: int) -> None:
        super().set_averages(averages)
        self.scpi.change("TRIG:AVER", "ON" if averages > 1 else "OFF", BOOLEAN)

    def define_traces(self, parameters: Sequence[Parameter]) -> None:
        """Adds traces after the user's, and changes none of those."""
        count = int(self.scpi.ask_setting(f"{self.calc}:PAR:COUN?", COUNT))
        if "traces" not in self.undo:
            active = int(self.scpi.ask_setting(f"SERV:CHAN{self.settings.channel}:TRAC:ACT?", COUNT))
            commands = f"{self.calc}:PAR:COUN {count}", f"{self.calc}:PAR{active}:SEL"
            self.undo["traces"] = partial(self.scpi.send, *commands)
        shown = range(1, min(count, _MOST_TRACES) + 1)
        self._numbers = {
            self.scpi.ask_setting(f"{self.calc}:PAR{number}:DEF?", _TEXT): number for number in shown
        }
        # Any trace that drives a port makes all that port's parameters readable.
        for needed in (parameters, [(driven, driven) for _, driven in parameters]):
            new = [name for name in dict.fromkeys(map(parameter_name, needed)) if name not in self._numbers]
            if count + len(new) <= _MOST_TRACES:
                break
        else:
            raise InstrumentError(
                self.role, "has no room for more traces", cure="Delete some in its program."
            )
        if new:
            added = {name: count + 1 + offset for offset, name in enumerate(new)}
            definitions = (f"{self.calc}:PAR{number}:DEF {name}" for name, number in added.items())
            self.scpi.send(f"{self.calc}:PAR:COUN {count + len(new)}", *definitions)
            self._numbers |= added

    def correction(self, parameter: Parameter) -> tuple[bool, str]:
        if not self.scpi.is_on(f"{self.sense}:CORR:STAT"):
            return False, "off"
        # The channel counts as corrected even if the calibration is of other ports than these.
        number = (
            self._numbers.get(parameter_name(parameter)) or self._numbers[parameter_name((parameter[1],) * 2)]
        )
        method = self._if_known(f"{self.sense}:CORR:TYPE{number}?", _TEXT, "type") or "on"
        method = method.strip('"').split(",")[0]
        return method.upper() != "NONE", method

    def trigger(self, averages: int) -> list[str]:
        return [*([f"{self.sense}:AVER:CLE"] if averages > 1 else []), "TRIG:SING"]

    def axis_query(self, parameter: Parameter) -> str:
        return f"{self.sense}:FREQ:DATA?"

    def data_query(self, parameter: Parameter) -> str:
        return f"{self.sense}:DATA:CORR? {parameter_name(parameter)}"

    def _if_known(self, query: str, form: str, family: str = "") -> str | None:
        """Not every version has these queries. Finding that out costs one time-out."""
        if (family or query) not in self._lacks:
            try:
                return self.scpi.ask(query, form)
            except Refused:
                self._lacks.add(family or query)
        return None
