"""The normal equations of the joint fit, built without ever forming the Jacobian.

At one position, every derivative by a scene unknown is a sum of a few columns per target. In one channel,
every derivative by an array unknown is a sum of a few features. Their small Gram matrices give the whole,
at a cost linear in positions.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from hil.arrays import ComplexArray, RealArray
from hil.engine.methods.sparse_scene.joint_fit.array_terms import PLAIN_FEATURES, own_terms
from hil.engine.methods.sparse_scene.joint_fit.derivatives import Derivatives
from hil.engine.methods.sparse_scene.joint_fit.forward_model import Echoes, mix
from hil.engine.methods.sparse_scene.joint_fit.unknowns import OF_POSITIONS


@dataclass(frozen=True, eq=False)
class Normal:
    """For noise of unit variance: the log likelihood's gradient and Gauss-Newton curvature."""

    names: Sequence[str]
    curvature: RealArray
    gradient: RealArray
    array_scores: RealArray
    """[position, array unknown]: each position's share of the gradient."""
    columns: int
    """How many it was built from, which sets its cost."""


def real_form(gram: ComplexArray) -> RealArray:
    """The Gram matrix of complex unknowns as that of their real and imaginary parts."""
    form = np.empty((2 * len(gram), 2 * len(gram)))
    form[::2, ::2] = form[1::2, 1::2] = gram.real
    form[1::2, ::2], form[::2, 1::2] = gram.imag, -gram.imag
    return form


def mapped_gram(feature_map: sparse.csr_array, grams: ComplexArray) -> ComplexArray:
    """[unknown, unknown] from each channel's [feature, feature]."""
    channels = np.arange(len(grams) + 1)
    blocks = sparse.bsr_array((grams, channels[:-1], channels))
    return np.asarray((feature_map.T @ (blocks.tocsr() @ feature_map)).toarray())


def normal_equations(echoes: Echoes, names: Sequence[str], looks: RealArray | None = None) -> Normal:
    """`names` keep the order in which the unknowns are stored.

    `looks` [position, look, target] weights parts of the echoes. After the named unknowns then come the errors
    that the elements would have in each of these parts alone: see `Structure.look_map`.
    """
    structure = echoes.structure
    tx_count, rx_count, positions, _ = echoes.aperture.data.shape
    of_array = [name for name in names if name in structure.sizes]
    derivatives = Derivatives(echoes, names)
    chain = _Chain(derivatives, [name for name in names if name not in of_array])
    width = derivatives.width
    own_part = own_terms(echoes.sines).transpose(0, 2, 1)[:, : structure.own_terms_in(of_array)]
    terms = np.concatenate([own_part] + ([] if looks is None else [looks]), axis=1, dtype=np.complex64)
    kept = tx_count + rx_count + PLAIN_FEATURES + terms.shape[1]
    feature_map = structure.feature_map(of_array, kept)
    if looks is not None:
        feature_map = sparse.hstack([feature_map, structure.look_map(looks.shape[1], kept)], format="csr")
    received = np.stack([mix(echoes.mixing["rx"], part) for part in echoes.ideal]) if tx_count > 1 else None

    local = np.zeros((positions, width + 1, width + 1), complex)
    cross = np.zeros((feature_map.shape[1], positions * (width + 1)), complex)
    grams, static = [], 0.0
    for tx in range(tx_count):
        columns = derivatives.columns(tx)
        flat = columns.reshape(positions, width + 1, -1)
        for gram, each in zip(local, flat, strict=True):
            gram += _upper_gram(each)
        if echoes.aperture.static is not None:
            sums = chain.summed(flat).view(float)
            static = static + sums @ sums.T
        features = _features(echoes, tx, received, terms)
        grams += [_whole(_upper_gram(each.reshape(kept, -1))) for each in features]
        np.conjugate(features, out=features)
        products = (features.transpose(0, 2, 1, 3) @ columns.transpose(2, 0, 3, 1)).transpose(0, 2, 1, 3)
        channels = slice(tx * rx_count * kept, (tx + 1) * rx_count * kept)
        cross += feature_map[channels].T @ products.reshape(rx_count * kept, -1)

    local = _whole(local)
    scene = chain.curvature(local) - static / positions
    by_position = cross.reshape(len(cross), positions, -1).transpose(1, 0, 2)
    mixed = np.ascontiguousarray(chain.summed(by_position.swapaxes(1, 2))).view(float).T
    scores = np.ascontiguousarray(by_position[..., -1]).view(float)
    array = real_form(mapped_gram(feature_map, np.array(grams)))
    gradient = np.concatenate([chain.summed(local[:, -1, :, None])[:, 0].real, scores.sum(axis=0)])
    return Normal(
        names, 2 * np.block([[scene, mixed.T], [mixed, array]]), 2 * gradient, 2 * scores, width + kept
    )


def _upper_gram(columns: ComplexArray) -> ComplexArray:
    """Of [column, value]: the upper triangle alone, which is half the work."""
    return np.asarray(linalg.blas.zherk(1.0, columns.T, trans=2))


def _whole(upper: ComplexArray) -> ComplexArray:
    return np.asarray(upper + np.triu(upper, 1).conj().swapaxes(-1, -2))


def _features(echoes: Echoes, tx: int, received: ComplexArray | None, terms: ComplexArray) -> ComplexArray:
    """[rx, feature, position, row], weighed, as `Structure.feature_map` lists them."""
    factors, plain = echoes.factors[tx], echoes.of_targets[tx]
    rx_count, positions, targets, rows = plain.shape
    sources = echoes.launched[tx].transpose(1, 2, 0, 3).reshape(positions, targets, -1)
    by_rx = (factors.transpose(1, 0, 2) @ sources).reshape(positions, rx_count, rx_count, rows)
    total = plain.sum(axis=2, keepdims=True)
    by_tx = total if received is None else (factors[:, :, None] @ received)[..., 0, :].transpose(1, 2, 0, 3)
    slope = np.tensordot(total, echoes.aperture.gate.shapes[0], 1)
    parts = [by_rx.transpose(1, 0, 2, 3), by_tx, total, slope, terms @ plain]
    features = echoes.aperture.as_data(echoes.shaped(tx, np.concatenate(parts, axis=2), weighed=True), 1)
    return np.ascontiguousarray(features.transpose(0, 2, 1, 3), complex)


class _Chain:
    """From each position's columns, the last being the residual, to the scene's unknowns."""

    def __init__(self, derivatives: Derivatives, names: Sequence[str]) -> None:
        shared = np.concatenate(
            [derivatives.chain(name) for name in names if name not in OF_POSITIONS], axis=-1
        )
        self._shared = np.pad(shared, ((0, 0), (0, 1), (0, 0)))
        # A target's unknowns touch only its own columns.
        self._summing = sparse.csr_array(self._shared.reshape(-1, shared.shape[-1])).T.tocsr()
        self._own = [
            np.pad(derivatives.chain(name), ((0, 0), (0, 1), (0, 0)))
            for name in names
            if name in OF_POSITIONS
        ]

    def summed(self, values: ComplexArray) -> ComplexArray:
        """[position, column, any] to [unknown, any]."""
        size = values.shape[-1]
        shared = self._summing @ values.reshape(-1, size)
        return np.concatenate(
            [shared, *((own.swapaxes(1, 2) @ values).reshape(-1, size) for own in self._own)]
        )

    def curvature(self, grams: ComplexArray) -> RealArray:
        """From each position's [column, column]. The positions' own unknowns do not meet one another."""
        rows = self.summed((grams @ self._shared).conj()).real
        size, count = rows.shape
        curvature = np.zeros((size, size))
        curvature[:, :count], curvature[:count] = rows, rows.T
        if self._own:
            positions, own = len(grams), np.concatenate(self._own, axis=-1)
            ends = count + positions * np.cumsum([each.shape[-1] for each in self._own])
            index = np.hstack(
                [part.reshape(positions, -1) for part in np.split(np.arange(size), [count, *ends[:-1]])[1:]]
            )
            curvature[index[:, :, None], index[:, None]] = (own.conj().swapaxes(1, 2) @ grams @ own).real
        return curvature
