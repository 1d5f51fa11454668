"""FMCW beat signals, from the transmitters to the analogue-to-digital converter."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.chirp import Chirp
from hil.schema import Schema
from hil.units import Decibels, Degrees, Metres

from .antennas import AntennaSide, delayed
from .constants import LIGHT_M_PER_S
from .scene import Reflector

_BURST_SHARE = 0.04  # of a chirp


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
    phase_jitter_deg: Degrees = Field(default=0.0, ge=0)
    """The standard deviation of the common phase from one frame to the next."""
    gain_step_db: Decibels = 0.0
    phase_step_deg: Degrees = 0.0
    """How far the common gain and phase stand off while the room is empty, as if the radar had restarted for it."""
    burst_chance: float = Field(default=0.0, ge=0, le=1)
    """The share of frames that another radar's chirp crosses."""
    burst_db: Decibels = -15.0


@dataclass(frozen=True, eq=False)
class Echoes:
    """What the room sends back, in the array's own axes."""

    points_m: RealArray
    """[path, point, 3]: where each reflects, and then its mirror images."""
    path_factors: RealArray
    """[path, point]"""
    amplitudes_m: RealArray
    """[point]: the root of each one's cross-section."""


def beat_signal(
    tx: AntennaSide,
    rx: AntennaSide,
    echoes: Echoes,
    chirp: Chirp,
    spec: ElectronicsSpec,
    temperature_c: float,
) -> ComplexArray:
    """[tx, rx, sample] without noise, full scale being 1."""
    time_s = np.arange(chirp.samples) / chirp.sample_rate_hz
    frequencies_hz = chirp.start_frequency_hz + chirp.slope_hz_per_s * time_s
    middle_hz = float(frequencies_hz.mean())
    direct_m = np.linalg.norm(tx.positions_m[:, None] - rx.positions_m, axis=-1)
    received = 10 ** (spec.leakage_db / 20) * delayed(direct_m, frequencies_hz)
    if len(echoes.amplitudes_m):
        delays_s = (2 * np.linalg.norm(echoes.points_m, axis=-1) + spec.range_offset_m) / LIGHT_M_PER_S
        # Each way brings half of the residual video phase. A filter keeps far echoes from aliasing.
        factors = echoes.path_factors * np.exp(0.5j * np.pi * chirp.slope_hz_per_s * delays_s**2)
        factors = factors * (abs(chirp.slope_hz_per_s) * delays_s < chirp.sample_rate_hz)
        outward, back = (
            side.embedding(middle_hz) @ side.waves_by_every_path(echoes.points_m, factors, frequencies_hz)
            for side in (tx, rx)
        )
        strengths = 10 ** (spec.echo_db / 20) * echoes.amplitudes_m
        received = received + np.einsum("pts,prs->trs", strengths[:, None, None] * outward, back)
    sent, taken = (side.channels(frequencies_hz, temperature_c) for side in (tx, rx))
    received = received * sent[:, None] * taken * delayed(spec.range_offset_m, frequencies_hz)
    # The mixer multiplies the transmitted sweep by the conjugate of what comes back.
    return np.asarray(np.conj(received))


def disturbed(signal: ComplexArray, spec: ElectronicsSpec, rng: np.random.Generator) -> ComplexArray:
    """One frame's signal, with its jitter and perhaps a burst in one transmitter's turn."""
    signal = signal * np.exp(1j * np.radians(spec.phase_jitter_deg) * rng.normal())
    transmitters, receivers, samples = signal.shape
    if rng.random() < spec.burst_chance:
        length = max(round(_BURST_SHARE * samples), 1)
        first = rng.integers(samples - length + 1)
        # The other chirp sweeps through the receiver's band, and reaches each receiver with a phase of its own.
        sweep = np.pi * (np.arange(length) - length / 2) ** 2 / length + 2 * np.pi * rng.random(
            (receivers, 1)
        )
        signal[rng.integers(transmitters), :, first : first + length] += 10 ** (spec.burst_db / 20) * np.exp(
            1j * sweep
        )
    return np.asarray(signal)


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


def reflecting_points_m(
    tx: AntennaSide, rx: AntennaSide, reflectors: Sequence[Reflector], centres_m: RealArray
) -> RealArray:
    """A sphere reflects where its normal bisects the directions to the two sides of the array."""
    towards = [side.positions_m.mean(axis=0) - centres_m for side in (tx, rx)]
    normals = np.sum([each / np.linalg.norm(each, axis=-1, keepdims=True) for each in towards], axis=0)
    radii_m = np.reshape([reflector.radius_m for reflector in reflectors], (-1, 1))
    return np.asarray(centres_m + radii_m * normals / np.linalg.norm(normals, axis=-1, keepdims=True))
