"""The normal equations of the joint fit, built without ever forming the Jacobian.

At one position, every derivative by a scene unknown is a sum of a few columns per target. In one channel,
every derivative by an array unknown is a sum of a few features. Their small Gram matrices give the whole,
at a cost linear in positions.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hil.arrays import Array, ComplexArray, RealArray
from hil.engine.methods.sparse_scene.joint_fit.array_terms import bumps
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


def normal_equations(echoes: Echoes, names: Sequence[str]) -> Normal:
    """`names` keep the order in which the unknowns are stored."""
    structure = echoes.structure
    tx_count, rx_count, positions, rows = echoes.aperture.data.shape
    of_array = [name for name in names if name in structure.sizes]
    shared = [name for name in names if name not in of_array and name not in OF_POSITIONS]
    own = [name for name in names if name in OF_POSITIONS]
    chain = np.concatenate([echoes.chain(name) for name in shared + own], axis=-1)
    width, count = chain.shape[1], sum(echoes.unknowns.real[name].size for name in shared)
    own_widths = [echoes.unknowns.real[name].size // positions for name in own]

    def spread_out(by_position: Array) -> Array:
        """[position, any, chained unknown] to [any, scene unknown]."""
        parts = np.split(by_position[..., count:], np.cumsum(own_widths)[:-1], axis=-1)
        apart = [part.transpose(1, 0, 2).reshape(by_position.shape[1], -1) for part in parts]
        return np.concatenate([by_position[..., :count].sum(axis=0), *apart], axis=1)

    kept = structure.features if any("ripple" in name for name in names) else tx_count + rx_count + 2
    feature_map = structure.feature_map(of_array)[
        np.arange(tx_count * rx_count * structure.features) % structure.features < kept
    ]
    launched = [echoes.launched, *(mix(echoes.mixing["tx"], part) for part in echoes.ideal_derivatives())]
    received = np.stack([mix(echoes.mixing["rx"], part) for part in echoes.ideal]) if tx_count > 1 else None

    local = np.zeros((positions, width + 1, width + 1), complex)
    cross = np.zeros((feature_map.shape[1], positions * (width + 1)), complex)
    grams, static = [], 0.0
    for tx in range(tx_count):
        columns = _columns(echoes, tx, launched)
        flat = columns.transpose(1, 2, 0, 3).reshape(positions, width + 1, -1)
        local += flat.conj() @ flat.transpose(0, 2, 1)
        if echoes.aperture.static is not None:
            means = spread_out(flat[:, :-1].transpose(0, 2, 1) @ chain)
            stacked = np.concatenate([means.real, means.imag])
            static = static + stacked.T @ stacked
        features = _features(echoes, tx, received, kept).conj()
        flat = features.transpose(0, 2, 1, 3).reshape(rx_count, kept, positions * rows)
        grams.append(flat @ flat.conj().transpose(0, 2, 1))
        products = (features @ columns.transpose(0, 1, 3, 2)).transpose(0, 2, 1, 3)
        channels = slice(tx * rx_count * kept, (tx + 1) * rx_count * kept)
        cross += feature_map[channels].T @ products.reshape(rx_count * kept, -1)

    pulled = chain.conj().transpose(0, 2, 1) @ local[:, :-1]
    blocks = (pulled[..., :-1] @ chain).real
    scene = _scene_curvature(blocks, spread_out(blocks[:, :count]), own_widths) - static / positions
    by_position = cross.reshape(len(cross), positions, -1).transpose(1, 0, 2)
    mixed = spread_out(by_position[..., :-1] @ chain)
    mixed = np.stack([mixed.real, mixed.imag], axis=1).reshape(2 * len(mixed), -1)
    scores = np.ascontiguousarray(by_position[..., -1]).view(float)
    array = real_form(mapped_gram(feature_map, np.concatenate(grams)))
    gradient = np.concatenate([spread_out(pulled[:, None, :, -1].real)[0], scores.sum(axis=0)])
    return Normal(names, 2 * np.block([[scene, mixed.T], [mixed, array]]), 2 * gradient, 2 * scores)


def _columns(echoes: Echoes, tx: int, launched: list[ComplexArray]) -> ComplexArray:
    """[rx, position, column, row]: those that `Echoes.chain` refers to, and the residual."""
    plain = echoes.of_targets[tx]
    of_targets = np.concatenate(
        [plain, *(echoes.through_array(tx, part[tx]) for part in launched[1:])], axis=2
    )
    of_sweep = np.tensordot(plain.sum(axis=2), echoes.aperture.gate.shapes, (2, 1))
    parts = [
        echoes.shaped(tx, np.concatenate([of_targets, of_sweep], axis=2)),
        echoes.residual[tx][:, :, None],
    ]
    return np.concatenate(parts, axis=2, dtype=complex)


def _features(echoes: Echoes, tx: int, received: ComplexArray | None, kept: int) -> ComplexArray:
    """[rx, position, feature, row], as `Structure.feature_map` lists them."""
    factors, plain = echoes.factors[tx], echoes.of_targets[tx]
    rx_count, positions, targets, rows = plain.shape
    sources = echoes.launched[tx].transpose(1, 2, 0, 3).reshape(positions, targets, -1)
    by_rx = (factors.transpose(1, 0, 2) @ sources).reshape(positions, rx_count, rx_count, rows)
    total = plain.sum(axis=2, keepdims=True)
    by_tx = total if received is None else (factors[:, :, None] @ received)[..., 0, :].transpose(1, 2, 0, 3)
    slope = np.tensordot(total, echoes.aperture.gate.shapes[0], 1)
    parts = [by_rx.transpose(1, 0, 2, 3), by_tx, total, slope]
    if kept == echoes.structure.features:
        parts.append(bumps(echoes.sines).transpose(0, 2, 1).astype(np.complex64) @ plain)
    return echoes.aperture.as_data(echoes.shaped(tx, np.concatenate(parts, axis=2)), 1).astype(complex)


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
