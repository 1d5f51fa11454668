"""The array between two temperatures at which it was calibrated.

Channel gains drift by tens of degrees, so they are interpolated in decibels and phase. What is left is small,
and is interpolated linearly.
"""

import dataclasses
from typing import Any

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.coverage import Coverage
from hil.core.direction_table import DirectionTable
from hil.core.model import ArrayModel, SideModel

_NULL = 1e-3  # of a channel's mean power: below it, a ratio of two responses is mostly noise


def between(near: ArrayModel, far: ArrayModel, share: float, coverage: Coverage) -> ArrayModel:
    """`near`, moved by that share of the way to `far`."""
    if share == 0:
        return near
    knots, turns = [], None
    for frequency_hz in [knot.frequency_hz for knot in near.over_band] or [near.frequency_hz]:
        ours, theirs = (_without_delays(model, near.frequency_hz, frequency_hz) for model in (near, far))
        knot, turns = _at_one_frequency(ours, theirs, share, coverage, turns)
        knots.append(knot)
    slopes: dict[str, Any] = {
        name: _blend(getattr(near, name), getattr(far, name), share)
        for name in ("channel_delay_s", "channel_slope_db_per_hz")
    }
    return ArrayModel.through(knots, near.frequency_hz, **slopes)


def channel_drift(near: ArrayModel, far: ArrayModel, coverage: Coverage) -> ComplexArray:
    """[tx, rx]: the logarithm of each channel's change of gain, less what is common to all."""
    directions = probes(near, coverage)
    return _drift(near.response(*directions), far.response(*directions, None, near.frequency_hz))[0]


def probes(model: ArrayModel, coverage: Coverage) -> tuple[RealArray, RealArray]:
    """The azimuths and elevations at which two models are compared: those of its densest table, if it has one."""
    tables = [table for table in (model.tx.pattern, model.rx.pattern, model.channel_table) if table]
    if not tables:
        return coverage.grid()
    densest = max(tables, key=lambda table: len(table.values))
    return densest.azimuth_deg, densest.elevation_deg


def _without_delays(model: ArrayModel, reference_hz: float, frequency_hz: float) -> ArrayModel:
    plain = model.at_frequency(frequency_hz)
    return plain.scaled(model.band_factors(reference_hz) / model.band_factors(frequency_hz))


def _blend(ours: RealArray | None, theirs: RealArray | None, share: float) -> RealArray | None:
    if ours is None and theirs is None:
        return None
    return np.asarray((1 - share) * (0 if ours is None else ours) + share * (0 if theirs is None else theirs))


def _drift(ours: ComplexArray, theirs: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """The log gains that best turn ours into theirs, and theirs with those and each direction's factor out."""
    products = (theirs * ours.conj()).reshape(len(ours), -1)
    phases = np.linalg.svd(products, full_matrices=False)[2][0].reshape(ours.shape[1:])
    gains = np.exp(1j * np.angle(phases))
    for _ in range(5):
        common = _ratio(theirs, ours * gains, (1, 2))
        gains = _ratio(theirs, ours * common, (0,))[0]
    gains = np.where(gains == 0, 1, gains)
    # The cut of the phase goes into the widest gap between the channels.
    ring = np.sort(np.angle(gains), axis=None)
    gaps = np.diff(ring, append=ring[0] + 2 * np.pi)
    logs = np.log(gains * np.exp(-1j * (ring[gaps.argmax()] + gaps.max() / 2 + np.pi)))
    logs -= logs.mean()
    rest = theirs / np.exp(logs)
    return logs, rest * _ratio(ours, rest, (1, 2))


def _ratio(values: ComplexArray, basis: ComplexArray, axes: tuple[int, ...]) -> ComplexArray:
    power = np.sum(np.abs(basis) ** 2, axis=axes, keepdims=True)
    return np.asarray(np.sum(values * basis.conj(), axis=axes, keepdims=True) / power.clip(1e-300))


def _at_one_frequency(
    near: ArrayModel, far: ArrayModel, share: float, coverage: Coverage, before: RealArray | None
) -> tuple[ArrayModel, RealArray]:
    """Also the channels' turns in radians, which follow on from those `before`, at the last frequency."""
    directions = probes(near, coverage)
    ours = near.response(*directions)
    logs, theirs = _drift(ours, far.response(*directions))
    turns = logs.imag if before is None else before + np.angle(np.exp(1j * (logs.imag - before)))
    if not (near.depends_on_direction or far.depends_on_direction):
        sides: dict[str, Any] = {
            name: _coupling_between(getattr(near, name), getattr(far, name), share) for name in ("tx", "rx")
        }
        model = dataclasses.replace(near, **sides)
    else:
        power = np.abs(ours) ** 2
        factors = 1 + share * (theirs - ours) * ours.conj() / (power + _NULL * power.mean(axis=0)).clip(
            1e-300
        )
        if near.channel_table is not None:
            factors = factors * near.channel_table(*directions)
        kind = near.channel_table.interpolation if near.channel_table else "linear"
        model = dataclasses.replace(near, channel_table=DirectionTable(*directions, factors, kind))
    return model.scaled(np.exp(share * (logs.real + 1j * turns))), turns


def _coupling_between(near: SideModel, far: SideModel, share: float) -> SideModel:
    """The coupling relative to each channel's own gain is interpolated; the gains stay those of `near`."""
    if near.coupling is None and far.coupling is None:
        return near
    unit = np.eye(len(near.coupling if far.coupling is None else far.coupling))  # type: ignore[arg-type]
    ours, theirs = (unit if side.coupling is None else side.coupling for side in (near, far))
    rescaled = theirs * (np.diag(ours) / np.diag(theirs))[:, None]
    return dataclasses.replace(near, coupling=(1 - share) * ours + share * rescaled)
