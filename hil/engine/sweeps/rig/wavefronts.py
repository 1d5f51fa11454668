"""What the phases across one side of the array say of the rig, given that its elements are imperfect.

A wrong angle tilts the phase along the whole side. Coupling and unequal patterns disturb it too, but element by
element, and in amplitude as much as in phase. So the errors are expanded in smooth functions of direction, and the
scatter of each function's coefficients says how far their tilt is to be believed. On a small side, coupling is
fitted and taken out first. Only because it is reciprocal can it be told from a wrong angle.
"""

from dataclasses import dataclass

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.engine.sweeps.alignment import common_vector, in_phase
from hil.engine.sweeps.rig.parameters import SIZE, Likelihood, Turns
from hil.engine.sweeps.sweep import unit_norm

_MOST_COUPLED = 16  # and only with modes enough that the data outnumbers the matrix
_MOST_MODES = {1: 2, 2: 12, 3: 35}  # by the number of axes along which the directions vary
_NEIGHBOURS_COUPLING = 0.15
_OWN_SHARE = 0.2
_SLOPES_HOLD = 0.015  # in metres, radians and fractions alike
_NOT_INDEPENDENT = 2.0  # in variance: the two ends of a row err alike
_MOST_INDEPENDENT = 16  # elements; on a larger side they share its edges and its cover
_LEAST_RIPPLE = 1e-3**2  # rad², so that the last digits of noise-free data prove nothing
_MISPLACED_RAD = 2 * np.pi * 0.004  # no phase centre is nearer its place than 0.004 wavelengths
_RAW_WEIGHT, _POOLED_WEIGHT = 1.0, 3.0  # in degrees of freedom
_WEAK = 0.4  # of an element's usual amplitude; below it the phase counts for less


@dataclass(frozen=True, eq=False)
class Modes:
    """Orthonormal polynomials in the direction, without the constant, and then the senses of approach."""

    functions: RealArray
    """[point, mode], each of mean square 1."""
    degrees: Array
    reach: RealArray
    """[mode]: the share of a unit direction's square that lies in it, and with it a misplaced element's phase."""

    @classmethod
    def of(cls, directions: RealArray, axes: RealArray, approach: RealArray) -> "Modes":
        along = (directions - directions.mean(axis=0)) @ axes.T
        blocks = [np.full((len(along), 1), len(along) ** -0.5)]

        def add(candidates: RealArray) -> bool:
            known, size = np.hstack(blocks), np.linalg.norm(candidates)
            for _ in range(2):
                candidates = candidates - known @ (known.T @ candidates)
            shapes, strengths, _ = np.linalg.svd(candidates, full_matrices=False)
            if not (strengths > 1e-2 * size).any():
                return False
            blocks.append(shapes[:, strengths > 1e-2 * size])
            return True

        scaled = along / along.std(axis=0)
        while sum(block.shape[1] for block in blocks) <= _MOST_MODES[len(axes)]:
            if not add((blocks[-1][:, :, None] * scaled[:, None]).reshape(len(along), -1)):
                break
        add(approach)
        degrees = np.concatenate([np.full(block.shape[1], index) for index, block in enumerate(blocks[1:])])
        functions = np.hstack(blocks[1:]) * np.sqrt(len(along))
        return cls(functions, degrees, np.sum((functions.T @ along / len(along)) ** 2, axis=1))

    def of_each(self, values: Array) -> Array:
        """[mode, element, ...] of [point, element, ...], less what the elements share."""
        coefficients = np.tensordot(self.functions, values, (0, 0)) / len(values)
        return np.asarray(coefficients - coefficients.mean(axis=1, keepdims=True))


class Wavefronts:
    """One side's vectors [point, element]. Each `linearised` and `follow` is one Gauss-Newton step."""

    def __init__(
        self,
        name: str,
        vectors: ComplexArray,
        positions_m: RealArray,
        turns: Turns,
        modes: Modes,
        wavenumber: float,
    ) -> None:
        self.name, self.positions_m, self.turns, self.modes = name, positions_m, turns, modes
        self._vectors, self._wavenumber = vectors, wavenumber
        elements = len(positions_m)
        self._pairs = np.triu_indices(
            elements if elements <= min(_MOST_COUPLED, 1.4 * len(modes.degrees)) else 0, 1
        )
        offsets_m = positions_m[self._pairs[0]] - positions_m[self._pairs[1]]
        apart_m = np.linalg.norm(offsets_m, axis=1)
        closest_m = apart_m[apart_m > 0].min(initial=np.inf)
        falling = _NEIGHBOURS_COUPLING / np.maximum(apart_m / closest_m, 1)
        kinds = np.unique(np.abs(offsets_m / closest_m).round(1), axis=0, return_inverse=True)[1].ravel()
        # Pairs that lie alike couple alike, but for a small part of their own.
        alike = np.outer(falling, falling) * ((kinds[:, None] == kinds) + _OWN_SHARE**2 * np.eye(len(kinds)))
        self._prior = np.eye(2 * len(kinds) + 1)
        self._prior[:-1, :-1] = np.kron(np.eye(2), np.linalg.inv(alike))
        self._terms = np.zeros(len(self._prior))
        """The coupling matrix's real and imaginary parts, and last the near field's taper."""
        self._variances: RealArray | None = None
        self._sloped: tuple[RealArray, RealArray] | None = None

    def misfit(self, values: RealArray) -> float:
        """The share of the phases that geometry and one phase per element leave unexplained."""
        left = self._vectors / self._ideal(values)
        left = left * np.abs(left)
        left /= np.abs(left).sum(axis=1, keepdims=True).clip(1e-300)
        return 1 - float(np.mean(np.abs(left @ np.exp(-1j * np.angle(common_vector(left)))) ** 2))

    def slopes(self, values: RealArray) -> RealArray:
        """[point, element, parameter]: of the paths. They change slowly, and are kept while they hold."""
        if self._sloped is None or np.abs(values - self._sloped[0]).max() > _SLOPES_HOLD:
            self._sloped = values, self.turns.slopes(values, self.positions_m, self.name)
        return self._sloped[1]

    def linearised(self, values: RealArray) -> Likelihood:
        """Of the rig's parameters, whatever the coupling."""
        ideal = self._ideal(values)
        raw = self.modes.of_each(_logs(self._vectors / ideal)[0])
        errors, by_coupling, by_paths = self._coupled(ideal, self.slopes(values))
        taper = self.turns.paths_m(values, self.positions_m, self.name)
        taper = taper * (0 if self.turns.range_m is None else 1 / self.turns.range_m[:, None])
        errors = self.modes.of_each(errors + self._terms[-1] * taper)
        by_terms = np.concatenate(
            [by_coupling, 1j * by_coupling, self.modes.of_each(taper)[..., None]], axis=-1
        )
        by_rig = -1j * self._wavenumber * self.modes.of_each(by_paths)
        if self._variances is None:
            self._variances = self._pooled(_real(raw) ** 2, np.zeros(_real(raw).shape), raw)
        weights = np.repeat(self._variances.ravel() ** -0.5, len(self.positions_m))
        self._left, self._raw, self._at = _real(errors).ravel() * weights, raw, values
        self._by_terms = _real(by_terms).reshape(len(weights), -1) * weights[:, None]
        self._by_rig = _real(by_rig).reshape(len(weights), SIZE) * weights[:, None]
        self._inverse = np.linalg.inv(self._by_terms.T @ self._by_terms + self._prior)
        shared = self._by_terms.T @ self._by_rig
        precision = self._by_rig.T @ self._by_rig - shared.T @ self._inverse @ shared
        slope = shared.T @ self._inverse @ self._pull(self._left) - self._by_rig.T @ self._left
        caution = _NOT_INDEPENDENT * max(1, len(self.positions_m) / _MOST_INDEPENDENT)
        return Likelihood.about(values, precision / caution, slope / caution)

    def follow(self, values: RealArray) -> None:
        """Refits the coupling and the scatter to these values: MacKay 1992, "Bayesian interpolation", section 5."""
        assert self._variances is not None
        left = self._left + self._by_rig @ (values - self._at)
        step = -self._inverse @ self._pull(left)
        self._terms = self._terms + step
        shape = (*self._variances.shape, -1)
        squares = (left + self._by_terms @ step).reshape(shape) ** 2 * self._variances[..., None]
        leverage = np.sum(self._by_terms @ self._inverse * self._by_terms, axis=1).reshape(shape)
        self._variances = self._pooled(squares, leverage, self._raw)

    def _pull(self, left: RealArray) -> RealArray:
        return np.asarray(self._by_terms.T @ left + self._prior @ self._terms)

    def _ideal(self, values: RealArray) -> ComplexArray:
        return np.asarray(
            np.exp(1j * self._wavenumber * self.turns.paths_m(values, self.positions_m, self.name))
        )

    def _coupled(self, ideal: ComplexArray, slopes: RealArray) -> tuple[ComplexArray, ComplexArray, Array]:
        """The logarithm of what coupling leaves, its slopes [mode, element, pair], and the paths' slopes, coupled."""
        rows, columns = self._pairs
        by_coupling = np.zeros((len(self.modes.degrees), ideal.shape[1], len(rows)), complex)
        if not len(rows):
            return _logs(self._vectors / ideal)[0], by_coupling, slopes
        matrix = np.eye(ideal.shape[1], dtype=complex)
        matrix[rows, columns] = matrix[columns, rows] = np.array([1, 1j]) @ self._terms[:-1].reshape(2, -1)
        coupled = ideal @ matrix
        errors, weights = _logs(self._vectors / coupled)
        inverse = weights / coupled * np.minimum(np.abs(coupled) / _WEAK, 1)
        for ours, theirs in ((rows, columns), (columns, rows)):
            ripples = inverse[:, ours] * ideal[:, theirs]
            by_coupling[:, ours, np.arange(len(rows))] = -self.modes.functions.T @ ripples / len(ideal)
        by_paths = inverse[..., None] * (matrix @ (ideal[..., None] * slopes))
        return errors, by_coupling - by_coupling.mean(axis=1, keepdims=True), by_paths

    def _pooled(self, squares: RealArray, leverage: RealArray, raw: ComplexArray) -> RealArray:
        """[(amplitude, phase), mode]: variances, from squares [part, mode, element] and what fitting took of them."""
        elements = squares.shape[-1]
        degrees = self.modes.degrees
        freedom = np.maximum(elements - 1 - leverage.sum(axis=-1), 0)
        freedom[1] *= 1 - min(1 / (elements - 1), 0.9)  # the rig may have taken the tilt
        sums, counts = (
            np.array([np.bincount(degrees, part) for part in each])
            for each in (squares.sum(axis=-1), freedom)
        )
        # A fit that leaves nothing, with next to no freedom, is believed no more than the ripple before it.
        typical = (sums.sum() + _RAW_WEIGHT * np.mean(raw.real**2)) / (counts.sum() + _RAW_WEIGHT)
        both = (sums.sum(axis=0) + _POOLED_WEIGHT * typical) / (counts.sum(axis=0) + _POOLED_WEIGHT)
        own = (sums + _POOLED_WEIGHT * both) / (counts + _POOLED_WEIGHT)
        least = np.outer([0, _MISPLACED_RAD**2], self.modes.reach) + _LEAST_RIPPLE / len(degrees)
        return np.asarray(np.maximum(np.maximum(own, both)[:, degrees], least))


def _real(values: ComplexArray) -> RealArray:
    return np.stack([values.real, values.imag])


def _logs(errors: ComplexArray) -> tuple[ComplexArray, RealArray]:
    """Of errors [point, element]: their weighted logarithms about each element's gain, and the weights."""
    errors = unit_norm(errors)
    gains = common_vector(errors)
    gains = np.where(np.abs(gains) > 1e-3 * np.abs(gains).max(), gains, np.abs(gains).max())
    relative = in_phase(errors, gains) / gains
    weights = np.minimum(np.abs(relative) / _WEAK, 1)
    return weights * np.log(relative + 1e-30), weights


def phase_centres(
    vectors: ComplexArray, directions: RealArray, axes: RealArray, wavenumber: float
) -> tuple[RealArray, RealArray]:
    """[element, 3] each: where the elements seem to be, from their stated places, and the standard uncertainty.

    `vectors` have the geometry divided out. A shift of the whole side does not show. Along an axis that the
    sweep never varied, the offset is 0 and the uncertainty infinite.
    """
    errors = _logs(vectors)[0]
    errors -= errors.mean(axis=1, keepdims=True)
    errors -= errors.mean(axis=0)
    along = (directions - directions.mean(axis=0)) @ axes.T
    solver = np.linalg.pinv(-wavenumber * along, 1e-3)
    fitted = solver @ errors
    left = errors.imag + wavenumber * along @ fitted.imag
    spare = max(len(along) - len(axes) - 1, 1)
    # No shift changes the amplitude, so what the same fit finds there is what ripple alone does to it.
    by_ripple = (axes.T @ fitted.real) ** 2
    by_noise = np.outer(np.sum((axes.T @ solver) ** 2, axis=1), np.sum(left**2, axis=0) / spare)
    spread_m = np.sqrt(np.maximum((by_ripple + by_ripple.mean(axis=1, keepdims=True)) / 2, by_noise))
    spread_m[np.sum(axes**2, axis=0) < 0.99] = np.inf
    return np.asarray(fitted.imag.T @ axes), np.asarray(spread_m.T)
