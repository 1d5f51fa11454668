"""The analysers that scikit-rf drives. It has no common way to RF off or to the state of correction."""

import dataclasses
import importlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from hil.arrays import ComplexArray, RealArray
from hil.errors import InputError, InstrumentError, suggest
from hil.instruments.base import Context, Identity
from hil.instruments.vna import FrequencySweep, Parameter, Traces, Vna, VnaDescription, VnaSettings
from hil.units import Seconds

from .bases.user_functions import foreign_code
from .links.placeholders import refuse_placeholder
from .python_vna import checked


@dataclass(frozen=True)
class _Model:
    module: str
    correction: str | None = None
    """The query that tells whether it is on."""
    power: str | None = None
    output: str | None = None
    """The header that switches RF."""
    why_uncorrected: str = ""


_WITH_CHANNELS = ("SENS1:CORR:STAT?", "SOUR1:POW", "OUTP")
_MODELS = {
    "FieldFox": _Model("keysight", "SENS:CORR:STAT?", "SOUR:POW"),
    "HP8720B": _Model("hp", "CORR?;", "POWE"),
    "HP8510C": _Model("hp", why_uncorrected="scikit-rf presets it on connecting, which turns correction off"),
    "NanoVNAv2": _Model("nanovna", why_uncorrected="it sends raw data over USB, whatever its screen shows"),
    "PNA": _Model("keysight", *_WITH_CHANNELS),
    "ZNA": _Model("rohde_schwarz", *_WITH_CHANNELS),
    "ZVA": _Model("rohde_schwarz", *_WITH_CHANNELS),
    "Cobalt": _Model("cmt.cobalt", *_WITH_CHANNELS),
}


class ScikitRfSettings(VnaSettings):
    model: str
    """scikit-rf's class: FieldFox, HP8720B, HP8510C, NanoVNAv2, PNA, ZNA, ZVA or Cobalt."""
    address: str = Field(min_length=1)
    """A VISA resource."""
    visa_library: str = "@py"
    timeout_s: Seconds = Field(default=10.0, gt=0)
    """The wait for a reply, besides the sweep."""

    @field_validator("model")
    @classmethod
    def _known(cls, name: str) -> str:
        known = {each.lower(): each for each in _MODELS}
        if (tidy := name.lower().replace(" ", "").replace("-", "")) not in known:
            raise InputError(f"scikit-rf drives no '{name}'. {suggest(name, _MODELS)}")
        return known[tidy]


class ScikitRfVna(Vna):
    """An analyser through scikit-rf: FieldFox, HP 8510C and 8720B, NanoVNA V2 and others."""

    Settings = ScikitRfSettings
    address_fields = ("address",)
    rehearsal = "stand-in"
    settings: ScikitRfSettings

    def __init__(self, settings: ScikitRfSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._model = _MODELS[settings.model]
        self._device: Any = None
        if settings.require_correction and self._model.why_uncorrected:
            raise InputError(
                f"the {settings.model} gives uncorrected data: {self._model.why_uncorrected}. Set "
                "'require_correction: false', or correct the data yourself with 'driver: python'."
            )

    def describe(self) -> VnaDescription:
        return dataclasses.replace(super().describe(), drives_every_port=self.settings.model != "NanoVNAv2")

    def confirms_safe(self) -> bool:
        return self._model.output is not None

    def caveats(self) -> list[str]:
        caveats = ["scikit-rf does not put the analyser's own sweep and traces back."]
        if not self._model.output:
            caveats.append(f"The {self.settings.model}'s RF is not turned off. Do that by hand.")
        if not self._model.power:
            caveats.append("Its power and IF bandwidth are not set, so max_power_dbm protects nothing.")
        if self._model.correction and not self.settings.calibrated_range_hz:
            caveats.append(
                "Without calibrated_range_hz, a sweep beyond the calibrated span may go unnoticed."
            )
        return caveats

    def open(self) -> None:
        settings = self.settings
        refuse_placeholder(self.role, settings.address)
        try:
            kind = getattr(importlib.import_module(f"skrf.vi.vna.{self._model.module}"), settings.model)
        except (ImportError, AttributeError) as error:
            raise InputError(f"{self.role}: this scikit-rf has no {settings.model}. Update it.") from error
        with foreign_code(self.role, "scikit-rf"):
            self._device = kind(settings.address, settings.visa_library)
            self._device._resource.timeout = 1e3 * settings.timeout_s

    def close(self) -> None:
        device, self._device = self._device, None
        if device is not None:
            with foreign_code(self.role, "scikit-rf"):
                device._resource.close()

    def identify(self) -> Identity:
        with foreign_code(self.role, "scikit-rf"):
            name, state = str(self._opened().id).strip(), {"corrected": self._is_corrected()}
        return Identity("scikit-rf", f"{self.settings.model}: {name}", state=state)

    def make_safe(self) -> None:
        if header := self._model.output:
            with foreign_code(self.role, "scikit-rf"):
                self._opened().write(f"{header} OFF")
                if float(reply := self._device.query(f"{header}?")):
                    raise InstrumentError(self.role, "keeps its RF on", f"{header}?", reply)

    def acquire(self, sweep: FrequencySweep, parameters: Sequence[Parameter]) -> Traces:
        with foreign_code(self.role, "scikit-rf"):
            seconds = self.describe().measure_seconds(sweep, parameters)
            self._opened()._resource.timeout = 1e3 * (self.settings.timeout_s + 2 * seconds)
            self._set(sweep)
            axes, values = zip(*(self._sweep(parameters) for _ in range(sweep.averages)), strict=True)
            traces = Traces(axes[0], np.mean(values, axis=0), self._is_corrected())
        return checked(self.role, traces, sweep, parameters)

    def _set(self, sweep: FrequencySweep) -> None:
        import skrf

        device, model = self._device, self._model
        if self.settings.model == "HP8720B":  # its `frequency` sets nothing
            device.set_frequency_step(sweep.start_hz, sweep.stop_hz, sweep.points)
        else:
            device.frequency = skrf.Frequency(sweep.start_hz, sweep.stop_hz, sweep.points, "Hz")
        if model.power:
            device.if_bandwidth = round(sweep.if_bandwidth_hz)
            device.write(f"{model.power} {sweep.power_dbm:g}")
        if model.output:
            device.write(f"{model.output} ON")
        if self.settings.model == "FieldFox":  # its own `sweep` does not wait for the end
            device.is_continuous = False
            device.sweep = lambda: device.query("INIT;*OPC?")

    def _sweep(self, parameters: Sequence[Parameter]) -> tuple[RealArray, ComplexArray]:
        if self.settings.model == "PNA":  # its reading of a two-port's block exchanges S21 and S12
            traces = [self._by_name(f"S{to}{source}") for to, source in parameters]
            return traces[0].f, np.array([trace.s[:, 0, 0] for trace in traces])
        ports = tuple(range(1, max(max(pair) for pair in parameters) + 1))
        network = self._device.get_snp_network(ports)
        return network.f, np.array([network.s[:, to - 1, source - 1] for to, source in parameters])

    def _by_name(self, parameter: str) -> Any:
        self._device.create_measurement(name := f"hil1_{parameter}", parameter)
        try:
            return self._device.get_measurement(name)
        finally:
            self._device.delete_measurement(name)

    def _is_corrected(self) -> bool:
        return bool(self._model.correction and float(self._device.query(self._model.correction)))

    def _opened(self) -> Any:
        if self._device is None:
            raise InstrumentError(self.role, "is not open", cure="Open it first.")
        return self._device
