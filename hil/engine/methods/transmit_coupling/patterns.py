"""Adds measured element patterns to the coupling from the S-matrix."""

from dataclasses import dataclass

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.geometry import steering
from hil.core.mismatch import mismatch_per_direction
from hil.core.model import SideModel
from hil.engine.methods.transmit_coupling.options import TransmitCouplingOptions
from hil.engine.s_matrix.ports import SideName
from hil.engine.sweeps.alignment import aligned
from hil.engine.sweeps.fitting.errors import FitError
from hil.engine.sweeps.fitting.separation import Separation
from hil.engine.sweeps.fitting.tables import scaled_to_one, smoothed_table
from hil.engine.sweeps.sweep import Sweep
from hil.errors import InputError


@dataclass(frozen=True, eq=False)
class PatternFit:
    model: SideModel
    error: FitError | None


def fit_patterns(
    sweep: Sweep, parts: Separation, side: SideName, coupling: ComplexArray, options: TransmitCouplingOptions
) -> PatternFit:
    """`coupling` is in the sweep's phase convention."""
    positions_m: RealArray = getattr(sweep.geometry, f"{side}_positions_m")
    near = steering(positions_m, sweep.directions, sweep.frequency_hz, sweep.phase_convention, sweep.range_m)
    ideal = near * np.abs(near) ** (sweep.spreading_exponent - 1)
    measured = getattr(parts, side) * ideal
    if options.patterns == "none":
        return PatternFit(
            SideModel(coupling),
            FitError(model=float(mismatch_per_direction(ideal @ coupling.T, measured).mean())),
        )
    if options.patterns == "isolated":
        if sweep.isolated is None or sweep.isolated.shape != ideal.shape or len(sweep) < 2:
            raise InputError(
                f"patterns=isolated needs the capture's 'isolated', for the {len(coupling)} {side} elements "
                "in two or more directions."
            )
        table = smoothed_table(sweep, side, aligned(sweep.isolated, sweep.directions), None).table
        error = float(mismatch_per_direction((ideal * sweep.isolated) @ coupling.T, measured).mean())
        return PatternFit(SideModel(coupling, scaled_to_one(table)), FitError(model=error))
    if len(sweep) == 1:
        gains = (measured / (ideal @ coupling.T))[0]
        return PatternFit(SideModel((gains / np.sqrt(np.mean(np.abs(gains) ** 2)))[:, None] * coupling), None)

    # Embedded patterns hold the coupling already, so it is taken out of them before the matrix puts it back.
    # Channel gains act before the coupling on transmit, so they come out first.
    products = aligned(measured * (ideal @ coupling.T).conj(), sweep.directions)
    gains = np.exp(1j * np.angle(products.sum(axis=0))) * np.sqrt(
        np.mean(np.abs(getattr(parts, side)) ** 2, axis=0)
    )
    matrix = (gains / max(np.sqrt(np.mean(np.abs(gains) ** 2)), 1e-300))[:, None] * coupling
    own = aligned(np.linalg.lstsq(matrix, measured.T)[0].T / ideal, sweep.directions)
    smoothed = smoothed_table(sweep, side, own, parts.noise_of(len(coupling)))
    return PatternFit(
        SideModel(matrix, scaled_to_one(smoothed.table), False, sweep.typical_range_m), smoothed.error
    )
