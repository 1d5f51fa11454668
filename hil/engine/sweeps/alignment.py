"""Takes the free common factor out of each point, and splits MIMO responses into their two sides."""

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.direction_layout import nearest
from hil.engine.sweeps.sweep import unit_norm

_LEAST_OVERLAP = 0.25
_SMALL = 40


def common_vector(vectors: ComplexArray) -> ComplexArray:
    """The unit vector nearest to all of [point, ...], whatever their common factors.

    It stands in for the mean of Grove 2022, (22), which vanishes when phases spread round the circle.
    """
    rows = vectors.reshape(len(vectors), -1)
    if min(rows.shape) > _SMALL:
        leading = _by_iteration(rows)
    elif len(rows) < rows.shape[1]:
        leading = np.linalg.eigh(rows @ rows.conj().T)[1][:, -1].conj() @ rows
    else:
        leading = np.linalg.eigh(rows.T @ rows.conj())[1][:, -1]
    first_strong = leading[np.argmax(np.abs(leading) > 0.1 * np.abs(leading).max())]
    return np.asarray(unit_norm(leading[None]) * np.exp(-1j * np.angle(first_strong))).reshape(
        vectors.shape[1:]
    )


def _by_iteration(rows: ComplexArray) -> ComplexArray:
    """The leading right singular vector, from a Krylov space: its cost grows only as the data does."""
    space = [rows[np.argsort(np.sum(np.abs(rows) ** 2, axis=1))[len(rows) // 2 :]].sum(axis=0) + 1e-30]
    for _ in range(8):
        space[-1] = space[-1] / max(float(np.linalg.norm(space[-1])), 1e-300)
        space.append((rows @ space[-1].conj()).conj() @ rows)
    basis = np.linalg.qr(np.transpose(space))[0]
    reduced = rows @ basis.conj()
    return np.asarray(basis @ np.linalg.eigh(reduced.T @ reduced.conj())[1][:, -1])


def overlaps(vectors: ComplexArray, references: ComplexArray) -> ComplexArray:
    """[point]: the inner product of each of [point, ...] with one reference, or with its own."""
    return np.asarray(np.sum(vectors * references.conj(), axis=tuple(range(1, vectors.ndim))))


def in_phase(vectors: ComplexArray, references: ComplexArray) -> ComplexArray:
    turns = np.exp(-1j * np.angle(overlaps(vectors, references)))
    return np.asarray(vectors * turns.reshape(-1, *[1] * (vectors.ndim - 1)))


def aligned(vectors: ComplexArray, directions: RealArray) -> ComplexArray:
    """Unit vectors [point, element], each turned so that they vary smoothly over direction."""
    vectors = unit_norm(vectors)
    reference = common_vector(vectors)
    if np.abs(overlaps(vectors, reference)).min() >= _LEAST_OVERLAP or len(vectors) < 3:
        return in_phase(vectors, reference)
    # No one vector resembles them all, as with narrow beams, so neighbours are brought into step instead.
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
    from scipy.spatial.distance import cdist

    order, parents = breadth_first_order(
        minimum_spanning_tree(csr_array(cdist(directions, directions) + 1e-9)), 0, directed=False
    )
    for point in order[1:]:
        vectors[point] = in_phase(vectors[point][None], vectors[parents[point]])[0]
    neighbours = nearest(directions, directions, min(5, len(vectors)))[1]
    for _ in range(50):
        vectors = in_phase(vectors, vectors[neighbours].sum(axis=1))
    return vectors


def split_sides(responses: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """Unit vectors [point, tx] and [point, rx] whose outer product best fits each response."""
    if 1 in responses.shape[1:]:
        whole, lone = unit_norm(responses.reshape(len(responses), -1)), np.ones((len(responses), 1), complex)
        return (lone, whole) if responses.shape[1] == 1 else (whole, lone)
    left, _, right = np.linalg.svd(responses, full_matrices=False)
    return left[:, :, 0], right[:, 0]


def outer(tx: ComplexArray, rx: ComplexArray) -> ComplexArray:
    return tx[..., :, None] * rx[..., None, :]


def phase_misfit(response: ComplexArray, ideal: ComplexArray) -> float:
    """The mismatch left by geometry and one phase per channel. Elements' beams do not count against it."""
    weighted = (np.abs(response) * response * np.exp(-1j * np.angle(ideal))).reshape(len(response), -1)
    weighted = weighted / np.maximum(np.abs(weighted).sum(axis=1, keepdims=True), 1e-300)
    phases = np.exp(1j * np.angle(common_vector(weighted)))
    return max(0.0, 1 - float(np.mean(np.abs(overlaps(weighted, phases)) ** 2)))
