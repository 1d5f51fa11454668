"""FMCW beat signals, from the transmitters to the analogue-to-digital converter."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field
from scipy.constants import speed_of_light

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.chirp import Chirp
from hil.schema import Schema
from hil.units import Decibels, Degrees, Metres

from .antennas import AntennaSide
from .scene import Reflector


class ElectronicsSpec(Schema):
    """Levels are relative to the converter's full scale."""

    echo_db: Decibels = 0.0
    """The echo of one square metre at one metre."""
    noise_db: Decibels = -45.0
    """In each sample."""
    leakage_db: Decibels = -35.0
    """What goes straight from the transmitters to the receivers."""
    range_offset_m: Metres = 0.0
    """The length that delays inside the radar add to every path, there and back."""
    drift_per_hour_deg: Degrees = 0.0
    """Of the phase common to all channels."""
    channel_drift_per_hour_deg: Degrees = Field(default=0.0, ge=0)
    """The standard deviation of each channel's own drift."""


def beat_signal(
    tx: AntennaSide,
    rx: AntennaSide,
    reflectors: Sequence[Reflector],
    centres_m: RealArray,
    chirp: Chirp,
    spec: ElectronicsSpec,
) -> ComplexArray:
    """[tx, rx, sample] without noise, full scale being 1. `centres_m` are in the array's own axes."""
    time_s = np.arange(chirp.samples) / chirp.sample_rate_hz
    frequencies_hz = chirp.start_frequency_hz + chirp.slope_hz_per_s * time_s
    middle_hz = float(frequencies_hz.mean())
    direct_m = np.linalg.norm(tx.positions_m[:, None] - rx.positions_m, axis=-1)
    received = 10 ** (spec.leakage_db / 20) * _delay(direct_m[..., None], frequencies_hz)
    if reflectors:
        points_m = _reflecting_points_m(tx, rx, reflectors, centres_m)
        delays_s = (2 * np.linalg.norm(points_m, axis=1) + spec.range_offset_m) / speed_of_light
        cross_sections_m2 = [each.spec.cross_section_m2(speed_of_light / middle_hz) for each in reflectors]
        strengths = 10 ** (spec.echo_db / 20) * np.sqrt(cross_sections_m2)
        # The residual video phase, and the filter that keeps far echoes from aliasing.
        strengths = strengths * np.exp(1j * np.pi * chirp.slope_hz_per_s * delays_s**2)
        strengths = strengths * (abs(chirp.slope_hz_per_s) * delays_s < chirp.sample_rate_hz)
        outward, back = (side.port_waves(points_m, frequencies_hz, middle_hz) for side in (tx, rx))
        received = received + np.einsum("pts,prs->trs", strengths[:, None, None] * outward, back)
    received = (
        received * np.outer(tx.gains, rx.gains)[..., None] * _delay(spec.range_offset_m, frequencies_hz)
    )
    # The mixer multiplies the transmitted sweep by the conjugate of what comes back.
    return np.asarray(np.conj(received))


def digitise(
    signal: ComplexArray,
    chirps: int,
    noise_db: float,
    full_scale: float,
    is_complex: bool,
    rng: np.random.Generator,
) -> Array:
    """[chirp, ...] in whole counts, with noise, clipped to the converter's range."""
    parts = np.stack([signal.real, signal.imag] if is_complex else [signal.real], axis=-1)
    noisy = parts + 10 ** (noise_db / 20) / np.sqrt(2) * rng.standard_normal(
        (chirps, *parts.shape), np.float32
    )
    counts = np.clip(np.rint(noisy * full_scale), -full_scale - 1, full_scale).astype(np.float32)
    return np.asarray((counts.view(np.complex64) if is_complex else counts)[..., 0])


def _delay(path_m: float | RealArray, frequencies_hz: RealArray) -> ComplexArray:
    return np.asarray(np.exp(-2j * np.pi / speed_of_light * path_m * frequencies_hz))


def _reflecting_points_m(
    tx: AntennaSide, rx: AntennaSide, reflectors: Sequence[Reflector], centres_m: RealArray
) -> RealArray:
    """A sphere reflects where its normal bisects the directions to the two sides of the array."""
    towards = [side.positions_m.mean(axis=0) - centres_m for side in (tx, rx)]
    normals = np.sum([each / np.linalg.norm(each, axis=1, keepdims=True) for each in towards], axis=0)
    radii_m = np.array([[reflector.radius_m] for reflector in reflectors])
    return np.asarray(centres_m + radii_m * normals / np.linalg.norm(normals, axis=1, keepdims=True))
