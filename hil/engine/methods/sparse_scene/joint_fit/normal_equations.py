"""The normal equations of the joint fit, built without ever forming the Jacobian.

At one position, every derivative by a scene unknown is a sum of a few columns per target. In one channel,
every derivative by an array unknown is a sum of a few features. Their small Gram matrices give the whole,
at a cost linear in positions.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from hil.arrays import Array, ComplexArray, RealArray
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
    shared = [name for name in names if name not in of_array and name not in OF_POSITIONS]
    own = [name for name in names if name in OF_POSITIONS]
    derivatives = Derivatives(echoes, names)
    chain = np.concatenate([derivatives.chain(name) for name in shared + own], axis=-1)
    width, count = chain.shape[1], sum(echoes.unknowns.real[name].size for name in shared)
    own_widths = [echoes.unknowns.real[name].size // positions for name in own]

    def spread_out(by_position: Array) -> Array:
        """[position, any, chained unknown] to [any, scene unknown]."""
        parts = np.split(by_position[..., count:], np.cumsum(own_widths)[:-1], axis=-1)
        apart = [part.transpose(1, 0, 2).reshape(by_position.shape[1], -1) for part in parts]
        return np.concatenate([by_position[..., :count].sum(axis=0), *apart], axis=1)

    own_part = own_terms(echoes.sines).transpose(0, 2, 1)[:, : structure.own_terms_in(of_array)]
    terms = np.concatenate([own_part] + ([] if looks is None else [looks]), axis=1, dtype=np.complex64)
    kept = tx_count + rx_count + PLAIN_FEATURES + terms.shape[1]
    feature_map = structure.feature_map(of_array, kept)
    if looks is not None:
        feature_map = sparse.hstack([feature_map, structure.look_map(looks.shape[1], kept)], format="csr")
    received = np.stack([mix(echoes.mixing["rx"], part) for part in echoes.ideal]) if tx_count > 1 else None

    local = np.zeros((positions, width + 1, width + 1), complex)
    cross = np.zeros((feature_map.shape[1], positions * (width + 1)), complex)
    shared_chain = np.pad(chain[..., :count], ((0, 0), (0, 1), (0, 0))).reshape(-1, count).T
    grams, static = [], 0.0
    for tx in range(tx_count):
        columns = derivatives.columns(tx)
        flat = columns.reshape(positions, width + 1, -1)
        for gram, each in zip(local, flat, strict=True):
            gram += _upper_gram(each)
        if echoes.aperture.static is not None:
            sums = np.empty((count + positions * sum(own_widths), flat.shape[-1]), complex)
            sums[:count] = shared_chain @ flat.reshape(-1, flat.shape[-1])
            if own:
                apart = np.split(
                    chain[..., count:].swapaxes(1, 2) @ flat[:, :-1], np.cumsum(own_widths)[:-1], 1
                )
                sums[count:] = np.concatenate([part.reshape(-1, flat.shape[-1]) for part in apart])
            static = static + sums.view(float) @ sums.view(float).T
        features = _features(echoes, tx, received, terms)
        grams += [_whole(_upper_gram(each.reshape(kept, -1))) for each in features]
        np.conjugate(features, out=features)
        products = (features.transpose(0, 2, 1, 3) @ columns.transpose(2, 0, 3, 1)).transpose(0, 2, 1, 3)
        channels = slice(tx * rx_count * kept, (tx + 1) * rx_count * kept)
        cross += feature_map[channels].T @ products.reshape(rx_count * kept, -1)

    pulled = chain.conj().transpose(0, 2, 1) @ _whole(local)[:, :-1]
    blocks = (pulled[..., :-1] @ chain).real
    scene = _scene_curvature(blocks, spread_out(blocks[:, :count]), own_widths) - static / positions
    by_position = cross.reshape(len(cross), positions, -1).transpose(1, 0, 2)
    mixed = spread_out(by_position[..., :-1] @ chain)
    mixed = np.stack([mixed.real, mixed.imag], axis=1).reshape(2 * len(mixed), -1)
    scores = np.ascontiguousarray(by_position[..., -1]).view(float)
    array = real_form(mapped_gram(feature_map, np.array(grams)))
    gradient = np.concatenate([spread_out(pulled[:, None, :, -1].real)[0], scores.sum(axis=0)])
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


def _scene_curvature(blocks: RealArray, shared_rows: RealArray, own_widths: list[int]) -> RealArray:
    """Puts each position's block in place. The positions' own unknowns do not meet one another."""
    count, size = shared_rows.shape
    curvature = np.zeros((size, size))
    curvature[:count], curvature[:, :count] = shared_rows, shared_rows.T
    if own_widths:
        starts = count + len(blocks) * np.cumsum([0, *own_widths[:-1]])
        index = np.hstack(
            [
                start + np.arange(len(blocks) * width).reshape(-1, width)
                for start, width in zip(starts, own_widths, strict=True)
            ]
        )
        curvature[index[:, :, None], index[:, None]] = blocks[:, count:, count:]
    return curvature
