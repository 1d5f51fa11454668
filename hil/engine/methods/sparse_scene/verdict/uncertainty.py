"""What a fit says about the array, and how well it knows it, with no truth to compare with."""

from collections.abc import Sequence

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.direction_table import DirectionTable
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S, PhaseConvention, convert_phase, unit_vectors
from hil.core.model import ArrayModel, SideModel
from hil.engine.methods.sparse_scene.gating.recording import Aperture, Recording
from hil.engine.methods.sparse_scene.joint_fit.array_terms import SIDES, own_terms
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
    if any(values[f"{side}_{kind}"].any() for side in SIDES for kind in ("shift", "ripple")):
        sines = np.sin(np.radians(_TABLE_AZIMUTH_DEG))
        tx, rx = (structure.ripple(values, side, sines).T for side in SIDES)
        ripple = convert_phase(tx[:, :, None] * rx[:, None], "beat", convention)
        table = DirectionTable(_TABLE_AZIMUTH_DEG, np.zeros(len(sines)), ripple)
    delays_s = slopes_db_per_hz = None
    tx, rx = (structure.delays(values, side) for side in SIDES)
    if tx.any() or rx.any():
        # What all channels share is the radar's range offset, and the shape of its sweep.
        per_hz = (
            (tx[:, None] - tx.mean() + rx - rx.mean()) * 2 * recording.bin_path_m / SPEED_OF_LIGHT_M_PER_S
        )
        delays_s, slopes_db_per_hz = per_hz.imag / (2 * np.pi), 20 / np.log(10) * per_hz.real
    return ArrayModel(
        capture.geometry, capture.centre_frequency_hz, convention, sides[0], sides[1], gains, table,
        channel_delay_s=delays_s, channel_slope_db_per_hz=slopes_db_per_hz,
    )  # fmt: skip


def side_response(fit: Fit, side: str, directions: RealArray) -> tuple[ComplexArray, ComplexArray]:
    """[element, direction] of a perfect side, and the same with its coupling."""
    structure = fit.echoes.structure
    ideal = np.exp(-1j * fit.echoes.aperture.wavenumber * (structure.positions_m[side] @ directions.T))
    return ideal, structure.mixing(fit.echoes.values, side) @ ideal


def mismatch_form(
    fit: Fit, azimuth_deg: RealArray, elevation_deg: RealArray, names: Sequence[str] | None = None
) -> RealArray:
    """The mean mismatch over these directions and the band, as a quadratic form in the array's errors."""
    structure = fit.echoes.structure
    of_array = [name for name in names or fit.normal.names if name in structure.sizes]
    # Two Gauss nodes give the exact mean over the band of what is quadratic in frequency.
    directions = np.tile(unit_vectors(azimuth_deg, elevation_deg), (2, 1))
    along_band = np.repeat([-1, 1], len(azimuth_deg)) / np.sqrt(3)
    (tx_ideal, tx), (rx_ideal, rx) = (side_response(fit, side, directions) for side in SIDES)
    factors = structure.factors(fit.echoes.values, directions[:, 0])
    factors = factors / np.linalg.norm(factors * tx[:, None] * rx, axis=(0, 1))
    response = (factors * tx[:, None] * rx)[:, :, None]
    features = np.concatenate(
        [
            (factors * tx[:, None])[:, :, None] * rx_ideal,
            (factors * rx)[:, :, None] * tx_ideal,
            response,
            response * along_band,
            response * own_terms(directions[:, 0]).T[: structure.own_terms_in(of_array)],
        ],
        axis=2,
    )
    features = features.reshape(-1, *features.shape[2:])
    feature_map = structure.feature_map(of_array, features.shape[1])
    gram = mapped_gram(feature_map, features.conj() @ features.transpose(0, 2, 1))
    common = feature_map.T @ (features.conj() * response.reshape(len(features), 1, -1)).reshape(
        -1, len(directions)
    )
    return real_form((gram - common @ common.conj().T) / len(directions))


def predicted_mismatch(fit: Fit, azimuth_deg: RealArray, elevation_deg: RealArray) -> float:
    """As a power ratio: the posterior covariance carried through to the response."""
    form = mismatch_form(fit, azimuth_deg, elevation_deg)
    return min(float(np.sum(form * fit.covariance[-len(form) :, -len(form) :])), 1.0)


def turned_mismatch(aperture: Aperture, sines: RealArray, axis: int = 0) -> float:
    """The mean mismatch of directions that are wrong by these sines, along x or along z."""
    places_m = aperture.geometry.virtual_positions_m[..., axis].ravel()
    sums = np.exp(1j * aperture.wavenumber * np.outer(sines, places_m)).mean(axis=1)
    return max(float(1 - np.mean(np.abs(sums) ** 2)), 0.0)


def gain_deviations(fit: Fit, side: str) -> tuple[RealArray, RealArray]:
    """Standard deviations in dB and in degrees of each gain over the side's first."""
    level, phase = np.vstack([[0, 0], fit.deviations(f"{side}_gain").reshape(-1, 2)]).T
    return 20 / np.log(10) * level, np.degrees(phase)
