"""Any Python function as a radar, for front ends that come with their own SDK."""

from functools import partial
from typing import ClassVar

import numpy as np
from pydantic import Field

from hil.arrays import Array
from hil.core.chirp import Chirp
from hil.errors import BadPoint, InputError
from hil.instruments.radar import Radar, RadarDescription
from hil.units import Hertz, HertzPerSecond, Seconds

from .bases.user_functions import Function, PythonSource, SourceSettings, name_of


class PythonRadarSettings(SourceSettings):
    function: Function | None = None
    """Takes the number of chirps, and returns samples [chirp, tx, rx, sample]. By default an object's `capture`."""
    start_frequency_hz: Hertz = Field(gt=1e6)
    """At the first sample."""
    slope_hz_per_s: HertzPerSecond = Field(gt=1e6)
    sample_rate_hz: Hertz = Field(gt=1e3)
    samples: int = Field(ge=8, le=65536)
    real_samples: bool = False
    adc_full_scale: float | None = Field(default=None, gt=0)
    """The value at which samples clip. Without it, clipping goes unnoticed."""
    overhead_s: Seconds = Field(default=0.05, ge=0)
    """What a capture takes besides its chirps, for predicting a run's time."""


class PythonRadar(PythonSource, Radar):
    """A radar made of your own functions, or of an object."""

    Settings = PythonRadarSettings
    primitives: ClassVar = {"function": "capture", "safe": None}
    settings: PythonRadarSettings

    def describe(self) -> RadarDescription:
        settings = self.settings
        transmitters = self.context.geometry.shape[0] if self.context.geometry else 1
        return RadarDescription(
            Chirp(
                settings.start_frequency_hz,
                settings.slope_hz_per_s,
                settings.sample_rate_hz,
                settings.samples,
            ),
            is_complex=not settings.real_samples,
            adc_full_scale=settings.adc_full_scale,
            seconds_per_chirp=transmitters * settings.samples / settings.sample_rate_hz,
            seconds_per_capture=settings.overhead_s,
        )

    def capture(self, chirps: int) -> Array:
        if chirps < 1:
            raise InputError(f"{self.role} cannot capture {chirps} chirps. Ask for at least one.")
        return self._checked(self.call("function", chirps), chirps)

    def _checked(self, returned: object, chirps: int) -> Array:
        settings, geometry = self.settings, self.context.geometry
        wrong = partial(self.returned, "function")
        try:
            frame = np.asarray(returned)
        except (ValueError, TypeError) as error:
            raise wrong(f"no array ({error})", "Give every chirp and channel the same length.") from error
        if frame.dtype.kind == "u":
            raise wrong(f"{frame.dtype} samples", "Read them as signed numbers, or subtract their offset.")
        if frame.dtype.kind not in "ifc":
            raise wrong(f"{returned!r:.60}", "Return an array of numbers.")
        channels = geometry.shape if geometry else frame.shape[1:3] if frame.ndim == 4 else ("tx", "rx")
        if frame.shape != (expected := (chirps, *channels, settings.samples)):
            raise wrong(f"the shape {frame.shape}, not {expected}", "The axes are [chirp, tx, rx, sample].")
        if (frame.dtype.kind == "c") == settings.real_samples:
            kind = "complex" if settings.real_samples else "real"
            raise wrong(f"{kind} samples", f"Set real_samples to {str(not settings.real_samples).lower()}.")
        if np.ma.is_masked(returned) or not np.isfinite(frame).all():
            problem = f"{name_of(self._given['function'])} returned samples that are missing, NaN or infinite"
            raise BadPoint(self.role, problem, cure="Check the link to the radar.")
        # A copy, since an SDK may fill the same buffer again.
        return frame.astype(np.result_type(frame.dtype.newbyteorder("="), np.float32))
