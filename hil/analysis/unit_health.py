"""Signs of a badly built unit, from its sweep. A table of coefficients fits such a unit as well as any."""

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.channels import element_name
from hil.core.mismatch import mismatch_per_direction, power_db
from hil.engine.methods.average import fit_gains
from hil.engine.sweeps.alignment import split_sides
from hil.engine.sweeps.sweep import Sweep

_BLAMED, _MOST_BLAMED = 0.25, 2  # one channel or a pair is named if it varies four times as much as any other
_UNMOVED, _SHOULD_HAVE_MOVED = 0.05, 0.5  # mismatches: noise 13 dB down, and a beam turned to its -3 dB


def unit_figures(sweep: Sweep) -> dict[str, float | str]:
    power = np.mean(np.abs(sweep.residual()) ** 2, axis=0)
    # Against the median of its own side, which one bad element barely moves.
    levels = np.concatenate(
        [side / max(np.median(side), 1e-300) for side in (power.mean(axis=1), power.mean(axis=0))]
    )
    transmitters, receivers = power.shape
    names = [
        element_name(side, index)
        for side, count in (("tx", transmitters), ("rx", receivers))
        for index in range(count)
    ]
    gains = fit_gains(sweep)
    figures: dict[str, float | str] = {
        "weakest_element_db": power_db(float(levels.min())),
        "weakest_element_channel": names[levels.argmin()],
        "strongest_element_db": power_db(float(levels.max())),
        "strongest_element_channel": names[levels.argmax()],
        "angle_dependence_db": power_db(float(sweep.mismatch(gains).mean())),
    }
    restless = np.concatenate([_restlessness(side) for side in split_sides(sweep.residual())])
    blamed = np.flatnonzero(restless > _BLAMED * restless.max())
    if 0 < len(blamed) <= _MOST_BLAMED:
        figures["angle_dependence_channel"] = ", ".join(names[index] for index in blamed)
    if sweep.noise is not None:
        figures["snr_db"] = -power_db(float(np.median(sweep.noise)))
    return figures


def _restlessness(vectors: ComplexArray) -> RealArray:
    """[element]: how much it varies over direction against the neighbour that it follows best.

    Sound elements follow each other, whatever a bad one does to the common phase.
    """
    if vectors.shape[1] < 3:
        return np.full(
            vectors.shape[1], float(mismatch_per_direction(vectors[:-1], vectors[1:]).sum()) / len(vectors)
        )
    products = vectors.T @ vectors.conj()
    power = np.maximum(products.diagonal().real, 1e-300)
    unlike = 1 - np.abs(products) ** 2 / np.outer(power, power)
    return np.asarray(np.sort(unlike, axis=1)[:, 1])


def stood_still(sweep: Sweep) -> bool:
    """Whether every direction gave the same phases, where the geometry says that they must differ."""
    measured, ideal = (
        float(mismatch_per_direction(np.broadcast_to(values[:1], values.shape), values).mean())
        for values in (sweep.response, sweep.predicted(sweep.model()))
    )
    return measured < _UNMOVED and ideal > _SHOULD_HAVE_MOVED
