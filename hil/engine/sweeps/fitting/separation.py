"""Splits a sweep's errors into a transmit part, a receive part, and what belongs to neither."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.direction_layout import nearest
from hil.core.mismatch import mismatch_per_direction
from hil.engine.sweeps.alignment import aligned, common_vector, in_phase, outer, overlaps, split_sides
from hil.engine.sweeps.fitting.errors import FitError
from hil.engine.sweeps.fitting.smoothing import Smoother
from hil.engine.sweeps.fitting.tables import resolves_detail, smoothed_table
from hil.engine.sweeps.sweep import Sweep, unit_norm

_PLAINLY_NOT_NOISE = 10**-2.5  # -25 dB, above the noise of any capture fit to calibrate on
_PRIOR_DEGREES_OF_FREEDOM = 8
_NOISE_TOLERANCE = 1.5


@dataclass(frozen=True, eq=False)
class Separation:
    tx: ComplexArray
    rx: ComplexArray
    """[point, element], of unit norm and aligned in phase."""
    channel_gains: ComplexArray | None
    """Fixed errors of single virtual channels, where the data shows any."""
    remainder: ComplexArray | None
    """[point, tx, rx]: the factor still missing, where that too varies smoothly over direction."""
    noise: RealArray | None
    """The share of each point's power that is noise, where known."""
    unmodelled: float
    """The mismatch that is left even with perfect tables."""
    stray: float = 0.0
    """That of a stray echo, if the remainder is one's: no array answers so, and the sides hold the rest of it."""
    is_separable: bool = True

    def noise_of(self, elements: int) -> RealArray | None:
        """The noise that falls on a side's vector. Its common factor takes one degree of freedom."""
        return (
            None if self.noise is None else self.noise * (elements - 1) / (self.tx[0].size * self.rx[0].size)
        )


def separate(sweep: Sweep, strictly: bool = False) -> Separation:
    """Grove 2022, (22) and (23), by singular vectors. `strictly` allows nothing but the two sides, as there."""
    residual = sweep.residual()
    points, transmitters, receivers = residual.shape
    spare = (transmitters - 1) * (receivers - 1)
    gains, are_needed = _channel_gains(sweep, residual) if spare and not strictly else (None, False)
    # Over a band every knot needs the same parts, and any of them may need these.
    gains = gains if are_needed or sweep.choices else None
    if gains is not None:
        residual = unit_norm(residual / gains)
    tx, rx = (aligned(side, sweep.directions) for side in split_sides(residual))
    if not spare:
        return Separation(tx, rx, None, None, sweep.noise, 0.0)
    product = outer(tx, rx)
    left = in_phase(residual, product) - np.abs(overlaps(residual, product))[:, None, None] * product
    power = overlaps(left, left).real * (1 if gains is None else points / max(points - 1, 1))
    shared = 0.0
    if points >= 4:
        next_door = left[nearest(sweep.directions, sweep.directions, 2)[1][:, 1]]
        shared = float(np.clip(overlaps(left, next_door).real.sum() / max(power.sum(), 1e-300), 0, 1))
    is_smooth = shared > 0.5 and power.mean() > 1e-12
    has_remainder = not strictly and sweep.keep("remainder", is_smooth)
    noise = power * (1 - shared * is_smooth) * product[0].size / spare
    unmodelled = 0.0 if gains is None else float(power.mean()) / points
    if sweep.noise is None:
        prior = _PRIOR_DEGREES_OF_FREEDOM
        noise = (spare * noise + prior * np.median(noise)) / (spare + prior)
    else:
        unmodelled += (
            max(float(noise.mean() - _NOISE_TOLERANCE * sweep.noise.mean()), 0) * spare / product[0].size
        )
        noise = sweep.noise * max(1.0, float(noise.mean() / max(sweep.noise.mean(), 1e-300)))
    if has_remainder:
        strength = np.abs(product) ** 2
        remainder = 1 + left * product.conj() / (strength + 1e-3 * strength.mean())
        stray = shared * float(power.mean()) * (product[0].size - 1) / spare
        return Separation(tx, rx, gains, remainder, noise, unmodelled, stray, False)
    unmodelled += is_smooth * shared * float(power.mean())
    return Separation(tx, rx, gains, None, noise, unmodelled, 0.0, not are_needed)


def channel_parts(sweep: Sweep, parts: Separation) -> tuple[dict[str, Any], ComplexArray, FitError]:
    """What belongs to neither side: as parts of a model, as a held-out factor, and the error that it leaves."""
    factor = np.ones(sweep.response.shape, complex) * (
        1 if parts.channel_gains is None else parts.channel_gains
    )
    if parts.remainder is None:
        return {"channel_gains": parts.channel_gains}, factor, FitError(model=parts.unmodelled)
    smoothed = smoothed_table(sweep, "channel", parts.remainder, None)
    model = {"channel_gains": parts.channel_gains, "channel_table": smoothed.table}
    error = FitError(model=parts.unmodelled, room=parts.stray) + smoothed.error / factor[0].size
    return model, factor * smoothed.held_out, error


def noise_share(sweep: Sweep) -> float:
    """The mean share of a point's power that can be shown to be noise; 0 where none can."""
    if len(sweep) < 2:
        return 0.0
    parts = separate(sweep)
    if parts.noise is not None:
        return float(parts.noise.mean())
    if len(sweep) < 12 or not resolves_detail(sweep):
        return 0.0
    few = nearest(sweep.directions[len(sweep) // 2][None], sweep.directions, min(len(sweep), 300))[1][0]
    return Smoother(sweep.directions[few], outer(parts.tx, parts.rx).reshape(len(sweep), -1)[few]).roughness


def _channel_gains(sweep: Sweep, residual: ComplexArray) -> tuple[ComplexArray | None, bool]:
    """Also whether they explain more than chance would."""

    def unseparated(values: ComplexArray) -> float:
        return float(mismatch_per_direction(outer(*split_sides(values)), values).mean())

    common = common_vector(residual)
    power = np.abs(common) ** 2
    levels = np.sqrt(outer(power.sum(axis=1), power.sum(axis=0)))
    if power.min() <= 1e-6 * power.max():
        return (np.ones(common.shape, complex) if sweep.choices else None), False
    gains = np.asarray(common / levels)
    before, after = unseparated(residual), unseparated(residual / gains)
    if len(sweep) > 1:
        by_chance = after / (len(sweep) - 1)
    else:
        by_chance = _PLAINLY_NOT_NOISE if sweep.noise is None else float(sweep.noise[0])
    return gains, before - after > 2 * by_chance + 1e-12
