"""Channels that are dead, erratic, or wired to another element."""

import numpy as np

from hil.arrays import Array, ComplexArray
from hil.core.direction_layout import nearest
from hil.core.geometry import steering
from hil.core.mismatch import power_db
from hil.engine.sweeps.alignment import aligned, common_vector, split_sides
from hil.engine.sweeps.sweep import Sweep, unit_norm

_DEAD = 10**-2.5
_WEAK = 0.05
_POINTS_TO_JUDGE = 6


def name_channels(mask: Array) -> str:
    """Names the marked ones of [tx, rx], by element where a whole row or column is marked."""
    rows = mask.all(axis=1) & (mask.shape[0] > 1)
    columns = mask.all(axis=0) & (mask.shape[1] > 1)
    if mask.all():
        return "every channel"
    names = [f"tx {index}" for index in np.flatnonzero(rows)] + [
        f"rx {index}" for index in np.flatnonzero(columns)
    ]
    names += [f"tx {tx} to rx {rx}" for tx, rx in np.argwhere(mask & ~rows[:, None] & ~columns)]
    return f"{', '.join(names[:6])}{' and more' if len(names) > 6 else ''} (counting from 0)"


def dead_channels(sweep: Sweep) -> tuple[list[str], list[str]]:
    """Problems and warnings about channels that carry little or nothing of the target."""
    residual = sweep.residual()
    power = np.mean(np.abs(residual) ** 2, axis=0)
    level = power / np.quantile(power, 0.75, method="higher").clip(1e-300)
    is_dead = level < _DEAD
    if sweep.noise is not None:
        noise = sweep.noise.mean() / power.size
        is_dead |= (power < 3 * noise) & (level < (0.2 if len(sweep) > 2 else _WEAK))
    is_dead |= _is_erratic(sweep) & (level < 0.2)
    if is_dead.any():
        return [
            f"There is next to no signal on {name_channels(is_dead)}: {power_db(level[is_dead].max()):.0f} dB "
            "against the others. Check the cable, the switch path and that the channel is enabled."
        ], []
    if (level < _WEAK).any():
        return [], [
            f"The signal is weak on {name_channels(level < _WEAK)}: down to {power_db(level.min()):.0f} dB "
            "against the others. Correcting it raises its noise."
        ]
    return [], []


def erratic_channels(sweep: Sweep) -> list[str]:
    """Problems with channels that are strong, but carry something other than the target."""
    is_erratic = _is_erratic(sweep, 0.3)
    if len(sweep) < 2 * _POINTS_TO_JUDGE or not is_erratic.any():
        return []
    return [
        f"The phase of {name_channels(is_erratic)} jumps from one direction to the next, though the others' "
        "does not. It carries noise or interference, or is not locked to the rest."
    ]


def _is_erratic(sweep: Sweep, least_likeness: float = 0.5) -> Array:
    """[tx, rx]. A live channel, however weak, resembles itself in the next direction."""
    if len(sweep) < _POINTS_TO_JUDGE:
        return np.zeros(sweep.geometry.shape, bool)
    smooth = aligned(sweep.residual().reshape(len(sweep), -1), sweep.directions)
    products = smooth * smooth[nearest(sweep.directions, sweep.directions, 2)[1][:, 1]].conj()
    likeness = products.real.sum(axis=0) / np.abs(products).sum(axis=0).clip(1e-300)
    likeness = likeness.reshape(sweep.geometry.shape)
    by_element = np.minimum(likeness.mean(axis=0), likeness.mean(axis=1, keepdims=True))
    return np.asarray((np.minimum(likeness, by_element) < least_likeness) & (np.median(likeness) > 0.8))


def miswired_elements(sweep: Sweep) -> list[str]:
    """Problems with elements whose phase does not follow their stated position while the others' does."""
    if len(sweep) < _POINTS_TO_JUDGE:
        return []
    problems = []
    positions = sweep.geometry.tx_positions_m, sweep.geometry.rx_positions_m
    for side, vectors, positions_m in zip(("tx", "rx"), split_sides(sweep.response), positions, strict=True):
        if len(positions_m) < 3:
            continue
        ideal = steering(
            positions_m, sweep.directions, sweep.frequency_hz, sweep.phase_convention, sweep.range_m
        )
        likeness = _likeness_to_positions(vectors, np.exp(1j * np.angle(ideal)))
        own, best = np.diag(likeness), likeness.max(axis=1)
        moved = np.flatnonzero((own < 0.9) & (1 - best < (1 - own) / 4) & (best > 0.8))
        lost = np.flatnonzero(own < 0.4)
        if len(moved):
            pairs = ", ".join(f"{side} {index} as {side} {likeness[index].argmax()}" for index in moved[:6])
            problems.append(
                f"Some channels answer as if they were another element: {pairs} (counting from 0). "
                f"Cables are swapped, or {side}_positions_m is in another order than the data."
            )
        elif len(lost) and np.median(own) > 0.9:
            problems.append(
                f"The phase of {side} {', '.join(map(str, lost))} (counting from 0) does not follow the directions, "
                "though the others' does. The channel carries noise alone, or its position is wrong."
            )
    return problems


def _likeness_to_positions(vectors: ComplexArray, ideal: ComplexArray) -> Array:
    """[channel, position]: 1 where the channel keeps a constant phase against that position's path."""
    residual = unit_norm(vectors / ideal)
    weights = common_vector(residual)
    # Only the elements that agree with one another may set each point's common phase.
    for _ in range(3):
        common = np.exp(-1j * np.angle(residual @ weights.conj()))[:, None]
        means = np.mean(residual * common, axis=0)
        weights = means * (np.abs(means) / np.mean(np.abs(residual), axis=0).clip(1e-300)) ** 8
    weighted = vectors * np.abs(vectors) * common
    return np.asarray(np.abs(weighted.T @ ideal.conj()) / np.abs(weighted).sum(axis=0).clip(1e-300)[:, None])
