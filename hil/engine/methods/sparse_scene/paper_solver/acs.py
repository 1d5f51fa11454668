"""`solver=acs`: Algorithms 1 and 2 of Geiss 2021, with the lasso handed to cvxpy.

Two things make it affordable. Only the cells of the grid around the peaks of the back-projection and
their nearest grating lobes are kept, and QR reduces the rows to as many as there are cells.
With several transmitters, each coupling step is taken for one side and then for the other.
"""

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.geometry import convert_phase
from hil.core.model import ArrayModel, SideModel
from hil.engine.methods.sparse_scene.joint_fit.array_terms import SIDES, Pairs
from hil.engine.methods.sparse_scene.joint_fit.forward_model import Echoes, mix
from hil.engine.methods.sparse_scene.joint_fit.unknowns import Unknowns
from hil.engine.methods.sparse_scene.options import Coupling
from hil.engine.methods.sparse_scene.paper_solver.lasso import Lasso
from hil.engine.methods.sparse_scene.survey.focus import from_polar
from hil.engine.methods.sparse_scene.survey.targets import grating_lobes
from hil.engine.methods.sparse_scene.verdict.fitted_scene import Findings

_CELLS_PER_RESOLUTION = 4
_ITERATIONS = 25
_INNER_ITERATIONS = 5
_SETTLED = 3e-4
_TRIAL_PHASES = 8


def alternate(findings: Findings, coupling: Coupling, shrinkage: float) -> ArrayModel:
    data = findings.aperture.data.astype(complex)
    cells, owners, amplitude = _dictionary(findings)
    targets = int(owners.max()) + 1
    matrices = [np.diag(_initial_gains(cells, data, axis, targets * amplitude)) for axis in (0, 1)]
    pairs = findings.fit.echoes.structure.pairs
    for _ in range(_ITERATIONS):
        coupled = _coupled(cells, matrices)
        lasso = Lasso(coupled.reshape(data.size, -1))
        scene = lasso.solve(data.ravel(), shrinkage * targets * amplitude)[0]  # (34b)
        previous, ideal = np.kron(*matrices), cells @ scene
        for axis, side in enumerate(SIDES):
            if len(matrices[axis]) > 1:
                others = [
                    np.eye(len(matrix)) if index == axis else matrix for index, matrix in enumerate(matrices)
                ]
                inputs, outputs = (_rows(part, axis) for part in (_coupled(ideal, others), data))
                matrices[axis] = _coupling_step(inputs, outputs, matrices[axis], coupling, pairs[side])
        peaks = [np.where(owners == target, np.abs(scene), -1).argmax() for target in range(targets)]  # (34d)
        expected = np.sum(np.abs(amplitude * _coupled(cells[..., peaks], matrices)) ** 2)  # (34e)
        matrices[1] = matrices[1] * np.sqrt(np.sum(np.abs(data) ** 2) / expected)  # (34f)
        if np.linalg.norm(np.kron(*matrices) - previous) < _SETTLED * np.linalg.norm(previous):
            break
    capture = findings.recording.capture
    tx, rx = (
        SideModel(convert_phase(each / each[0, 0], "beat", capture.phase_convention)) for each in matrices
    )
    return ArrayModel(capture.geometry, capture.centre_frequency_hz, capture.phase_convention, tx, rx)


def _dictionary(findings: Findings) -> tuple[ComplexArray, Array, float]:
    """H as [tx, rx, position, row, cell], the peak that each cell lies by, and the amplitude A_T."""
    aperture, echoes = findings.aperture, findings.fit.echoes
    length_m = float(np.ptp(aperture.stage_m))
    near_m = float(echoes.ranges_m.min())
    depth_m = min(2 * aperture.wavelength_m * (near_m / length_m) ** 2, aperture.gate.bin_path_m / 2)
    steps = np.array([aperture.wavelength_m / (2 * length_m), depth_m]) / _CELLS_PER_RESOLUTION
    around = np.stack(np.meshgrid([-1, 0, 1], [-1, 0, 1]), axis=-1).reshape(-1, 2)
    stated = findings.options.range_offset_m is not None
    offset_m = findings.options.path_offset_m if stated else float(echoes.values["offset"][0])
    loud = np.flatnonzero(findings.is_loud)
    polar: list[RealArray] = []
    for place in findings.fit.unknowns.places[loud]:
        lobes = grating_lobes(aperture, place)[:3]
        ranges_m = np.hypot(lobes[:, 0], lobes[:, 1])
        nearest = np.round(np.stack([lobes[:, 0] / ranges_m, ranges_m], axis=-1) / steps)
        polar.append(np.vstack([nearest[0] + around, nearest[1:]]) * steps)
    owners = np.repeat(np.arange(len(loud)), [len(cells) for cells in polar])
    sines, ranges_m = np.vstack(polar).T
    unit = Unknowns.start(echoes.structure, 0).with_values(offset=np.array([offset_m]))
    unit = unit.with_targets(
        from_polar(sines, ranges_m, offset_m), echoes.values["tilt"][loud][owners], ranges_m**-2
    )
    cells = aperture.as_data(Echoes(aperture, echoes.structure, unit).ideal, 2).transpose(0, 1, 2, 4, 3)
    energy_of_unit = np.sum(np.abs(cells) ** 2, axis=(0, 1, 2, 3))[np.searchsorted(owners, range(len(loud)))]
    return (
        np.ascontiguousarray(cells),
        owners,
        float(np.mean(np.sqrt(findings.energies[loud] / energy_of_unit))),
    )


def _coupled(values: ComplexArray, matrices: list[Array]) -> ComplexArray:
    tx, rx = (matrix.astype(values.dtype) for matrix in matrices)
    return np.stack([rx @ row.reshape(len(rx), -1) for row in mix(tx, values)]).reshape(values.shape)


def _rows(values: ComplexArray, axis: int) -> ComplexArray:
    return np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1)


def _initial_gains(cells: ComplexArray, data: ComplexArray, axis: int, bound: float) -> ComplexArray:
    """(35): each channel's phase against the last one's, by a search over the whole circle."""
    cells, data = (np.moveaxis(values, axis, 0)[:, -1] for values in (cells, data))
    phases = np.zeros(len(data))
    trials = 2 * np.pi * np.arange(_TRIAL_PHASES) / _TRIAL_PHASES
    for channel in range(len(data) - 1):
        lasso = Lasso(cells[[channel, -1]].reshape(-1, cells.shape[-1]))
        turned = [np.stack([data[channel] * np.exp(-1j * phase), data[-1]]).ravel() for phase in trials]
        costs = np.array([lasso.solve(values, bound)[1] for values in turned])
        # The cost is nearly a cosine of the phase, so its first harmonic places the minimum between trials.
        phases[channel] = np.angle(-costs @ np.exp(1j * trials))
    return np.asarray(np.exp(1j * phases))


def _coupling_step(
    inputs: ComplexArray, outputs: ComplexArray, matrix: ComplexArray, coupling: Coupling, pairs: Pairs
) -> ComplexArray:
    """Least squares for outputs = matrix @ inputs: (34c), or (40b) and (40c) in turn."""
    gram, cross = inputs @ inputs.conj().T, outputs @ inputs.conj().T
    if coupling == "full":
        return np.asarray(cross @ np.linalg.pinv(gram, rcond=1e-10, hermitian=True))
    if coupling == "diagonal":
        return np.diag(np.diag(cross) / np.diag(gram))
    bands = np.zeros((pairs.spacing.max() + 1, *matrix.shape))
    bands[pairs.spacing, pairs.into, pairs.source] = 1
    mixing = matrix / np.diag(matrix)[:, None]
    for _ in range(_INNER_ITERATIONS):
        gains = np.sum(cross * mixing.conj(), axis=1) / np.sum((mixing @ gram) * mixing.conj(), axis=1)
        terms = gains[:, None] * bands
        normal = np.einsum("aij,bij->ab", terms.conj(), terms @ gram)
        pull = np.einsum("aij,ij->a", terms.conj(), cross - gains[:, None] * gram)
        mixing = np.eye(len(matrix)) + np.tensordot(np.linalg.lstsq(normal, pull)[0], bands, 1)
    return np.asarray(gains[:, None] * mixing)
