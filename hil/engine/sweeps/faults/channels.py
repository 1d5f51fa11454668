"""Channels that are dead, erratic, or wired to another element."""

import numpy as np

from hil.arrays import Array, ComplexArray
from hil.core.channels import element_name, name_channels
from hil.core.direction_layout import nearest
from hil.core.geometry import steering
from hil.engine.sweeps.alignment import aligned, common_vector, split_sides
from hil.engine.sweeps.sweep import Sweep, unit_norm
from hil.signals.dead_channels import dead_channels

_POINTS_TO_JUDGE = 6


def channel_levels(sweep: Sweep) -> tuple[list[str], list[str]]:
    """Problems and warnings about channels that carry little or nothing of the target."""
    power = np.mean(np.abs(sweep.residual()) ** 2, axis=0)
    is_noise = _is_erratic(sweep)
    if sweep.noise is not None:
        # One or two points cannot tell a dead channel from a null of its pattern.
        is_noise |= power < (3 if len(sweep) > 2 else 1) * sweep.noise.mean() / power.size
    return dead_channels(power, is_noise)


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
            pairs = ", ".join(
                f"{element_name(side, index)} as {element_name(side, likeness[index].argmax())}"
                for index in moved[:6]
            )
            problems.append(
                f"Some channels answer as if they were another element: {pairs}. "
                f"Cables are swapped, or {side}_positions_m is in another order than the data."
            )
        elif len(lost) and np.median(own) > 0.9:
            names = ", ".join(element_name(side, index) for index in lost)
            problems.append(
                f"The phase of {names} does not follow the directions, "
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
