"""The wire twin of a Rohde & Schwarz ZNB, ZNA or ZVA."""

import numpy as np

from .bases.scpi import Call, ScpiError
from .bases.scpi_vna import ScpiVnaOptions, ScpiVnaTwin


class RohdeSchwarzOptions(ScpiVnaOptions):
    swap_is_little_endian: bool = True
    interpolated_label: str = "Cal int"
    language: str = "SCPI"
    calibrations: tuple[str, ...] = ("bench.cal",)
    """The cal pool. The one that the bench names is there too."""
    calibration_is_saved: bool = True
    """Whether the channel's is linked to the first of those. False is one that a recall destroys."""


class RohdeSchwarzTwin(ScpiVnaTwin):
    Options = RohdeSchwarzOptions
    default_model = "ZNA26"

    def preset(self) -> None:
        super().preset()
        self.traces = {"Trc1": "S21" if self.ports > 1 else "S11"}
        self.selected: str | None = "Trc1"
        self.calibration = ""
        self._group: list[int] = []

    def power_on(self) -> None:
        super().power_on()
        if self.options.corrected and self.options.calibration_is_saved:
            self.calibration = self.options.calibrations[0]

    def is_free_running(self) -> bool:
        return bool(self.values["continuous"] and self.values["trigger"] == "IMM")

    def is_little_endian(self) -> bool:
        return bool(super().is_little_endian() == self.options.swap_is_little_endian)

    def define(self) -> None:
        self.fixed("*IDN?", f"Rohde&Schwarz,{self.model}-{self.ports}Port,SIMULATED,3.50")
        self.fixed("*OPT?", "ZNB-K2,ZNB-B1")
        self.fixed("SYSTem:LANGuage?", f"'{self.options.language}'")
        self.fixed("INSTrument:PORT:COUNt?", str(self.ports))
        self.stored(
            "INSTrument:NSELect", lambda: self.channel, lambda call: call.count(self.channel, self.channel)
        )
        self.real_or_ascii_format()
        self.choice("FORMat:BORDer", "order", "SWAPped|NORMal")
        self.choice("TRIGger<c>[:SEQuence]:SOURce", "trigger", "IMMediate|EXTernal|MANual")
        self.choice("SYSTem:DISPlay:UPDate", "display", "OFF|ON|ONCE")
        if not self.model.startswith("ZV"):
            self.choice("SENSe<c>:AVERage:MODE", "average_mode", "AUTO|FLATten|REDuce|MOVing")
        self.plain("INITiate<c>:CONTinuous[:ALL]", "continuous", True, Call.flag)
        self.plain("SENSe<c>:SWEep:COUNt", "sweeps", 1, lambda call: call.count(1, 100_000))
        self.scpi.on("INITiate<c>[:IMMediate] INITiate:ALL", self._initiate)
        self._define_traces()
        self._define_calibrations()

    def _define_traces(self) -> None:
        on, calc = self.scpi.on, "CALCulate<c>"
        on(f"{calc}:PARameter:SDEFine", self._create)
        on(f"{calc}:PARameter:DELete", self._delete)
        on(
            f"{calc}:PARameter:CATalog?",
            lambda _: f"'{','.join(','.join(each) for each in self.traces.items())}'",
        )
        on(f"{calc}:PARameter:MEASure?", lambda call: f"'{self._parameter(call.text())}'")
        on(f"{calc}:PARameter:DEFine:SGRoup", self._make_group)
        on(f"{calc}:PARameter:DELete:SGRoup", lambda _: self._group.clear())
        on("DISPlay[:WINDow<n>]:TRACe:EFEed", lambda call: self._parameter(call.text()))
        on(f"{calc}:DATA?", lambda call: self._data(self.selected, call, 0))
        on(f"{calc}:DATA:TRACe?", lambda call: self._data(call.text(), call, 1))
        on(f"{calc}:DATA:SGRoup?", self._group_data)
        on(f"{calc}:DATA:STIMulus?", lambda _: self.numbers(self.sweeper.frequencies_hz))
        self.stored(f"{calc}:PARameter:SELect", lambda: f"'{self.selected or ''}'", self._select)

    def _define_calibrations(self) -> None:
        def recall(call: Call) -> None:
            call.count(self.channel, self.channel)
            if call.text(1) not in (*self.options.calibrations, self.settings.get("calibration")):
                raise ScpiError(-256)
            self.calibration, self.sweeper.has_calibration, self.sweeper.correcting = call.text(1), True, True

        self.stored("MMEMory:LOAD:CORRection", lambda: f"'{self.calibration}'", recall)
        self.fixed("SENSe<c>:CORRection:DATE?", "'03/20/24,18:30:39'")
        self.scpi.on("SENSe<c>:CORRection:SSTate?", self._label)

    def _label(self, _: Call) -> str:
        if not self.sweeper.correcting:
            return "'Cal Off'" if self.sweeper.has_calibration else "''"
        return "'Cal'" if self.sweeper.fit == "exact" else f"'{self.options.interpolated_label}'"

    def _initiate(self, _: Call) -> None:
        if self.values["continuous"]:
            raise ScpiError(-213)
        if self.values["trigger"] == "IMM":
            self.trigger(self.values["sweeps"])

    def _create(self, call: Call) -> None:
        self.ports_of(call.text(1).upper())
        self.traces[call.text()], self.selected = call.text(1).upper(), call.text()

    def _delete(self, call: Call) -> None:
        self._parameter(call.text())
        del self.traces[call.text()]
        self.selected = None if self.selected == call.text() else self.selected

    def _select(self, call: Call) -> None:
        self._parameter(call.text())
        self.selected = call.text()

    def _parameter(self, name: str | None) -> str:
        if name is None or name not in self.traces:
            raise ScpiError(-224)
        return self.traces[name]

    def _data(self, name: str | None, call: Call, index: int) -> str | bytes:
        call.keyword("SDATa", index)
        return self.numbers(self.trace(self._parameter(name)))

    def _make_group(self, call: Call) -> None:
        self._group = [call.count(1, self.ports, index) - 1 for index in range(len(call.arguments))]

    def _group_data(self, call: Call) -> str | bytes:
        call.keyword("SDATa")
        if not self._group:
            raise ScpiError(-221)
        s = self.sweeper.data(self.is_free_running())
        return self.numbers(np.concatenate([s[:, i, j] for i in self._group for j in self._group]))
