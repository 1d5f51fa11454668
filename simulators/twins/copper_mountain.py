"""The wire twin of Copper Mountain's S2VNA and S4VNA programs."""

import numpy as np

from .bases.scpi import Call, ScpiError
from .bases.scpi_vna import ScpiVnaOptions, ScpiVnaTwin

_MOST_TRACES = 16
_BITS = {"ASC": 0, "REAL32": 32, "REAL": 64}


class CopperMountainOptions(ScpiVnaOptions):
    binary_on_socket: bool = False
    """False sends ASCII whatever the format."""
    vendor_error_codes: bool = True
    """Positive, with the text unquoted."""
    attached: bool = True
    """False is the program without its analyser."""
    knows_status_queries: bool = True
    """SYST:READ? and SENS:CORR:TYPE?."""
    calibrated_ports: tuple[int, ...] | None = None
    """By default all."""


class CopperMountainTwin(ScpiVnaTwin):
    Options = CopperMountainOptions
    default_model = "C4220"

    def preset(self) -> None:
        super().preset()
        self.traces = ["S11"]
        self.selected = 1
        self._armed = False
        self._swept: set[int] = set()

    def is_free_running(self) -> bool:
        return bool(self.values["continuous"] and self.values["trigger"] == "INT")

    def error_text(self, code: int, text: str) -> str:
        return f"{abs(code)}, {text}" if self.options.vendor_error_codes else super().error_text(code, text)

    def block_head(self, size: int) -> bytes:
        return f"#8{size:08d}".encode()

    def define(self) -> None:
        on = self.scpi.on
        self.fixed("*IDN?", f"CMT, {self.model}, SIMULATED, 25.3.1/2")
        self.fixed("SERVice:CHANnel:COUNt?", "16")
        self.fixed("SERVice:CHANnel:ACTive?", str(self.channel))
        on("DISPlay:SPLit DISPlay:WINDow<c>:ACTivate", lambda _: None)
        self.plain("FORMat:DATA", "format", "ASC", self._format)
        self.choice("FORMat:BORDer", "order", "NORMal|SWAPped")
        self.choice("TRIGger[:SEQuence]:SOURce", "trigger", "INTernal|EXTernal|MANual|BUS")
        self.choice("TRIGger[:SEQuence]:SCOPe", "scope", "ALL|ACTive")
        self.plain("TRIGger[:SEQuence]:AVERage", "trigger_averages", False, Call.flag)
        self.plain("INITiate<c>:CONTinuous", "continuous", True, Call.flag)
        on("INITiate<c>[:IMMediate]", lambda _: setattr(self, "_armed", True))
        on("TRIGger[:SEQuence]:SINGle", self._single)
        on("SENSe<c>:FREQuency:DATA?", lambda _: self.numbers(self.sweeper.frequencies_hz))
        on("SENSe<c>:DATA:CORRdata?", lambda call: self._data(call.text().upper()))
        on("CALCulate<c>[:SELected]:DATA:SDATa?", lambda _: self._data(self._parameter(self.selected)))
        on("CALCulate<c>:TRACe<n>:DATA:SDATa?", lambda call: self._data(self._parameter(call.number)))
        self.choice("CALCulate<c>:TRACe<n>:FORMat", "display", "MLOGarithmic|POLar|SMITh|SCOMplex")
        on("CALCulate<c>:TRACe<n>:DATA:FDATa?", self._formatted)
        self.choice("CALCulate<c>:CORRection:EDELay:DISTance:UNIT", "distance_unit", "METers|FEET|INCHes")
        on("SERVice:CHANnel<c>:TRACe:ACTive?", lambda _: str(self.selected))
        on("CALCulate<c>:PARameter<n>:SELect", self._select)
        on("CALCulate<c>:PARameter<n>:DEFine", self._define_trace)
        on("CALCulate<c>:PARameter<n>:DEFine?", lambda call: self._parameter(call.number))
        on("CALCulate<c>:PARameter<n>:SPORt", lambda call: call.count(1, self.ports))
        on("CALCulate<c>:PARameter<n>:SPORt?", lambda call: self._parameter(call.number)[-1])
        self.stored("CALCulate<c>:PARameter:COUNt", lambda: len(self.traces), self._set_count)
        if self.options.knows_status_queries:
            self.fixed("SYSTem:READy?", str(int(self.options.attached)))
            on("SENSe<c>:CORRection:TYPE<n>?", self._correction_type)

    def power_on(self) -> None:
        super().power_on()
        if self.options.awkward_start:
            self.values |= {"format": "REAL32", "bits": 32 * self.options.binary_on_socket}

    def _format(self, call: Call) -> str:
        word = call.keyword("ASCii|REAL|REAL32")
        self.values["bits"] = _BITS[word] if self.options.binary_on_socket else 0
        return word

    def _single(self, _: Call) -> None:
        is_waiting = (self.values["continuous"] or self._armed) and not self.sweeper.is_busy
        if self.values["trigger"] != "BUS" or not is_waiting:
            raise ScpiError(-211)
        self._armed, self._swept = False, {self.ports_of(name)[1] for name in self.traces}
        whole_average = self.sweeper.averaging and self.values["trigger_averages"]
        self.trigger(self.sweeper.average_count if whole_average else 1)

    def _formatted(self, call: Call) -> str | bytes:
        """Two numbers a point. A scalar format's second is 0."""
        name = self._parameter(call.number)
        if self.values["display"] != "MLOG":
            return self._data(name)
        return self.numbers(20 * np.log10(np.abs(self.trace(name)) + 1e-20) + 0j)

    def _data(self, name: str) -> str | bytes:
        swept = {self.ports_of(each)[1] for each in self.traces} if self.is_free_running() else self._swept
        return self.numbers(self.trace(name) * (self.ports_of(name)[1] in swept))

    def _parameter(self, number: int) -> str:
        if not 1 <= number <= len(self.traces):
            raise ScpiError(-114)
        return self.traces[number - 1]

    def _select(self, call: Call) -> None:
        self._parameter(call.number)
        self.selected = call.number

    def _define_trace(self, call: Call) -> None:
        self._parameter(call.number)
        self.ports_of(call.text().upper())
        self.traces[call.number - 1] = call.text().upper()

    def _set_count(self, call: Call) -> None:
        count = call.count(1, _MOST_TRACES)
        self.traces = [*self.traces, *["S11"] * count][:count]
        self.selected = min(self.selected, count)

    def _correction_type(self, call: Call) -> str:
        calibrated = self.options.calibrated_ports or range(1, self.ports + 1)
        ports = self.ports_of(self._parameter(call.number))
        if not (self.sweeper.correcting and all(port + 1 in calibrated for port in ports)):
            return "NONE"
        return ",".join([f"SOLT{len(calibrated)}", *map(str, calibrated)])
