"""Measures drift from the visits to a reference point, and removes it from a copy of the data."""

import dataclasses
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import TypeVar

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.analytic import analytic_signal
from hil.storage.conditions import by_condition, condition_of
from hil.storage.points import Point, pose_key

T = TypeVar("T")
_BINS_NEAR_ZERO = 3


def in_order_of_time(points: Sequence[Point], notes: list[str]) -> Sequence[Point]:
    """Release 1.0.0 timed points by the system clock. Where that was set back, their order is all that is known."""
    if all(before.time_s <= after.time_s for before, after in pairwise(points)):
        return points
    notes.append(
        "The computer's clock was set back during the run, so drift was removed by the points' order."
    )
    return [dataclasses.replace(point, time_s=float(point.index)) for point in points]


def drifts(points: Sequence[Point], measured: Callable[[Sequence[Point]], T]) -> Callable[[Point], T | None]:
    """Gives a point the drift `measured` from its own condition's visits, or from the only ones that there are.

    Visits of two conditions are never compared: what parts them is no drift.
    """
    visits = by_condition(point for point in points if point.purpose == "reference")
    found = {condition: measured(each) for condition, each in visits.items()}
    only = next(iter(found.values())) if len(found) == 1 else None
    return lambda point: found.get(condition_of(point), only)


class Drift:
    """Each channel's gain over time, relative to the first visit. Readings are [repeat, tx, rx, sample]."""

    def __init__(self, visits: Sequence[Point]) -> None:
        first = visits[0]
        same = [
            v for v in visits if v.scene == first.scene and pose_key(v.commanded) == pose_key(first.commanded)
        ]
        self.times_s = np.array([visit.time_s for visit in same])
        signals = np.array([visit.reading.values.mean(axis=0) for visit in same])
        samples = signals.shape[-1]
        # This window and these bins are part of what a stored run reads as, so they follow no other.
        profiles = np.fft.fft(signals * np.hanning(samples))
        # Near zero range lie offsets that do not drift, and in real samples the mirror image of the leakage.
        last_bin = (samples if np.iscomplexobj(signals) else samples // 2) - _BINS_NEAR_ZERO
        self._log_gains = _log_gains(profiles[..., _BINS_NEAR_ZERO : max(last_bin, _BINS_NEAR_ZERO + 1)])

    @property
    def largest_phase_deg(self) -> float:
        return float(np.degrees(np.abs(self._log_gains.imag).max()))

    def remove(self, point: Point) -> Point:
        gains = gains_at(point.time_s, self.times_s, self._log_gains)[..., None]
        values = point.reading.values
        steady = _analytic(values) / gains
        steady = steady.astype(np.complex64) if np.iscomplexobj(values) else steady.real.astype(np.float32)
        return dataclasses.replace(point, reading=dataclasses.replace(point.reading, values=steady))


def gains_at(time_s: float, times_s: RealArray, log_gains: ComplexArray) -> ComplexArray:
    """Between visits [visit, ...]."""
    weights = [np.interp(time_s, times_s, row) for row in np.eye(len(times_s))]
    return np.asarray(np.exp(np.tensordot(weights, log_gains, 1)))


def _analytic(values: Array) -> ComplexArray:
    return values if np.iscomplexobj(values) else analytic_signal(values)


def _log_gains(signals: ComplexArray) -> ComplexArray:
    """[visit, tx, rx] from range profiles [visit, tx, rx, bin]."""
    # The leading singular vectors fit `gain x one signal` without the bias of a noisy reference.
    left, strengths, _ = np.linalg.svd(np.moveaxis(signals, 0, -2), full_matrices=False)
    gains = np.moveaxis(left[..., 0], -1, 0)
    gains = np.where(np.abs(gains) > 0, gains, 1)
    logs = np.log(np.abs(gains / gains[0])) + 1j * np.unwrap(np.angle(gains / gains[0]), axis=0)
    common = logs.mean(axis=(1, 2), keepdims=True)
    # Channels' own drift is kept only as far as it stands above the noise of its estimate.
    visits, samples = len(signals), signals.shape[-1]
    noise = np.sum(strengths[..., 1:] ** 2) / max((visits - 1) * (samples - 1), 1)
    variance = 2 * visits * noise / max(float(np.sum(strengths[..., 0] ** 2)), 1e-300)
    spread = float(np.mean(np.abs(logs - common)[1:] ** 2)) if visits > 1 else 0.0
    trust = max(0.0, 1 - 2 * variance / spread) if spread else 0.0
    return np.asarray(common + trust * (logs - common))
