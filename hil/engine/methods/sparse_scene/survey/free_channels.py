"""Virtual channels taken one by one, each with an amplitude of its own, so that no calibration is needed.

A `place` is (x, distance from the stage's line, path offset) in metres.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.engine.methods.sparse_scene.gating.recording import Aperture, centred, phasors

_RIDGE = 1e-5
_CHANNELS_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class Channels:
    aperture: Aperture
    index: Array
    """Among all channels, transmitter by transmitter."""
    tx_m: RealArray
    rx_m: RealArray
    """Both [channel, 3]."""
    data: ComplexArray
    """[channel, position, row]"""

    @classmethod
    def of(cls, aperture: Aperture, most: int | None = None) -> "Channels":
        """All channels, or those nearest the array's centre among the ones that are not faint."""
        data = aperture.data.reshape(-1, *aperture.data.shape[2:])
        tx, rx = np.indices(aperture.geometry.shape).reshape(2, -1)
        tx_m, rx_m = aperture.geometry.tx_positions_m[tx], aperture.geometry.rx_positions_m[rx]
        power = np.sum(np.abs(data) ** 2, axis=(1, 2))
        rank = np.lexsort((np.linalg.norm(tx_m + rx_m, axis=1), power < 0.25 * np.median(power)))
        chosen = np.sort(rank[:most])
        return cls(aperture, chosen, tx_m[chosen], rx_m[chosen], data[chosen])

    def pick(self, values: ComplexArray) -> ComplexArray:
        """These channels of values [tx, rx, ...]."""
        return np.asarray(values.reshape(-1, *values.shape[2:])[self.index])

    def paths_m(self, places: RealArray) -> RealArray:
        """[channel, position, place], without the offsets."""
        along_m = places[:, 0] - self.aperture.stage_m[:, None]
        tx, rx = (
            np.sqrt((along_m - x) ** 2 + ((places[:, 1] - y) ** 2 + z**2))
            for x, y, z in (self.tx_m.T[..., None, None], self.rx_m.T[..., None, None])
        )
        return np.asarray(tx + rx)

    def hearing(self, places: RealArray, amplitudes: ComplexArray) -> "Channels":
        """With data made of echoes from these places, of amplitudes [channel, position, place]."""
        paths_m = self.paths_m(places)
        weights = (amplitudes * _carriers(self.aperture, paths_m, places)).astype(np.complex64)
        echoes = (weights[:, :, None] @ self.aperture.gate.envelopes(paths_m + places[:, 2])[0])[:, :, 0]
        return dataclasses.replace(self, data=self.aperture.as_data(echoes, 1))


@dataclass(frozen=True, eq=False)
class FreeFit:
    """Each channel's echo from each place as a polynomial along the aperture, by least squares."""

    terms: RealArray
    """[position, place, term]: orthonormal in the mean, the first being 1."""
    coefficients: ComplexArray
    """[channel, place, term]"""
    covariance: ComplexArray
    """[place, term, term] for noise of unit variance, averaged over channels."""
    shifts: ComplexArray
    """[channel, place]: the amplitude times the error of the path."""
    energy: RealArray
    """[place]"""
    echoes: ComplexArray
    """[channel, position, row, place]"""
    residual: ComplexArray

    @property
    def amplitudes(self) -> ComplexArray:
        return self.coefficients[..., 0]

    @property
    def histories(self) -> ComplexArray:
        """[channel, position, place]: the polynomials' values."""
        return np.asarray(np.einsum("ckm,pkm->cpk", self.coefficients, self.terms))

    @property
    def variance(self) -> float:
        """Of the residual, per value."""
        _, positions, rows = self.residual.shape
        freedom = max((positions - 1) * rows - self.coefficients[0].size - len(self.energy), 1)
        return float(np.sum(np.abs(self.residual) ** 2)) / (freedom * len(self.residual))


def sines(stage_m: RealArray, places: RealArray) -> RealArray:
    """[position, place]: the cosine between the stage's axis and the line of sight."""
    along_m = places[:, 0] - stage_m[:, None]
    return np.asarray(along_m / np.hypot(along_m, places[:, 1]))


def fit_freely(channels: Channels, places: RealArray, degree: int = 2) -> FreeFit:
    aperture = channels.aperture
    directions = centred(sines(aperture.stage_m, places), 0)
    powers = (directions / np.abs(directions).max(axis=0)).T[..., None] ** np.arange(degree + 1)
    basis, triangle = np.linalg.qr(powers)
    basis *= np.sign(np.diagonal(triangle, axis1=1, axis2=2))[:, None] * np.sqrt(len(directions))
    terms = basis.transpose(1, 0, 2).astype(np.float32)
    paths_m = channels.paths_m(places)
    parts = [
        _fit_channels(aperture, paths_m[part], places, terms, channels.data[part])
        for first in range(0, len(paths_m), _CHANNELS_AT_ONCE)
        for part in [slice(first, first + _CHANNELS_AT_ONCE)]
    ]
    solution, covariance, norms, echoes = (np.concatenate(part) for part in zip(*parts, strict=True))
    return FreeFit(
        terms=terms,
        coefficients=solution[..., :-1],
        covariance=covariance.mean(axis=0)[:, :-1, :-1],
        shifts=solution[..., -1] * aperture.gate.bin_path_m,
        energy=np.sum(np.abs(solution[..., 0]) ** 2 * norms, axis=0),
        echoes=echoes,
        residual=channels.data - aperture.as_data(echoes.sum(axis=-1), 1),
    )


def _carriers(aperture: Aperture, paths_m: RealArray, places: RealArray) -> ComplexArray:
    own_m = 2 * np.hypot(places[:, 0], places[:, 1])
    return np.asarray(
        phasors(aperture.wavenumber * (paths_m - own_m)) * ((own_m / paths_m) ** 2).astype(np.float32)
    )


def _fit_channels(
    aperture: Aperture, paths_m: RealArray, places: RealArray, terms: RealArray, data: ComplexArray
) -> tuple[Array, Array, Array, Array]:
    count, (positions, targets, orders) = len(data), terms.shape
    envelopes, slopes = aperture.gate.envelopes(paths_m + places[:, 2])
    carriers = _carriers(aperture, paths_m, places)
    # Each position's Gram matrix of envelopes and slopes gives that of all the polynomial's columns.
    local = np.stack([envelopes, slopes * np.float32(aperture.gate.bin_path_m)], axis=3)
    local *= carriers[..., None, None]
    weights = np.zeros((positions, targets, orders + 1, 2), np.float32)
    weights[:, :, :-1, 0], weights[:, :, -1, 1] = terms, 1
    columns = (weights.astype(np.complex64) @ local).reshape(count, positions, targets * (orders + 1), -1)
    design = aperture.as_data(columns, 1).transpose(0, 2, 1, 3).reshape(count, targets * (orders + 1), -1)
    gram = (design.conj() @ design.transpose(0, 2, 1)).astype(complex)
    norms = np.diagonal(gram, axis1=1, axis2=2).real
    inverse = np.linalg.inv(gram + (_RIDGE * norms + 1e-3)[..., None] * np.eye(gram.shape[1]))
    solution = (inverse @ (design.conj() @ data.reshape(count, -1, 1))).reshape(count, targets, -1)
    factors = np.einsum("ckm,pkml->cpkl", solution.astype(np.complex64), weights)
    echoes = factors[..., 0, None] * local[:, :, :, 0] + factors[..., 1, None] * local[:, :, :, 1]
    blocks = np.einsum("ckmkn->ckmn", inverse.reshape(count, targets, orders + 1, targets, orders + 1))
    return solution, blocks, norms[:, :: orders + 1], echoes.transpose(0, 1, 3, 2)
