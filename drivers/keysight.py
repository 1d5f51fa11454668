"""Keysight's PNA family and the ENA E5080."""

from functools import partial
from typing import Any

from hil.errors import InstrumentError, TransientFault
from hil.instruments.vna import Parameter

from .bases.named_traces import NamedTraceVna
from .bases.scpi_vna import parameter_name
from .links.scpi import KEYWORD, NUMBER

_NO_CALIBRATION = "No Calset Selected"
_CORRECTED = {"MAST": "exact", "INT": "interpolated", "DELT": "delta match"}
_POLL_S = 0.02


class KeysightVna(NamedTraceVna):
    """A Keysight PNA, PNA-L, PNA-X, Streamline or E5080."""

    catalogue = "PAR:CAT:EXT?"
    knows_calibrated_span = True

    def greet(self) -> None:
        self.expect_family("Keysight|Agilent")
        self.expect_family(
            r",(?!E50[67])", "The older ENAs speak the dialect of the driver 'copper-mountain'."
        )
        if not self.scpi.identity[1].startswith("E83"):  # the first PNAs cannot be asked
            self.expect_ports("SYST:CAP:HARD:PORT:COUN?")
        if (wanted := self.settings.calibration) and (present := self._calibration()) != wanted:
            self._recall(wanted, present)

    def calibration_state(self) -> dict[str, Any]:
        return {"calibration": self._calibration()}

    def take_trigger(self) -> None:
        self.scpi.change(f"{self.sense}:SWE:MODE", "HOLD", KEYWORD)
        self.scpi.change("TRIG:SOUR", "IMM", KEYWORD)

    def set_averages(self, averages: int) -> None:
        super().set_averages(averages)
        if averages > 1:
            self.scpi.change(f"{self.sense}:AVER:MODE", "SWE", KEYWORD)
            self.scpi.change(f"{self.sense}:SWE:GRO:COUN", averages, NUMBER)

    def creation(self, name: str, parameter: Parameter) -> str:
        return f"{self.calc}:PAR:DEF:EXT '{name}','{parameter_name(parameter)}'"

    def correction(self, parameter: Parameter) -> tuple[bool, str]:
        word = self.scpi.ask(f"{self._measurement(parameter)}:CORR:IND?", KEYWORD)
        return word in _CORRECTED, _CORRECTED.get(word, word)

    def trigger(self, averages: int) -> list[str]:
        if averages == 1:
            return [f"{self.sense}:SWE:MODE SING"]
        return [f"{self.sense}:AVER:CLE", f"{self.sense}:SWE:MODE GRO"]

    def confirm_sweep_ended(self, allowed_s: float) -> None:
        deadline_s, query = self.clock.now() + allowed_s, f"{self.sense}:SWE:MODE?"
        while (mode := self.scpi.ask(query, KEYWORD)) != "HOLD":
            if self.clock.now() > deadline_s:
                cure = "Check that nothing changes its trigger during a run."
                raise TransientFault(
                    self.role, f"did not end its sweep within {allowed_s:.3g} s", query, mode, cure
                )
            self.clock.sleep(max(_POLL_S, allowed_s / 200))

    def axis_query(self, parameter: Parameter) -> str:
        return f"{self._measurement(parameter)}:X?"

    def data_query(self, parameter: Parameter) -> str:
        measurement = self._measurement(parameter)
        return f"{measurement}:DATA? SDATA" if measurement == self.calc else f"{measurement}:DATA:SDATA?"

    def selected(self) -> str:
        return "" if self._is_numbered else super().selected()

    @property
    def _is_numbered(self) -> bool:
        """The E5080 has only the commands that number a measurement, and old PNAs only those that select one."""
        return self.scpi.identity[1].startswith("E5080")

    def _measurement(self, parameter: Parameter) -> str:
        if not self._is_numbered:
            self.select(parameter)
            return self.calc
        listed = self.scpi.ask_text(f"SYST:MEAS:CAT? {self.settings.channel}")
        for number in filter(str.isdecimal, reversed(listed.split(","))):
            if self.scpi.ask_text(f"SYST:MEAS{number}:NAME?") == self._name(parameter):
                return f"{self.calc}:MEAS{number}"
        raise self.scpi.garbled(listed)

    def _calibration(self) -> str:
        return self.scpi.ask_text(f"{self.sense}:CORR:CSET:ACT? NAME")

    def _recall(self, wanted: str, present: str) -> None:
        stored = self.scpi.ask_text("CSET:CAT?")
        if wanted not in stored.split(","):
            raise InstrumentError(
                self.role, f"has no calibration '{wanted}'", "CSET:CAT?", stored, "Name one of those."
            )
        # A calibration brings its own stimulus, and perhaps more power, with it.
        self.take_trigger()
        self.remember_stimulus()
        earlier = f'{self.sense}:CORR:CSET:ACT "{present}",1'
        was_corrected = "correction" in self.undo
        commands = [*([] if present == _NO_CALIBRATION else [earlier])]
        commands += [] if was_corrected else [f"{self.sense}:CORR:STAT OFF"]
        self.undo.setdefault("calibration", partial(self.scpi.send, *commands))
        self.scpi.send(f'{self.sense}:CORR:CSET:ACT "{wanted}",1')
