"""What a fit says about the array, and how well it knows it, with no truth to compare with."""

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.direction_table import DirectionTable
from hil.core.geometry import PhaseConvention, convert_phase, unit_vectors
from hil.core.model import ArrayModel, SideModel
from hil.engine.methods.sparse_scene.gating.recording import Recording
from hil.engine.methods.sparse_scene.joint_fit.array_terms import SIDES, bumps
from hil.engine.methods.sparse_scene.joint_fit.gauss_newton import Fit
from hil.engine.methods.sparse_scene.joint_fit.normal_equations import mapped_gram, real_form

_TABLE_AZIMUTH_DEG = np.linspace(-90, 90, 361)


def array_model(fit: Fit, recording: Recording) -> ArrayModel:
    """In the capture's own geometry and phase convention."""
    structure, values, capture = fit.echoes.structure, fit.echoes.values, recording.capture
    convention: PhaseConvention = capture.phase_convention
    sides = [
        SideModel(
            convert_phase(
                structure.gains(values, side)[:, None] * structure.mixing(values, side), "beat", convention
            )
        )
        for side in SIDES
    ]
    gains = table = None
    if values["virtual"].any():
        gains = convert_phase(structure.virtual_gains(values), "beat", convention)
    if any(values[f"{side}_ripple"].any() for side in SIDES):
        sines = np.sin(np.radians(_TABLE_AZIMUTH_DEG))
        tx, rx = (structure.ripple(values, side, sines).T for side in SIDES)
        ripple = convert_phase(tx[:, :, None] * rx[:, None], "beat", convention)
        table = DirectionTable(_TABLE_AZIMUTH_DEG, np.zeros(len(sines)), ripple)
    return ArrayModel(
        capture.geometry, capture.centre_frequency_hz, convention, sides[0], sides[1], gains, table
    )


def side_response(fit: Fit, side: str, directions: RealArray) -> tuple[ComplexArray, ComplexArray]:
    """[element, direction] of a perfect side, and the same with its coupling."""
    structure = fit.echoes.structure
    ideal = np.exp(-1j * fit.echoes.aperture.wavenumber * (structure.positions_m[side] @ directions.T))
    return ideal, structure.mixing(fit.echoes.values, side) @ ideal


def mismatch_form(fit: Fit, azimuth_deg: RealArray, elevation_deg: RealArray) -> RealArray:
    """The mean mismatch over these directions as a quadratic form in the errors of the array's unknowns."""
    structure = fit.echoes.structure
    directions = unit_vectors(azimuth_deg, elevation_deg)
    (tx_ideal, tx), (rx_ideal, rx) = (side_response(fit, side, directions) for side in SIDES)
    factors = structure.factors(fit.echoes.values, directions[:, 0])
    factors = factors / np.linalg.norm(factors * tx[:, None] * rx, axis=(0, 1))
    response = (factors * tx[:, None] * rx)[:, :, None]
    features = np.concatenate(
        [
            (factors * tx[:, None])[:, :, None] * rx_ideal,
            (factors * rx)[:, :, None] * tx_ideal,
            response,
            0 * response,
            response * bumps(directions[:, 0]).T,
        ],
        axis=2,
    ).reshape(-1, structure.features, len(directions))
    feature_map = structure.feature_map([name for name in fit.normal.names if name in structure.sizes])
    gram = mapped_gram(feature_map, features.conj() @ features.transpose(0, 2, 1))
    common = feature_map.T @ (features.conj() * response.reshape(len(features), 1, -1)).reshape(
        -1, len(directions)
    )
    return real_form((gram - common @ common.conj().T) / len(directions))


def predicted_mismatch(fit: Fit, azimuth_deg: RealArray, elevation_deg: RealArray) -> float:
    """As a power ratio: the posterior covariance carried through to the response."""
    form = mismatch_form(fit, azimuth_deg, elevation_deg)
    return min(float(np.sum(form * fit.covariance[-len(form) :, -len(form) :])), 1.0)


def gain_deviations(fit: Fit, side: str) -> tuple[RealArray, RealArray]:
    """Standard deviations in dB and in degrees of each gain over the side's first."""
    level, phase = np.vstack([[0, 0], fit.deviations(f"{side}_gain").reshape(-1, 2)]).T
    return 20 / np.log(10) * level, np.degrees(phase)
