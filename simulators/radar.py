"""The simulated FMCW radar."""

import dataclasses
from typing import Self

import numpy as np
from pydantic import Field

from hil.arrays import Array, ComplexArray
from hil.core.calibration import Calibration
from hil.core.chirp import Chirp
from hil.instruments.base import Context, Identity
from hil.instruments.radar import Radar, RadarDescription
from hil.schema import Schema
from hil.units import Hertz, HertzPerSecond, Seconds

from .base import SimulatedInstrument
from .echoes import digitise

_DEFAULT_FULL_SCALE = 32767.0
_OVERDRIVE = 1000.0
_CHIRPS_PER_CORRECTED_FRAME = 4


class RadarSettings(Schema):
    start_frequency_hz: Hertz = Field(gt=1e6)
    """At the first sample."""
    slope_hz_per_s: HertzPerSecond = Field(gt=1e6)
    sample_rate_hz: Hertz = Field(gt=1e3)
    samples: int = Field(ge=8, le=65536)
    real_samples: bool = False
    adc_bits: int = Field(default=12, ge=4, le=24)
    overhead_s: Seconds = Field(default=0.05, ge=0)
    """What a capture takes besides its chirps."""


class SimulatedRadar(SimulatedInstrument, Radar):
    """A simulated FMCW radar with time-division MIMO."""

    Settings = RadarSettings

    def __init__(self, settings: RadarSettings | RadarDescription, context: Context) -> None:
        super().__init__(settings, context)
        self._description = settings if isinstance(settings, RadarDescription) else self._described(settings)
        self.transmitting = False
        self._coefficients: ComplexArray | None = None
        self._last_frame: Array | None = None

    @classmethod
    def standing_in_for(cls, radar: Radar, context: Context) -> Self:
        description = radar.describe()
        full_scale = description.adc_full_scale or _DEFAULT_FULL_SCALE
        return cls(dataclasses.replace(description, adc_full_scale=full_scale), context)

    def _described(self, settings: RadarSettings) -> RadarDescription:
        chirp = Chirp(
            settings.start_frequency_hz, settings.slope_hz_per_s, settings.sample_rate_hz, settings.samples
        )
        transmitters = self.context.geometry.shape[0] if self.context.geometry else 1
        return RadarDescription(
            chirp,
            is_complex=not settings.real_samples,
            adc_full_scale=2.0 ** (settings.adc_bits - 1) - 1,
            seconds_per_chirp=transmitters * settings.samples / settings.sample_rate_hz,
            seconds_per_capture=settings.overhead_s,
            stores_calibration=True,
        )

    def describe(self) -> RadarDescription:
        return self._description

    def identify(self) -> Identity:
        return dataclasses.replace(super().identify(), serial=self.world.serial or "")

    def make_safe(self) -> None:
        self.exchange()
        self.transmitting = False

    def capture(self, chirps: int) -> Array:
        self.exchange()
        self.transmitting = True
        self.clock.sleep(self._description.capture_seconds(chirps))
        for fault, problem in (("lost-packets", "lost packets of a frame"), ("reboot", "has rebooted")):
            if self.world.faults.strikes(self.role, fault):  # type: ignore[arg-type]
                raise self.world.faults.error(self.role, problem)
        return self.measure(self._description.chirp, chirps)

    def measure(self, chirp: Chirp, chirps: int) -> Array:
        """What the converters give now, [chirp, tx, rx, sample]. It takes no time: a wire twin adds its own."""
        world, description = self.world, self._description
        if world.faults.strikes(self.role, "target-moved"):
            world.nudge_target()
        signal = world.beat_signal(chirp)
        if world.faults.strikes(self.role, "clipping"):
            signal = signal * _OVERDRIVE
        full_scale = description.adc_full_scale or _DEFAULT_FULL_SCALE
        frame = digitise(
            signal, chirps, world.spec.radar.noise_db, full_scale, description.is_complex, world.noise()
        )
        if world.faults.strikes(self.role, "dead-channel"):
            frame[:, :, -1] = 0
        last = self._last_frame
        if last is not None and last.shape == frame.shape and world.faults.strikes(self.role, "stale-frame"):
            frame = last.copy()
        self._last_frame = frame
        return frame

    def load_calibration(self, calibration: Calibration) -> str:
        self.exchange()
        factors = calibration.coefficients(phase_convention="beat")[0]
        factors = factors / np.abs(factors).max()
        self._coefficients = None if self.world.defect == "bad-memory" else factors
        return " ".join(f"{factor.real:.5f} {factor.imag:.5f}" for factor in factors.ravel())

    def capture_corrected(self) -> Array:
        frame = self.capture(_CHIRPS_PER_CORRECTED_FRAME)
        if not np.iscomplexobj(frame):
            from scipy.signal import hilbert

            frame = hilbert(frame)
        return frame if self._coefficients is None else frame * self._coefficients[..., None]
