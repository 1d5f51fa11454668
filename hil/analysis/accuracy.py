"""How well a model finds and separates targets, judged against measured responses."""

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.direction_layout import Cut, separation_deg, unwrapped_deg
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S, unit_vectors
from hil.core.model import ArrayModel
from hil.engine.sweeps.sweep import Sweep, unit_norm

_THIN = 0.02
_ONE_PLACE = 0.03  # wavelengths
_NUDGE_DEG = 1e-3
_STEPS = 8
_SEPARATIONS = np.geomspace(0.01, 2, 24)  # beamwidths
_MOST_PAIRS = 12
_MOST_STEPS = {1: 4000, 2: 150}
_LOST_BETWEEN_STEPS = 0.8  # of a peak's power
_SAME_RESPONSE = 0.97


def beamwidth_deg(sweep: Sweep) -> float:
    """A wavelength over the virtual aperture, and at most a radian."""
    aperture_m = float(np.linalg.norm(np.ptp(sweep.geometry.virtual_positions_m, axis=(0, 1))))
    wavelength_m = SPEED_OF_LIGHT_M_PER_S / sweep.frequency_hz
    return float(np.degrees(wavelength_m / max(aperture_m, wavelength_m)))


def searched_axes(sweep: Sweep) -> RealArray:
    """[axis, (azimuth, elevation)]: the angles that this sweep varies and this array can tell."""
    positions_m = sweep.geometry.virtual_positions_m.reshape(-1, 3)
    extents = np.linalg.svd(positions_m - positions_m.mean(axis=0), compute_uv=False)
    cut = Cut.through(sweep.directions)
    is_line = len(extents) < 2 or extents[1] < 1e-3 * extents[0]
    if np.ptp(sweep.elevation_deg) < _THIN * np.ptp(sweep.azimuth_deg):
        cut = Cut.through(unit_vectors(sweep.azimuth_deg))  # A pivot bends a cut a little.
    if cut is None and not is_line:
        return np.eye(2)
    is_upright = np.ptp(positions_m[:, 2]) > 10 * np.ptp(positions_m[:, :2], axis=0).max()
    is_upright &= (
        extents[0] * sweep.frequency_hz > _ONE_PLACE * SPEED_OF_LIGHT_M_PER_S
        or np.ptp(sweep.elevation_deg) > 0
    )
    by_elevation = is_upright or (cut is not None and not cut.is_azimuth and not is_line)
    return np.eye(2)[[int(by_elevation)]]


def direction_errors_deg(model: ArrayModel, sweep: Sweep) -> RealArray:
    """[point]: from the true direction to the strongest peak of the model's beam.

    For one source this is also MUSIC's peak. A grating lobe that no array of this geometry could tell from the
    peak at the target is the geometry's fault, and does not count.
    """
    axes = searched_axes(sweep)
    nearby, strength = _climb(model, sweep, np.stack([sweep.azimuth_deg, sweep.elevation_deg], axis=1), axes)
    scanned, scanned_strength = _scan(model, sweep)
    rivals = np.flatnonzero(
        (scanned_strength > _LOST_BETWEEN_STEPS * strength)
        & (separation_deg(unit_vectors(*scanned.T), unit_vectors(*nearby.T)) > beamwidth_deg(sweep) / 4)
    )
    if len(rivals):
        few = sweep.select(rivals)
        far, far_strength = _climb(model, few, scanned[rivals], axes)
        ours, theirs = (_vectors(sweep.model(), few, angles) for angles in (nearby[rivals], far))
        is_told_apart = np.abs(np.sum(ours.conj() * theirs, axis=1)) ** 2 < _SAME_RESPONSE
        is_told_apart |= far_strength > strength[rivals] / _SAME_RESPONSE**4
        wins = (far_strength > strength[rivals]) & is_told_apart
        nearby[rivals[wins]] = far[wins]
    return separation_deg(unit_vectors(*nearby.T), sweep.directions)


def _scan(model: ArrayModel, sweep: Sweep) -> tuple[RealArray, RealArray]:
    """[point, (azimuth, elevation)]: where on a grid each point's beam is strongest, and its power there."""
    axes = searched_axes(sweep)
    step_deg = min(max(beamwidth_deg(sweep) / 4, 180 / _MOST_STEPS[len(axes)]), 3.0)
    reach_deg = (180 if np.abs(unwrapped_deg(sweep.azimuth_deg, (0, 0))).max() > 90 else 90), 90
    along = [np.arange(-reach, reach + step_deg / 2, step_deg) for reach in axes @ reach_deg]
    grid = np.stack([each.ravel() for each in np.meshgrid(*along)], axis=1) @ axes
    held = np.stack([sweep.azimuth_deg, sweep.elevation_deg], axis=1) * (1 - axes.sum(axis=0))
    measured = unit_norm(sweep.response.reshape(len(sweep), -1))
    found, strength = held.copy(), np.zeros(len(sweep))
    rows = np.unique((held / step_deg).round(), axis=0, return_inverse=True)[1].ravel()
    for points in (np.flatnonzero(rows == row) for row in range(rows.max() + 1)):
        for part in np.array_split(grid, len(grid) * measured.shape[1] // 1_000_000 + 1):
            azimuth_deg, elevation_deg = (part + held[points].mean(axis=0)).T
            steered = model.response(azimuth_deg, elevation_deg, sweep.typical_range_m, sweep.frequency_hz)
            power = np.abs(measured[points] @ unit_norm(steered.reshape(len(part), -1)).conj().T) ** 2
            better = power.max(axis=1) > strength[points]
            found[points[better]] = held[points[better]] + part[power.argmax(axis=1)[better]]
            strength[points] = np.maximum(strength[points], power.max(axis=1))
    return found, strength


def _climb(
    model: ArrayModel, sweep: Sweep, angles: RealArray, axes: RealArray
) -> tuple[RealArray, RealArray]:
    """The peak nearest each of these angles, and its power. Gauss-Newton finds it, so no grid limits the figure."""
    measured = unit_norm(sweep.response.reshape(len(sweep), -1))
    longest_step_deg = 0.25 * beamwidth_deg(sweep)

    def unexplained(at: RealArray) -> ComplexArray:
        vectors = _vectors(model, sweep, at)
        return np.asarray(measured - vectors * np.sum(vectors.conj() * measured, axis=1, keepdims=True))

    for _ in range(_STEPS):
        residual = unexplained(angles)
        slopes = np.stack(
            [(unexplained(angles + _NUDGE_DEG * axis) - residual) / _NUDGE_DEG for axis in axes], -1
        )
        normal = np.einsum("pci,pcj->pij", slopes.conj(), slopes).real
        downhill = -np.einsum("pci,pc->pi", slopes.conj(), residual).real
        steps = np.einsum("pij,pj->pi", np.linalg.pinv(normal, 1e-6, hermitian=True), downhill)
        angles = angles + np.clip(steps, -longest_step_deg, longest_step_deg) @ axes
        if np.abs(steps).max() < _NUDGE_DEG:
            break
    return angles, 1 - np.sum(np.abs(unexplained(angles)) ** 2, axis=1)


def resolution_deg(model: ArrayModel, sweep: Sweep) -> float | None:
    """The least separation at which MUSIC shows two noise-free sources with a 3 dB dip between them.

    Both sources are given the error that the model has at a measured direction, that point's noise
    included. The figure is the median over such directions; None if two beamwidths are not enough.
    """
    order = np.lexsort((sweep.azimuth_deg, sweep.elevation_deg))
    pairs = min(len(sweep), _MOST_PAIRS)
    few = sweep.select(order[((np.arange(pairs) + 0.5) * len(sweep) / pairs).astype(int)])
    errors = channel_errors(few.response, few.predicted(model)).reshape(pairs, -1)
    if errors.shape[1] < 3:
        return None
    separations_deg = _SEPARATIONS * beamwidth_deg(sweep)
    repeated = few.select(np.tile(np.arange(pairs), len(separations_deg)))
    centres = np.stack([repeated.azimuth_deg, repeated.elevation_deg], axis=1)
    halves = np.repeat(separations_deg / 2, pairs)[:, None] * searched_axes(sweep)[0]
    left, middle, right = (_vectors(model, repeated, centres + side * halves) for side in (-1, 0, 1))
    signals = np.linalg.qr(
        np.stack([left, right], axis=-1) * np.tile(errors, (len(separations_deg), 1))[..., None]
    )[0]
    left, middle, right = (
        1 - np.sum(np.abs(np.einsum("pcs,pc->ps", signals.conj(), vectors)) ** 2, axis=1)
        for vectors in (left, middle, right)
    )
    resolved = (middle > left + right).reshape(-1, pairs).mean(axis=1) >= 0.5
    return float(separations_deg[resolved.argmax()]) if resolved.any() else None


def channel_errors(measured: ComplexArray, predicted: ComplexArray) -> ComplexArray:
    """Measured over predicted, [point, tx, rx], scaled to a mean power of 1 at each point."""
    strength = np.abs(predicted) ** 2
    ratio = measured * predicted.conj() / np.maximum(strength, 1e-12 * strength.max())
    return np.asarray(unit_norm(ratio) * np.sqrt(ratio[0].size))


def _vectors(model: ArrayModel, sweep: Sweep, angles: RealArray) -> ComplexArray:
    response = model.response(angles[:, 0], angles[:, 1], sweep.range_m, sweep.frequency_hz)
    return unit_norm(response.reshape(len(angles), -1))
