"""Gauss-Newton on targets, gains and coupling together."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from hil.arrays import Array, RealArray
from hil.engine.methods.sparse_scene.gating.recording import Aperture
from hil.engine.methods.sparse_scene.joint_fit.array_terms import Structure
from hil.engine.methods.sparse_scene.joint_fit.forward_model import Echoes
from hil.engine.methods.sparse_scene.joint_fit.normal_equations import Normal, normal_equations
from hil.engine.methods.sparse_scene.joint_fit.unknowns import Unknowns

_SETTLED = 0.3  # of log likelihood still to gain: well within the noise
_OUT_OF_REACH = 20  # times the last step's gain
_SETTLED_SHARE = 7e-4  # of what clutter leaves: steps that gain less only chase it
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
    steps: int = 0
    """How many led here."""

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
        freedom = max(self.echoes.aperture.freedom - fitted, data.size / 4)
        return float(self.echoes.misfit / freedom + _PRECISION * np.mean(np.abs(data) ** 2) + 1e-12)

    @cached_property
    def noise(self) -> float:
        """The most of that which may be noise: as measured beside the window, or in its quietest ranges."""
        gate, residual = self.echoes.aperture.gate, self.echoes.residual
        filters = gate.envelopes(np.linspace(*gate.band_m, 2 * residual.shape[-1]))[0]
        filters /= np.linalg.norm(filters, axis=1, keepdims=True) + 1e-12
        power = np.mean(np.abs(residual.reshape(-1, residual.shape[-1]) @ filters.conj().T) ** 2, axis=0)
        return min(self.variance, 1.1 * max(1.0, min(float(np.quantile(power, 0.25)), 4.0)))

    @property
    def unexplained(self) -> float:
        """The residual's power above the noise, as a share of all the power above the noise."""
        data = self.echoes.aperture.data
        power = float(np.sum(np.abs(data) ** 2, dtype=float)) / self.echoes.aperture.freedom
        return min((self.variance - self.noise) / max(power - self.noise, 1e-12), 1.0)

    @property
    def excess(self) -> float:
        """The residual beyond the noise, in log likelihood."""
        return (self.variance - self.noise) * self.echoes.aperture.freedom / self.effective_variance

    def advantage_over(self, other: "Fit") -> float:
        """In log posterior, with the noise that the better of the two leaves."""
        variance = min(self, other, key=lambda fit: fit.variance).effective_variance
        priors = other.unknowns.prior_cost() - self.unknowns.prior_cost()
        return (other.echoes.misfit - self.echoes.misfit) / variance + priors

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

    def posterior(self) -> tuple[Array, RealArray, RealArray]:
        """The indices of the unknowns in the model, and the log posterior's curvature and gradient there."""
        values, spreads = self.unknowns.vectors(self.normal.names)
        awake = np.flatnonzero(spreads)
        stiffness = spreads[awake] ** -2.0
        curvature = self.normal.curvature[np.ix_(awake, awake)] / self.effective_variance + np.diag(
            stiffness + self.unknowns.restraints(self.normal.names)[awake]
        )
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


def optimise(
    aperture: Aperture, structure: Structure, start: Unknowns, iterations: int = 12, rival: Fit | None = None
) -> Fit:
    """It is given up once the steps are far too small to catch up with a `rival`."""
    fit = Fit.at(Echoes(aperture, structure, start))
    while fit.steps < iterations and (better := _improve(fit)):
        gain = fit.echoes.misfit - better.misfit
        fit = Fit(better, normal_equations(better, fit.normal.names), fit.steps + 1)
        if rival and fit.steps > 1 and better.misfit - _OUT_OF_REACH * gain > rival.echoes.misfit:
            break
    return fit


def _improve(fit: Fit) -> Echoes | None:
    names = fit.normal.names
    values, spreads = fit.unknowns.vectors(names)
    awake, curvature, gradient = fit.posterior()

    settled = _SETTLED + _SETTLED_SHARE * fit.excess * min(fit.steps, 3)

    def cost(echoes: Echoes) -> float:
        return echoes.misfit / fit.effective_variance + echoes.unknowns.prior_cost()

    for damping in _DAMPINGS:
        step = invert(curvature + damping * np.diag(np.diag(curvature))) @ gradient
        if not gradient @ step / 2 > settled:
            return None
        for share in (1.0, 0.3):
            moved = values.copy()
            moved[awake] += share * step
            unknowns = fit.unknowns.with_vectors(names, moved, spreads)
            if not unknowns.is_plausible:
                continue
            echoes = Echoes(fit.echoes.aperture, fit.echoes.structure, unknowns)
            if cost(echoes) < cost(fit.echoes) - _SETTLED / 10:
                return echoes
    return None
