"""Rohde & Schwarz's ZNB, ZNA and ZVA."""

from functools import partial
from typing import Any, Self

from pydantic import model_validator

from hil.errors import InputError, InstrumentError
from hil.instruments.vna import Parameter

from .bases.named_traces import NamedTraceVna, RecallingSettings
from .links.scpi import BOOLEAN, KEYWORD, NUMBER

_TEXT = r"[ -~]*"
_CORRECTED = {
    "cal": "exact",
    "cai": "interpolated",
    "cal int": "interpolated",
    "cav": "by mixed methods",
    "ca?": "doubtful: a setting differs from the calibration's",
}


class RohdeSchwarzSettings(RecallingSettings):
    @model_validator(mode="after")
    def _span_of_the_recalled(self) -> Self:
        if self.calibration and not self.calibrated_range_hz:
            raise InputError("a recalled calibration does not bring its sweep. Add calibrated_range_hz.")
        return self


class RohdeSchwarzVna(NamedTraceVna):
    """A Rohde & Schwarz ZNB, ZNA or ZVA."""

    Settings = RohdeSchwarzSettings
    catalogue = "PAR:CAT?"
    bandwidth = "BAND"

    def greet(self) -> None:
        self.expect_family(
            "Rohde", "Check the address and the driver's name, and that it emulates no other make."
        )
        if (language := self.scpi.ask("SYST:LANG?", _TEXT)).strip("'\"").upper() != "SCPI":
            cure = "Set its remote language back to the default."
            raise InstrumentError(self.role, "emulates another analyser", "SYST:LANG?", language, cure)
        self.expect_ports("INST:PORT:COUN?")
        if (wanted := self.settings.calibration) and (present := self._linked_file()) != wanted:
            self._recall(wanted, present)

    def calibration_state(self) -> dict[str, Any]:
        if not self.scpi.is_on(f"{self.sense}:CORR:STAT"):
            return {}
        date = self.scpi.ask(f"{self.sense}:CORR:DATE?", _TEXT).strip("'\"")
        return {"calibration": self._linked_file(), "calibrated_on": date}

    def take_trigger(self) -> None:
        self.scpi.change(f"INIT{self.settings.channel}:CONT", "OFF", BOOLEAN)
        self.scpi.change(f"TRIG{self.settings.channel}:SOUR", "IMM", KEYWORD)

    def set_averages(self, averages: int) -> None:
        super().set_averages(averages)
        self.scpi.change(f"{self.sense}:SWE:COUN", averages, NUMBER)
        if averages > 1 and not self.scpi.identity[1].startswith("ZV"):
            self.scpi.change(f"{self.sense}:AVER:MODE", "RED", KEYWORD)

    def creation(self, name: str, parameter: Parameter) -> str:
        digits = 2 if max(parameter) > 9 else 1
        return f"{self.calc}:PAR:SDEF '{name}','S{parameter[0]:0{digits}}{parameter[1]:0{digits}}'"

    def correction(self, parameter: Parameter) -> tuple[bool, str]:
        """The factory's correction is always on, so only this label tells whether the user's is."""
        self.select(parameter)
        label = self.scpi.ask(f"{self.sense}:CORR:SST?", _TEXT).strip("'\" ")
        return label.lower() in _CORRECTED, _CORRECTED.get(label.lower(), label or "none")

    def trigger(self, averages: int) -> list[str]:
        return [*([f"{self.sense}:AVER:CLE"] if averages > 1 else []), f"INIT{self.settings.channel}:IMM"]

    def axis_query(self, parameter: Parameter) -> str:
        return f"{self.calc}:DATA:STIM?"

    def data_query(self, parameter: Parameter) -> str:
        self.select(parameter)
        return f"{self.calc}:DATA? SDAT"

    def _linked_file(self) -> str:
        return self.scpi.ask_text(f"MMEM:LOAD:CORR? {self.settings.channel}")

    def _recall(self, wanted: str, present: str) -> None:
        load, was_corrected = (
            f"MMEM:LOAD:CORR {self.settings.channel}",
            self.scpi.is_on(f"{self.sense}:CORR:STAT"),
        )
        if was_corrected and not present:
            cure = "Save it to the cal pool first, or leave 'calibration' out to use it."
            raise InstrumentError(
                self.role, f"has a calibration that recalling '{wanted}' would destroy", cure=cure
            )
        commands = [f"{load},'{present}'"] if present else []
        commands += [] if was_corrected else [f"{self.sense}:CORR:STAT OFF"]
        self.undo.setdefault("calibration", partial(self.scpi.send, *commands))
        self.scpi.send(f"{load},'{wanted}'")
