"""Any Python functions or object as a network analyser."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from hil.errors import BadPoint, InputError, InstrumentError
from hil.instruments.base import Context, Identity
from hil.instruments.vna import FrequencySweep, Parameter, Traces, Vna, VnaDescription, VnaSettings

from .bases.user_functions import Function, PythonSource, SourceSettings


class PythonVnaSettings(SourceSettings, VnaSettings):
    measure: Function | None = None
    """Takes the sweep and the (receiving, driven) pairs. Returns (hertz, [pair, frequency]), or a Network."""
    corrected: Function | None = None
    """Returns whether error correction is on. It is asked after each sweep."""
    drives_every_port: bool = True
    """False if only port 1 has a source."""


class PythonVna(PythonSource, Vna):
    """An analyser made of your own functions, or of an object."""

    Settings = PythonVnaSettings
    primitives: ClassVar = {"measure": "measure", "corrected": None, "safe": None}
    settings: PythonVnaSettings

    def __init__(self, settings: Any, context: Context) -> None:
        super().__init__(settings, context)
        if settings.require_correction and not self.has("corrected"):
            raise InputError(
                "nothing shows that its error correction is on. Name a function 'corrected', or set "
                "'require_correction: false'."
            )

    def describe(self) -> VnaDescription:
        return dataclasses.replace(super().describe(), drives_every_port=self.settings.drives_every_port)

    def identify(self) -> Identity:
        return dataclasses.replace(super().identify(), state={"corrected": self.asks("corrected")})

    def acquire(self, sweep: FrequencySweep, parameters: Sequence[Parameter]) -> Traces:
        returned = self.call("measure", sweep, list(parameters))
        try:
            if hasattr(returned, "s"):  # scikit-rf's Network, from port 1 up
                returned = returned.f, [returned.s[:, to - 1, source - 1] for to, source in parameters]
            frequencies_hz, values = (np.array(part) for part in returned)
        except (TypeError, ValueError, IndexError):
            cure = "Return (frequencies in Hz, values [pair, frequency]), or a Network of all the ports."
            raise self.returned("measure", f"{returned!r:.60}", cure) from None
        corrected = self.asks("corrected")
        word = "" if self.has("corrected") else "unknown"
        return checked(self.role, Traces(frequencies_hz, values, corrected, word), sweep, parameters)


def checked(role: str, traces: Traces, sweep: FrequencySweep, parameters: Sequence[Parameter]) -> Traces:
    """Traces from code that is not ours, if they are what was asked for."""
    shape = (len(parameters), sweep.points)
    if traces.values.shape != shape or traces.values.dtype.kind != "c":
        problem = f"gave {traces.values.dtype} values of the shape {traces.values.shape}"
        raise InstrumentError(role, problem, cure=f"They must be complex, and [pair, frequency]: {shape}.")
    if traces.frequency_hz.dtype.kind not in "iuf" or not sweep.has_axis(traces.frequency_hz):
        raise InstrumentError(
            role,
            f"measured other frequencies than the {sweep}",
            cure="Set the sweep, and return it in hertz.",
        )
    if not np.isfinite(traces.values).all():
        raise BadPoint(role, "gave values that are NaN or infinite", cure="Check the link to the analyser.")
    return traces
