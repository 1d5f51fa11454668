"""The slips that are made in describing a sweep, each with the sweep as it would be without it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S, ArrayGeometry
from hil.engine.sweeps.sweep import Sweep

_ENOUGH_POINTS = 5


@dataclass(frozen=True, eq=False)
class Slip:
    cause: str
    undone: Sweep
    least_misfit: float
    """A sweep that fits better than this is not suspected."""
    gain: float
    """The factor by which undoing the slip must lower the misfit."""


def slips(sweep: Sweep) -> Iterator[Slip]:
    for cause, undone in _reversals(sweep).items():
        yield Slip(cause, undone, 0.003 if len(sweep) > 2 else 0.05, 4)
    # With a handful of points, one of so many guesses would fit a strongly coupled array by chance.
    least_misfit, gain = (0.1, 4) if len(sweep) >= _ENOUGH_POINTS else (0.25, 10)
    for cause, undone in _misreadings(sweep).items():
        yield Slip(cause, undone, least_misfit, gain)
    if len(sweep) >= _ENOUGH_POINTS:
        yield from _wrong_ranges(sweep)
        yield from _wrong_amounts(sweep)


def _scaled(sweep: Sweep, scale: float) -> Sweep:
    geometry = sweep.geometry
    return replace(
        sweep, geometry=ArrayGeometry(scale * geometry.tx_positions_m, scale * geometry.rx_positions_m)
    )


def _reversals(sweep: Sweep) -> dict[str, Sweep]:
    tx_m, rx_m = sweep.geometry.tx_positions_m, sweep.geometry.rx_positions_m
    other = "rf" if sweep.phase_convention == "beat" else "beat"
    azimuths = "the azimuths are reversed (turning the array by +a puts the target at -a)"
    convention = f"the phase convention is '{other}' (as when I and Q are swapped)"
    return {
        azimuths: replace(sweep, azimuth_deg=-sweep.azimuth_deg),
        convention: replace(sweep, response=sweep.response.conj()),
        "the elevations are reversed": replace(sweep, elevation_deg=-sweep.elevation_deg),
        "the rx elements are in reverse order": replace(sweep, geometry=ArrayGeometry(tx_m, rx_m[::-1])),
        "the tx elements are in reverse order": replace(sweep, geometry=ArrayGeometry(tx_m[::-1], rx_m)),
    }


def _misreadings(sweep: Sweep) -> dict[str, Sweep]:
    tx_m, rx_m = sweep.geometry.tx_positions_m, sweep.geometry.rx_positions_m
    azimuths, elevations = sweep.azimuth_deg, sweep.elevation_deg
    wavelength_m = SPEED_OF_LIGHT_M_PER_S / sweep.frequency_hz
    still = (
        "the echo did not move with the angle (a turntable that stood still, or clutter taken for the target)"
    )
    units = {
        "millimetres": 1e-3,
        "centimetres": 1e-2,
        "inches": 0.0254,
        "wavelengths": wavelength_m,
        "half wavelengths": wavelength_m / 2,
    }
    found = {
        still: _scaled(sweep, 0),
        **{
            f"the positions are in {unit}, not metres": _scaled(sweep, scale) for unit, scale in units.items()
        },
        "the positions are 1000 times too small": _scaled(sweep, 1e3),
        "the spacing or the frequency is half of that stated": _scaled(sweep, 0.5),
        "the spacing or the frequency is twice that stated": _scaled(sweep, 2),
        "the angles are in radians": replace(
            sweep, azimuth_deg=np.degrees(azimuths), elevation_deg=np.degrees(elevations)
        ),
        "azimuth and elevation are exchanged": replace(sweep, azimuth_deg=elevations, elevation_deg=azimuths),
        "the azimuths count from the x axis, not from boresight": replace(sweep, azimuth_deg=90 - azimuths),
        "the y and z of the positions are exchanged (y is boresight, z is up)": replace(
            sweep, geometry=ArrayGeometry(tx_m[:, [0, 2, 1]], rx_m[:, [0, 2, 1]])
        ),
    }
    if len(tx_m) == len(rx_m):
        found["the tx and rx axes are exchanged"] = replace(sweep, response=sweep.response.swapaxes(1, 2))
    return found


def _wrong_ranges(sweep: Sweep) -> Iterator[Slip]:
    sides = sweep.geometry.tx_positions_m, sweep.geometry.rx_positions_m
    aperture_m = max(float(np.linalg.norm(np.ptp(side, axis=0))) for side in sides)
    wavelengths = aperture_m * sweep.frequency_hz / SPEED_OF_LIGHT_M_PER_S
    if wavelengths > 1000:
        return
    yield Slip("the target was in the far field, not at range_m", replace(sweep, range_m=None), 0.03, 2.5)
    range_m = aperture_m * wavelengths
    while range_m > 2 * aperture_m:
        cause = f"the target was about {range_m:.2g} m away (give its distance as range_m)"
        yield Slip(cause, replace(sweep, range_m=np.full(len(sweep), range_m)), 0.03, 2.5)
        range_m /= 1.4


def _wrong_amounts(sweep: Sweep) -> Iterator[Slip]:
    """Those too large for the fit of the rig to reach."""
    for size_deg in (10, 15, 20, 25, 30, 45, 60, 90):
        for offset_deg in (size_deg, -size_deg):
            cause = f"about {offset_deg:+} deg is added to the azimuths (check the turntable's zero)"
            yield Slip(cause, replace(sweep, azimuth_deg=sweep.azimuth_deg + offset_deg), 0.03, 4)
    for scale in (0.6, 0.67, 1.45, 1.6):
        cause = f"the spacing, the frequency or the angles are about {scale:g} times those stated"
        yield Slip(cause, _scaled(sweep, scale), 0.1, 4)
