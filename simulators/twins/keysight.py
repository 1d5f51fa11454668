"""The wire twin of a Keysight PNA or E5080."""

import numpy as np

from hil.arrays import ComplexArray

from .bases.scpi import Call, ScpiError
from .bases.scpi_vna import ScpiVnaOptions, ScpiVnaTwin

_INDICATORS = {"exact": "MAST", "interpolated": "INT"}


class KeysightOptions(ScpiVnaOptions):
    single_is_overlapped: bool = True
    """False has *OPC? answer before a sweep begun by SWE:MODE SING ends."""
    interpolates: bool = True
    """False switches correction off on any other grid than the calibration's."""
    selects_by_name: bool = True
    """False lacks CALC:PAR:SEL, which the help does not list for the E5080."""
    signed_integers: bool = True
    signed_format: bool = False
    """Answers FORM? with REAL,+64."""
    calibrations: tuple[str, ...] = ("CalSet_1",)
    """The stored ones; the first is applied. The one that the bench names is there too."""


class KeysightTwin(ScpiVnaTwin):
    Options = KeysightOptions
    default_model = "N5227B"

    def preset(self) -> None:
        super().preset()
        self.measurements = {1: ("CH1_S11_1", "S11")}
        """By number: name and parameter."""
        self.selected: int | None = 1
        self.calibration: str | None = None
        self._mode = "CONT"

    def power_on(self) -> None:
        super().power_on()
        self.calibration = self.options.calibrations[0] if self.options.corrected else None
        if self.options.awkward_start:
            self.values["snp"], self.selected = "MA", None

    def is_free_running(self) -> bool:
        return bool(self._mode == "CONT" and self.values["trigger"] == "IMM")

    def stimulus_changed(self) -> None:
        super().stimulus_changed()
        fit = self.sweeper.fit
        if fit == "beyond" or (fit == "interpolated" and not self.options.interpolates):
            self.sweeper.correcting = False

    def real(self, value: float) -> str:
        mantissa, _, exponent = f"{value:+.11E}".partition("E")
        return f"{mantissa}E{int(exponent):+04d}"

    def whole(self, value: int) -> str:
        return f"{value:+d}" if self.options.signed_integers else str(value)

    def complete(self) -> str | None:
        if self._mode in ("SING", "GRO") and self.values["trigger"] != "IMM":
            return None
        return (
            self.whole(1)
            if self._mode == "SING" and not self.options.single_is_overlapped
            else super().complete()
        )

    def define(self) -> None:
        self.fixed("*IDN?", f"Keysight Technologies,{self.model},SIMULATED,A.17.20.07")
        self.fixed("*OPT?", '"010,200"')
        self.fixed("SYSTem:CAPability:HARDware:PORTs:COUNt?", self.whole(self.ports))
        self.fixed("SYSTem:ACTive:CHANnel?", self.whole(self.channel))
        self.fixed("SYSTem:CHANnels:CATalog?", f'"{self.channel}"')
        self.fixed("DISPlay:WINDow<n>:CATalog?", '"1"')
        self.real_or_ascii_format("+" * self.options.signed_format)
        self.choice("FORMat:BORDer", "order", "NORMal|SWAPped")
        self.choice("TRIGger[:SEQuence]:SOURce", "trigger", "IMMediate|EXTernal|MANual")
        self.choice("TRIGger[:SEQuence]:SCOPe", "scope", "ALL|CURRent")
        self.choice("SENSe<c>:AVERage:MODE", "average_mode", "SWEep|POINt")
        self.choice("MMEMory:STORe:TRACe:FORMat:SNP", "snp", "RI|MA|DB|AUTO")
        self.choice("CALCulate<c>:FORMat", "display", "MLOGarithmic|POLar")
        self.plain("SENSe<c>:SWEep:GROups:COUNt", "groups", 1, lambda call: call.count(1, 2_000_000))
        self.stored("SENSe<c>:SWEep:MODE", self._present_mode, self._set_mode)
        self.scpi.on("INITiate<c>[:IMMediate]", self._initiate)
        self.scpi.on("ABORt", self._abort)
        self._define_measurements()
        self._define_data()
        self._define_calibrations()

    def _define_measurements(self) -> None:
        on, calc = self.scpi.on, "CALCulate<c>"
        on(f"{calc}:PARameter[:DEFine]:EXTended", lambda call: self._create(call.text(), call.text(1)))
        on(
            f"{calc}:MEASure<n>:DEFine",
            lambda call: self._create(f"CH_{call.number}", call.text(), call.number),
        )
        on(f"{calc}:PARameter:DELete[:NAME]", self._delete)
        on(f"{calc}:PARameter:CATalog[:EXTended]?", self._catalogue)
        on("SYSTem:MEASurement:CATalog?", lambda _: f'"{",".join(map(str, self.measurements))}"')
        on("DISPlay:WINDow[1]:TRACe<n>:FEED", lambda call: self._number_of(call.text()))
        on(
            "SYSTem:MEASurement<n>:NAME?",
            lambda call: f'"{self.measurements[self._existing(call.number)][0]}"',
        )
        if self.options.selects_by_name:
            self.stored(
                f"{calc}:PARameter:SELect",
                lambda: f'"{self.measurements[self.selected][0] if self.selected else ""}"',
                lambda call: self._select(self._number_of(call.text())),
            )
        self.stored(
            f"{calc}:PARameter:MNUMber[:SELect]",
            lambda: self._existing(self.selected),
            lambda call: self._select(call.count(1, 9999)),
        )

    def _define_data(self) -> None:
        on, numbered = self.scpi.on, "CALCulate<c>:MEASure<n>"
        on(f"{numbered}:DATA:SDATA?", lambda call: self.numbers(self._measured(call.number)))
        on(f"{numbered}:X[:VALues]?", lambda call: self._axis(call.number))
        on(f"{numbered}:CORRection:INDicator?", lambda call: self._indicator(call.number))
        on("CALCulate<c>:CORRection:INDicator?", lambda _: self._indicator(self.selected))
        if not self.model.startswith("E5080"):
            on("CALCulate<c>:DATA?", self._selected_data)
            on("CALCulate<c>:X[:VALues]?", lambda _: self._axis(self.selected))
            on("CALCulate<c>:DATA:SNP:PORTs?", self._columns)

    def _define_calibrations(self) -> None:
        stored = list(
            dict.fromkeys(filter(None, [*self.options.calibrations, self.settings.get("calibration")]))
        )

        def activate(call: Call) -> None:
            if call.text() not in stored:
                raise ScpiError(-224)
            sweeper = self.sweeper
            if call.flag(1):
                (sweeper.start_hz, sweeper.stop_hz), sweeper.points = (
                    sweeper.calibrated_hz,
                    sweeper.calibrated_points,
                )
            self.calibration, sweeper.has_calibration, sweeper.correcting = call.text(), True, True
            self.stimulus_changed()

        self.fixed("CSET:CATalog? SENSe<c>:CORRection:CSET:CATalog?", f'"{",".join(stored)}"')
        self.stored(
            "SENSe<c>:CORRection:CSET:ACTivate",
            lambda: f'"{self.calibration or "No Calset Selected"}"',
            activate,
        )

    def _present_mode(self) -> str:
        if self._mode in ("SING", "GRO") and self.values["trigger"] == "IMM" and not self.sweeper.is_busy:
            self._mode = "HOLD"
        return self._mode

    def _set_mode(self, call: Call) -> None:
        self._mode = call.keyword("HOLD|CONTinuous|GROups|SINGle")
        if self._mode == "HOLD":
            self.sweeper.abort()
        elif self._mode != "CONT" and self.values["trigger"] == "IMM":
            within_a_sweep = self.sweeper.averaging and self.values["average_mode"] == "POIN"
            sweeps = self.values["groups"] if self._mode == "GRO" else 1
            self.trigger(self.sweeper.average_count if within_a_sweep else sweeps)

    def _initiate(self, _: Call) -> None:
        if self.values["trigger"] != "MAN":
            raise ScpiError(-213)
        self.trigger(1)

    def _abort(self, _: Call) -> None:
        self.sweeper.abort()
        self._mode = "CONT" if self._mode == "CONT" else "HOLD"

    def _create(self, name: str, parameter: str, number: int | None = None) -> None:
        self.ports_of(parameter)
        if number in self.measurements or any(name == known for known, _ in self.measurements.values()):
            raise ScpiError(-221)
        self.measurements[number or max(self.measurements, default=0) + 1] = name, parameter

    def _delete(self, call: Call) -> None:
        del self.measurements[number := self._number_of(call.text())]
        self.selected = None if self.selected == number else self.selected

    def _catalogue(self, _: Call) -> str:
        return f'"{",".join(",".join(each) for each in self.measurements.values()) or "NO CATALOG"}"'

    def _number_of(self, name: str) -> int:
        return self._existing(next((n for n, (known, _) in self.measurements.items() if known == name), None))

    def _existing(self, number: int | None) -> int:
        if number is None or number not in self.measurements:
            raise ScpiError(-224)
        return number

    def _select(self, number: int) -> None:
        self.selected = self._existing(number)

    def _measured(self, number: int | None) -> ComplexArray:
        """Data is held as 32-bit, whatever the format that it leaves in."""
        return self.trace(self.measurements[self._existing(number)][1]).astype(np.complex64)

    def _axis(self, number: int | None) -> str | bytes:
        self._existing(number)
        return self.numbers(self.sweeper.frequencies_hz)

    def _indicator(self, number: int | None) -> str:
        self._existing(number)
        return _INDICATORS.get(self.sweeper.fit, "NONE") if self.sweeper.correcting else "NONE"

    def _selected_data(self, call: Call) -> str | bytes:
        values = self._measured(self.selected)
        if call.keyword("SDATA|FDATA") == "SDATA" or self.values["display"] == "POL":
            return self.numbers(values)
        return self.numbers(20 * np.log10(np.maximum(np.abs(values), 1e-10)))

    def _columns(self, call: Call) -> str | bytes:
        """In Touchstone's order and the stored number format. A parameter without a measurement is zero."""
        ports = [self.ports_of(f"S{port.strip()}_1")[0] for port in call.text().split(",")]
        pairs = [(i, j) for i in ports for j in ports]
        pairs = [(j, i) for i, j in pairs] if len(ports) == 2 else pairs
        s, defined = (
            self.sweeper.data(self.is_free_running()),
            {self.ports_of(p) for _, p in self.measurements.values()},
        )
        columns = [self.sweeper.frequencies_hz]
        for pair in pairs:
            values = s[:, pair[0], pair[1]] * (pair in defined)
            size = (
                np.abs(values)
                if self.values["snp"] == "MA"
                else 20 * np.log10(np.maximum(np.abs(values), 1e-10))
            )
            columns += (
                [values.real, values.imag]
                if self.values["snp"] == "RI"
                else [size, np.angle(values, deg=True)]
            )
        return self.numbers(np.concatenate(columns))
