"""Whether the phases follow the stated geometry and angles, and if not, which slip would explain them.

A table absorbs any error in either and still fits its own data, so this is the only check on them.
"""

import numpy as np

from hil.core.direction_layout import nearest
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S, ArrayGeometry
from hil.core.mismatch import mismatch_per_direction, power_db
from hil.engine.sweeps.alignment import phase_misfit
from hil.engine.sweeps.faults.channels import erratic_channels, miswired_elements
from hil.engine.sweeps.faults.slips import slips
from hil.engine.sweeps.sweep import Sweep, unit_norm

_MOST_POINTS = 48
_SHARE_OF_CHANCE = 0.55


def implausible_geometry(geometry: ArrayGeometry, frequency_hz: float) -> str | None:
    """A sentence if the elements are far too close or too far apart, in wavelengths, to be an array."""
    from scipy.spatial.distance import pdist

    sides = [pdist(positions_m) for positions_m in (geometry.tx_positions_m, geometry.rx_positions_m)]
    spacings = np.concatenate(sides) * frequency_hz / SPEED_OF_LIGHT_M_PER_S
    if not len(spacings):
        return None
    closest = spacings[spacings > 0].min() if spacings.any() else 0.0
    if closest > 12 or spacings.max() < 0.03:
        return (
            f"The closest elements are {closest:.3g} wavelengths apart at {frequency_hz / 1e9:.4g} GHz. "
            "Check that the positions are in metres and the frequency in Hz."
        )
    return None


def geometry_findings(sweep: Sweep) -> tuple[list[str], list[str]]:
    """Problems and warnings, for a sweep without repeats."""
    implausible = implausible_geometry(sweep.geometry, sweep.frequency_hz)
    few = sweep.select(np.random.default_rng(0).permutation(len(sweep))[:_MOST_POINTS])
    if (len(few) - 1) * (few.response[0].size - 1) < 3:
        return [implausible] if implausible else [], []
    misfit = _misfit(few)
    tried = (slip for slip in slips(few) if misfit > slip.least_misfit)
    explanations = [(better, slip) for slip in tried if (better := _misfit(slip.undone)) < misfit / slip.gain]
    warnings = []
    if explanations:
        least, likeliest = min(explanations, key=lambda pair: pair[0] * (1 if pair[1].is_grave else 1.2))
        causes = [slip.cause for better, slip in explanations if better <= 1.05 * least + 1e-9]
        text = (
            f"The phases fit the stated geometry to {power_db(misfit):.1f} dB, but to {power_db(least):.1f} dB "
            f"if {', or if '.join(causes[:3])}."
        )
        if likeliest.is_grave:
            return [f"{text} Correct that and calibrate again."], []
        warnings.append(text)
    shares = np.abs(unit_norm(few.response)) ** 2
    chance = (1 - float(np.mean(np.sum(shares**2, axis=(1, 2))))) * (1 - 1 / len(few))
    if implausible and (len(few) < 5 or misfit > 0.2 * chance):
        return [implausible], warnings
    unexplained = [_unexplained(sweep, misfit)] if misfit > _SHARE_OF_CHANCE * chance else []
    if warnings:
        return unexplained, warnings
    return miswired_elements(sweep) or unexplained or erratic_channels(sweep), []


def _misfit(sweep: Sweep) -> float:
    ideal = sweep.geometry.ideal_response(
        sweep.directions, sweep.frequency_hz, sweep.phase_convention, sweep.range_m
    )
    return phase_misfit(sweep.response, ideal)


def _unexplained(sweep: Sweep, misfit: float) -> str:
    text = f"Geometry and one phase per channel fit the data to only {power_db(misfit):.1f} dB"
    next_door = nearest(sweep.directions, sweep.directions, 2)[1][:, 1]
    raw, residual = sweep.response, sweep.residual()
    if min(np.median(mismatch_per_direction(values[next_door], values)) for values in (raw, residual)) < 0.3:
        return (
            f"{text}, though it varies smoothly. The positions, their order, the frequency or the angles "
            "are wrong, or the echo is not the target's."
        )
    return (
        f"{text}, and neighbouring directions do not resemble each other. The data is noise, "
        "or its points, channels or positions are in another order than stated."
    )
