"""Gauss-Newton on targets, gains and coupling together."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from hil.arrays import RealArray
from hil.engine.methods.sparse_scene.echoes import Echoes
from hil.engine.methods.sparse_scene.normal import Normal, normal_equations
from hil.engine.methods.sparse_scene.recording import Aperture
from hil.engine.methods.sparse_scene.structure import Structure
from hil.engine.methods.sparse_scene.unknowns import Unknowns

_SETTLED = 0.3  # of log likelihood still to gain: well within the noise
_DAMPINGS = (0.0, 1e-4, 1e-2, 1.0)
_PRECISION = 1e-7  # of the model's power: that of the envelopes' table
_CHANCE_INFLATION = 1.4


def invert(matrix: RealArray) -> RealArray:
    """Of a symmetric matrix that is positive definite but for rounding, whatever its rows' units."""
    scale = 1 / np.sqrt(np.maximum(np.diag(matrix), 1e-30))
    scaled = matrix * scale * scale[:, None]
    for loading in (1e-12, 1e-9, 1e-6, 1e-3):
        factor, failed = linalg.lapack.dpotrf(scaled + loading * np.eye(len(scale)))
        if not failed:
            upper = linalg.lapack.dpotri(factor)[0]
            return np.asarray((upper + np.triu(upper, 1).T) * scale * scale[:, None])
    return np.diag(scale**2)


@dataclass(frozen=True, eq=False)
class Fit:
    echoes: Echoes
    normal: Normal

    @classmethod
    def at(cls, echoes: Echoes, names: Sequence[str] | None = None) -> "Fit":
        return cls(echoes, normal_equations(echoes, names or echoes.unknowns.awake))

    @property
    def unknowns(self) -> Unknowns:
        return self.echoes.unknowns

    @cached_property
    def variance(self) -> float:
        """Of the residual, per value."""
        data = self.echoes.aperture.data
        fitted = np.count_nonzero(self.unknowns.vectors(self.normal.names)[1]) / 2
        freedom = max(data.size - data[:, :, 0].size - fitted, data.size / 4)
        return float(
            self.echoes.misfit / freedom + _PRECISION * self.echoes.energies.sum() / data.size + 1e-12
        )

    @cached_property
    def inflation(self) -> float:
        """How much more the positions disagree about the gains than white noise would make them.

        Clutter that the model lacks falls on the targets' own range bins, and so weighs more than its power.
        """
        scores = self.normal.array_scores
        first = len(self.normal.gradient) - scores.shape[1]
        spans = [span for name, span in self.unknowns.spans(self.normal.names) if name.endswith("_gain")]
        gains = np.concatenate([np.arange(span.start, span.stop) for span in spans])
        weights = invert(self.normal.curvature[np.ix_(gains, gains)])
        shares = scores[:, gains - first]
        ratio = float(np.sum((shares @ weights) * shares)) / (len(gains) * self.variance)
        return ratio if ratio > _CHANCE_INFLATION + 2 / np.sqrt(shares.size) else 1.0

    @property
    def effective_variance(self) -> float:
        return self.variance * self.inflation

    def posterior(self) -> tuple[RealArray, RealArray, RealArray]:
        """The indices of the unknowns in the model, and the log posterior's curvature and gradient there."""
        values, spreads = self.unknowns.vectors(self.normal.names)
        awake = np.flatnonzero(spreads)
        stiffness = spreads[awake] ** -2.0
        curvature = self.normal.curvature[np.ix_(awake, awake)] / self.effective_variance + np.diag(stiffness)
        return (
            awake,
            curvature,
            self.normal.gradient[awake] / self.effective_variance - stiffness * values[awake],
        )

    @cached_property
    def covariance(self) -> RealArray:
        """Of all the unknowns named in `normal`; zero for those left out of the model."""
        awake, curvature, _ = self.posterior()
        covariance = np.zeros(self.normal.curvature.shape)
        covariance[np.ix_(awake, awake)] = invert(curvature)
        return covariance

    def deviations(self, name: str) -> RealArray:
        """Standard deviations, shaped as the unknown's real values."""
        span = dict(self.unknowns.spans(self.normal.names)).get(name)
        shape = self.unknowns.real[name].shape
        return np.zeros(shape) if span is None else np.sqrt(np.diag(self.covariance)[span]).reshape(shape)


def optimise(aperture: Aperture, structure: Structure, start: Unknowns, iterations: int = 12) -> Fit:
    fit = Fit.at(Echoes(aperture, structure, start))
    for _ in range(iterations):
        better = _improve(fit)
        if better is None:
            break
        fit = Fit.at(better)
    return fit


def _improve(fit: Fit) -> Echoes | None:
    names = fit.normal.names
    values, spreads = fit.unknowns.vectors(names)
    awake, curvature, gradient = fit.posterior()

    def cost(echoes: Echoes) -> float:
        return echoes.misfit / fit.effective_variance + echoes.unknowns.prior_cost()

    for damping in _DAMPINGS:
        step = invert(curvature + damping * np.diag(np.diag(curvature))) @ gradient
        if not gradient @ step / 2 > _SETTLED:
            return None
        for share in (1.0, 0.3):
            moved = values.copy()
            moved[awake] += share * step
            unknowns = fit.unknowns.with_vectors(names, moved, spreads)
            if not _is_plausible(unknowns):
                continue
            echoes = Echoes(fit.echoes.aperture, fit.echoes.structure, unknowns)
            if cost(echoes) < cost(fit.echoes) - _SETTLED / 10:
                return echoes
    return None


def _is_plausible(unknowns: Unknowns) -> bool:
    """Keeps a wild step from overflowing an exponential or putting a target behind the array."""
    logarithms = ("tx_gain", "rx_gain", "tx_ripple", "rx_ripple", "virtual")
    largest = max(np.abs(unknowns.real[name]).max(initial=0) for name in logarithms)
    return bool(largest < 12 and unknowns.real["distance"].min() > 0.01)
