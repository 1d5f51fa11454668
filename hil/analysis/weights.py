"""Beam weights with the lowest sidelobes that the measured response allows, by a second-order cone program."""

from dataclasses import dataclass

import numpy as np

from hil.analysis.beamforming import scanned_azimuths
from hil.arrays import ArrayLike, ComplexArray
from hil.core.calibration import Calibration
from hil.core.direction_layout import separation_deg
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S, PhaseConvention, direction_arrays, unit_vectors
from hil.core.mismatch import power_db
from hil.engine.sweeps.sweep import unit_norm
from hil.errors import HilError, InputError

_POINTS_PER_LOBE = 8


@dataclass(frozen=True, eq=False)
class BeamWeights:
    weights: ComplexArray
    """[tx, rx]: multiply the channels by these and sum. The calibrated response then gives 1 on the beam."""
    peak_sidelobe_db: float
    """Under the calibration's model. The pattern that all elements share is not counted."""
    loss_db: float
    """In signal-to-noise ratio, against the matched filter."""


def low_sidelobe_weights(
    calibration: Calibration,
    azimuth_deg: float,
    main_lobe_deg: float,
    elevation_deg: float = 0.0,
    *,
    max_loss_db: float = 3.0,
    sidelobe_directions_deg: tuple[ArrayLike, ArrayLike] | None = None,
    phase_convention: PhaseConvention | None = None,
) -> BeamWeights:
    """Minimises the highest level outside a main lobe of this full width.

    The level is held down at the given (azimuths, elevations), or else along the coverage's azimuths at the
    beam's elevation. The calibration's predicted mismatch is allowed for, so that the weights do not rest
    on cancellations finer than it knows.

    `max_loss_db` is the most that it may cost in signal-to-noise ratio. The result has `weights` [tx, rx],
    `peak_sidelobe_db` and `loss_db`.

    >>> low_sidelobe_weights(calibration, azimuth_deg=10, main_lobe_deg=50).weights
    """
    import cvxpy

    if main_lobe_deg <= 0 or max_loss_db <= 0:
        raise InputError("main_lobe_deg and max_loss_db must be above zero.")
    if sidelobe_directions_deg is None:
        aperture_m = np.linalg.norm(np.ptp(calibration.model.geometry.virtual_positions_m, axis=(0, 1)))
        lobes_per_radian = float(aperture_m) * calibration.frequency_hz / SPEED_OF_LIGHT_M_PER_S + 1
        scan_deg = scanned_azimuths(
            calibration, min(1.0, float(np.degrees(1 / lobes_per_radian)) / _POINTS_PER_LOBE)
        )
        edges_deg = azimuth_deg + np.array([-0.5, 0.5]) * main_lobe_deg
        edges_deg = edges_deg[(edges_deg > scan_deg[0]) & (edges_deg < scan_deg[-1])]
        sidelobe_directions_deg = np.concatenate([scan_deg, edges_deg]), elevation_deg
    azimuths, elevations = direction_arrays(*sidelobe_directions_deg)
    off_deg = separation_deg(unit_vectors(azimuths, elevations), unit_vectors(azimuth_deg, elevation_deg))
    outside = off_deg >= main_lobe_deg / 2 - 1e-9
    if not outside.any():
        raise InputError(
            f"A main lobe of {main_lobe_deg:g} deg leaves no direction in which to lower the sidelobes."
        )
    beam = calibration.response(azimuth_deg, elevation_deg, phase_convention=phase_convention)
    others = calibration.response(azimuths[outside], elevations[outside], phase_convention=phase_convention)
    on_beam, off_beam = unit_norm(beam).ravel(), unit_norm(others).reshape(len(others), -1)
    predicted_db = calibration.predicted_mismatch_db
    doubt = 0.0 if predicted_db is None else np.sqrt(10 ** (predicted_db / 10) / len(on_beam))

    weights = cvxpy.Variable(len(on_beam), complex=True)
    problem = cvxpy.Problem(
        cvxpy.Minimize(cvxpy.max(cvxpy.abs(off_beam @ weights)) + doubt * cvxpy.norm(weights)),
        [on_beam @ weights == 1, cvxpy.norm(weights) <= 10 ** (max_loss_db / 20)],
    )
    try:
        problem.solve()
    except cvxpy.SolverError as error:
        raise HilError(f"The solver found no weights ({error}). Widen the main lobe.") from error
    if weights.value is None:
        raise HilError(f"The solver found no weights ({problem.status}). Allow more loss.")
    found = np.asarray(weights.value)
    return BeamWeights(
        found.reshape(beam.shape[1:]) / np.linalg.norm(beam),
        power_db(float(np.abs(off_beam @ found).max() ** 2)),
        power_db(float(np.linalg.norm(found) ** 2)),
    )
