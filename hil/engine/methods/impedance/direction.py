"""Searches for the direction of a reference wave together with rho: Yamada, (17) and Fig. 2."""

from dataclasses import dataclass

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.geometry import steering, unit_vectors
from hil.core.mismatch import mismatch_per_direction
from hil.core.plots import Image, Plot, Series
from hil.engine.methods.impedance.rho import weighted
from hil.engine.model_plots import amplitude_db
from hil.engine.sweeps.sweep import unit_norm

_PHASES_DEG = np.linspace(-45, 45, 46)
_RIVAL = 2.0  # 3 dB: channel imbalance alone can reverse an order as close as that


@dataclass(frozen=True, eq=False)
class Found:
    azimuth_deg: float
    mismatch: float
    rival_deg: float | None
    """Another direction that fits about as well, as a grating lobe does."""
    plot: Plot


def find_azimuth(
    coupling: ComplexArray,
    positions_m: RealArray,
    frequency_hz: float,
    measured: ComplexArray,
    elevation_deg: float,
    range_m: float | None,
) -> Found:
    """For one wave [element]. An array with no depth cannot tell front from back, so the front is taken."""
    from scipy.optimize import minimize

    def waves(azimuth_deg: RealArray) -> ComplexArray:
        return steering(positions_m, unit_vectors(azimuth_deg, elevation_deg), frequency_hz, "rf", range_m)

    def matrix(phase_deg: float) -> ComplexArray:
        return weighted(coupling, np.exp(1j * np.radians(phase_deg)))

    def cost(at: RealArray) -> float:
        return float(mismatch_per_direction(waves(at[:1]) @ matrix(at[1]).T, measured[None])[0])

    reach_deg = 180 if np.ptp(positions_m[:, 1]) > 0.01 * np.ptp(positions_m[:, 0]) else 90
    azimuths_deg = np.linspace(-reach_deg, reach_deg, 4 * reach_deg + 1)
    ideal, unit = waves(azimuths_deg), unit_norm(measured[None])[0]
    surface = np.array(
        [1 - np.abs(unit_norm(ideal @ matrix(phase).T) @ unit.conj()) ** 2 for phase in _PHASES_DEG]
    )
    floor = np.pad(surface.min(axis=0), 1, constant_values=np.inf)
    dips = np.flatnonzero((floor[1:-1] <= floor[:-2]) & (floor[1:-1] < floor[2:]))
    starts = [
        (azimuths_deg[dip], _PHASES_DEG[surface[:, dip].argmin()])
        for dip in dips[np.argsort(floor[1:-1][dips])[:3]]
    ]
    settings = {"xatol": 1e-4, "fatol": 1e-14}
    bounds = [(-reach_deg, reach_deg), (-90, 90)]
    fits = []
    for start in starts:
        inward = np.diag(np.where(np.array(start) > 0, -1.0, 1.0))
        simplex = {"initial_simplex": np.vstack([start, start + inward])}
        fits.append(minimize(cost, start, method="Nelder-Mead", bounds=bounds, options=settings | simplex))
    best, *others = sorted(fits, key=lambda fit: fit.fun)
    rivals = [
        fit.x[0] for fit in others if fit.fun < _RIVAL * best.fun and 2 < abs(fit.x[0] - best.x[0]) < 358
    ]
    spectrum_db = -amplitude_db(np.sqrt(np.maximum(surface, 1e-12)))
    plot = Plot(
        "scene",
        "MUSIC spectrum over direction and rho",
        "Azimuth (deg)",
        "Phase of rho (deg)",
        (Series("peak", best.x[:1], best.x[1:], "points"),),
        Image("Spectrum (dB)", azimuths_deg, _PHASES_DEG, spectrum_db),
    )
    return Found(float(best.x[0]), float(best.fun), float(rivals[0]) if rivals else None, plot)
