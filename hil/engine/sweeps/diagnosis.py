"""Whether the phases follow the stated geometry and angles, and if not, which slip would explain them.

A table absorbs any error in either and still fits its own data, so this is the only check on them.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

from hil.arrays import ComplexArray
from hil.engine.direction_layout import nearest
from hil.engine.geometry import SPEED_OF_LIGHT_M_PER_S, ArrayGeometry
from hil.engine.mismatch import mismatch_per_direction, power_db
from hil.engine.sweeps.alignment import phase_misfit
from hil.engine.sweeps.channel_faults import miswired_elements
from hil.engine.sweeps.sweep import Sweep, unit_norm

_MOST_POINTS = 150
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


def geometry_problems(sweep: Sweep) -> list[str]:
    """For a sweep without repeats."""
    implausible = implausible_geometry(sweep.geometry, sweep.frequency_hz)
    if len(sweep) > _MOST_POINTS:
        few = sweep.select(np.random.default_rng(0).permutation(len(sweep))[:_MOST_POINTS])
    else:
        few = sweep
    if (len(few) - 1) * (few.response[0].size - 1) < 3:
        return [implausible] if implausible else []
    misfit = phase_misfit(few.response, _ideal(few))
    explanations = []
    for slip, changed, least_misfit, gain in _slips(few):
        if (
            misfit > least_misfit
            and (better := phase_misfit(changed.response, _ideal(changed))) < misfit / gain
        ):
            explanations.append((better, slip))
    if explanations:
        least = min(better for better, _ in explanations)
        slips = [slip for better, slip in explanations if better <= 1.05 * least + 1e-9]
        return [
            f"The phases fit the stated geometry to {power_db(misfit):.1f} dB, but to {power_db(least):.1f} dB if "
            f"{', or if '.join(slips[:3])}. Correct that and calibrate again."
        ]
    shares = np.abs(unit_norm(few.response)) ** 2
    chance = (1 - float(np.mean(np.sum(shares**2, axis=(1, 2))))) * (1 - 1 / len(few))
    if implausible and (len(few) < 5 or misfit > 0.2 * chance):
        return [implausible]
    if miswired := miswired_elements(sweep):
        return miswired
    return [_unexplained(sweep, misfit)] if misfit > _SHARE_OF_CHANCE * chance else []


def _ideal(sweep: Sweep) -> ComplexArray:
    return sweep.geometry.ideal_response(
        sweep.directions, sweep.frequency_hz, sweep.phase_convention, sweep.range_m
    )


def _slips(sweep: Sweep) -> Iterator[tuple[str, Sweep, float, float]]:
    """Each slip, the sweep with it undone, the misfit above which to try it, and the gain that convicts."""
    change, tx_m, rx_m = dataclasses.replace, sweep.geometry.tx_positions_m, sweep.geometry.rx_positions_m
    wavelength_m = SPEED_OF_LIGHT_M_PER_S / sweep.frequency_hz
    other = "rf" if sweep.phase_convention == "beat" else "beat"
    reversed_azimuth = "the azimuths are reversed (turning the array by +a puts the target at -a)"
    conjugated = f"the phase convention is '{other}' (as when I and Q are swapped)"
    reversals = {
        reversed_azimuth: change(sweep, azimuth_deg=-sweep.azimuth_deg),
        conjugated: change(sweep, response=sweep.response.conj()),
        "the elevations are reversed": change(sweep, elevation_deg=-sweep.elevation_deg),
        "the rx elements are in reverse order": change(sweep, geometry=ArrayGeometry(tx_m, rx_m[::-1])),
        "the tx elements are in reverse order": change(sweep, geometry=ArrayGeometry(tx_m[::-1], rx_m)),
    }
    for slip, changed in reversals.items():
        yield slip, changed, 0.003, 4
    others = {
        "the angles are in radians": change(
            sweep, azimuth_deg=np.degrees(sweep.azimuth_deg), elevation_deg=np.degrees(sweep.elevation_deg)
        ),
        "azimuth and elevation are exchanged": change(
            sweep, azimuth_deg=sweep.elevation_deg, elevation_deg=sweep.azimuth_deg
        ),
        "the azimuths count from the x axis, not from boresight": change(
            sweep, azimuth_deg=90 - sweep.azimuth_deg
        ),
        "the y and z of the positions are exchanged (y is boresight, z is up)": change(
            sweep, geometry=ArrayGeometry(tx_m[:, [0, 2, 1]], rx_m[:, [0, 2, 1]])
        ),
    }
    if len(tx_m) == len(rx_m):
        others["the tx and rx axes are exchanged"] = change(sweep, response=sweep.response.swapaxes(1, 2))
    scales = {
        "the echo did not move with the angle (a turntable that stood still, or leakage or clutter taken for "
        "the target)": 0.0,
        "the positions are in millimetres, not metres": 1e-3,
        "the positions are in centimetres, not metres": 1e-2,
        "the positions are in inches, not metres": 0.0254,
        "the positions are in wavelengths, not metres": wavelength_m,
        "the positions are in half wavelengths, not metres": wavelength_m / 2,
        "the positions are 1000 times too small": 1e3,
        "the spacing or the frequency is half of that stated": 0.5,
        "the spacing or the frequency is twice that stated": 2.0,
    }
    for slip, scale in scales.items():
        others[slip] = change(sweep, geometry=ArrayGeometry(scale * tx_m, scale * rx_m))
    for slip, changed in others.items():
        # With a handful of points, one of so many guesses fits a strongly coupled array by chance.
        yield slip, changed, *((0.1, 4) if len(sweep) >= 5 else (0.25, 10))
    aperture_m = max(float(np.linalg.norm(np.ptp(side, axis=0))) for side in (tx_m, rx_m))
    if len(sweep) >= 5 and aperture_m < 1000 * wavelength_m:
        yield "the target was in the far field, not at range_m", change(sweep, range_m=None), 0.03, 2.5
        range_m = aperture_m**2 / wavelength_m
        while range_m > 2 * aperture_m:
            slip = f"the target was about {range_m:.2g} m away (give its distance as range_m)"
            yield slip, change(sweep, range_m=np.full(len(sweep), range_m)), 0.03, 2.5
            range_m /= 1.4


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
