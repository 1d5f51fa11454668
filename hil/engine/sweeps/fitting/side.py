"""Fits Yang's models to one side of the array, and chooses among them on held-out directions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.direction_layout import Cut
from hil.core.direction_table import DirectionTable, Interpolation
from hil.core.geometry import steering
from hil.core.mismatch import mismatch_per_direction
from hil.core.model import SideModel
from hil.engine.sweeps.alignment import aligned, common_vector
from hil.engine.sweeps.fitting import ripple
from hil.engine.sweeps.fitting.coupling import WHOLE_MATRIX, CouplingProblem, condition
from hil.engine.sweeps.fitting.errors import FitError
from hil.engine.sweeps.fitting.smoothing import Smoother
from hil.engine.sweeps.fitting.tables import SmoothedTable, aliased, is_coarse, scaled_to_one, smoothed_table
from hil.engine.sweeps.fitting.tuning import Tuning
from hil.engine.sweeps.fitting.validation import folds
from hil.engine.sweeps.sweep import Sweep

_RIDGES = (1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0, 10.0)
_WORST_CONDITION = 30.0  # undoing such a matrix raises noise by up to 30 dB
_FEWEST_TO_CHOOSE, _FEW_POINTS, _MANY_POINTS = 6, 48, 300
_RIPPLE_ROUNDS = 3
_WORTH_LESS_RIDGE = 0.99
_PRICE_OF_A_MATRIX = 1.05
_BENEFIT_OF_THE_DOUBT = 0.5
_ALIKE = 4.0  # a gate leaves a band's ends up to 6 dB noisier than its middle


@dataclass(frozen=True)
class _Structure:
    name: str
    ridge: float = 0.0
    fit_patterns: bool = False
    by_ripple: bool = False


@dataclass(frozen=True)
class SideChoice:
    """All that is decided by trial. It holds for the same side at another frequency."""

    structure: _Structure
    interpolation: str
    tuning: Tuning
    caution: float
    """How many times the smoother's own error the held-out points showed this fit's to be."""
    smoothers_error: float
    ripple_tuning: Tuning | None


@dataclass(frozen=True, eq=False)
class SideFit:
    model: SideModel
    structure: str
    interpolation: str
    held_out: ComplexArray
    """[point, element] with the geometry divided out; NaN where the point was never held out."""
    error: FitError
    choice: SideChoice
    warnings: list[str]


class Side:
    def __init__(
        self,
        sweep: Sweep,
        name: str,
        residual: ComplexArray,
        isolated: ComplexArray | None,
        noise: RealArray | None,
    ) -> None:
        self.sweep, self.name, self.residual, self.noise = sweep, name, residual, noise
        positions_m = getattr(sweep.geometry, f"{name}_positions_m")
        wave = positions_m, sweep.directions, sweep.frequency_hz, sweep.phase_convention
        self.far_field, near = steering(*wave), steering(*wave, sweep.range_m)
        self.ideal = near * np.abs(near) ** (sweep.spreading_exponent - 1)
        self.problem = CouplingProblem(
            positions_m, sweep.directions, residual * self.ideal, self.ideal, isolated
        )
        self.coarse = is_coarse(sweep)
        self.everything = np.arange(len(sweep))
        self.periodic = bool(np.ptp(sweep.coverage.azimuth_deg) == 360)
        # Among many points, a fold may be large and still leave each its neighbours.
        self.is_dense = len(sweep) > _FEW_POINTS and not self.coarse
        held_out = (
            folds(sweep, 12)[:1] if len(sweep) > _MANY_POINTS else folds(sweep, 4 if self.is_dense else 12)
        )
        self.splits = [(np.setdiff1d(self.everything, points), points) for points in held_out]

    def fit(self, model_name: str, interpolation_name: str, given: Sweep, labels: Array) -> SideFit:
        """`given` has the directions before repeats were merged, which keep a grid whole at its pole."""
        if choice := self.sweep.recall(f"{self.name} side"):
            return self._refit(choice, given, labels)
        # A spline passes through the noise, which many points can average away.
        usual = (
            ("smooth", "spline") if Cut.through(self.sweep.directions) and not self.is_dense else ("smooth",)
        )
        interpolations = usual if interpolation_name == "auto" else (interpolation_name,)
        trials = {
            (structure, interpolation): held_out
            for structure in self._structures(model_name)
            for interpolation, held_out in self._held_out(structure, interpolations).items()
        }
        structure, interpolation = min(trials, key=lambda key: self._score(trials[key]) * self._price(*key))
        held_out = trials[structure, interpolation]
        model, smoothed, smoothers_own = self._model(structure, interpolation, given, labels)

        # Held-out points lie twice as far from the rest as a real query does. The smoother knows by how much
        # that inflates its own error, and what this fit loses against it is scaled down alike.
        baseline = self._score(np.where(np.isnan(held_out), np.nan, smoothers_own))
        relief = min(
            1.0, (smoothed.error.noise + smoothed.error.interpolation) / max(baseline - smoothed.noise, 1e-30)
        )
        error = smoothed.error + FitError(interpolation=relief * max(self._score(held_out) - baseline, 0))
        ripple_tuning = self._ripple_start[1] if structure.by_ripple else None
        caution = error.total / max(smoothed.error.total, 1e-30)
        choice = SideChoice(
            structure, interpolation, smoothed.tuning, caution, smoothed.error.total, ripple_tuning
        )
        self.sweep.keep(f"{self.name} side", choice)
        error += self._aliased(model, smoothed)
        return SideFit(
            model, structure.name, interpolation, held_out, error, choice, self._warnings(structure)
        )

    def _refit(self, choice: SideChoice, given: Sweep, labels: Array) -> SideFit:
        structure = choice.structure
        if structure.by_ripple and not self._prepare_ripple(structure.ridge, choice.ripple_tuning):
            structure = replace(structure, by_ripple=False)
        model, smoothed, held_out = self._model(structure, choice.interpolation, given, labels)
        # An error that the smoother finds only at this frequency counts once: the caution was not measured on it.
        alike = max(min(smoothed.error.total, _ALIKE * choice.smoothers_error), smoothed.error.noise)
        error = smoothed.error + FitError(interpolation=(choice.caution - 1) * alike)
        error += self._aliased(model, smoothed)
        return SideFit(model, structure.name, choice.interpolation, held_out, error, choice, [])

    def _model(
        self, structure: _Structure, interpolation: str, given: Sweep, labels: Array
    ) -> tuple[SideModel, SmoothedTable, ComplexArray]:
        """Fitted to all points. Also its smoothed correction, and each point as that predicts it from the others."""
        coupling, correction, path = self._decompose(structure, self.everything)
        smoothed = smoothed_table(self.sweep, f"{self.name} correction", correction, self.noise)
        is_smooth = interpolation == "smooth"
        table = smoothed.table if is_smooth else self._table(given, correction[labels], interpolation)
        is_direct = structure.name == "direct"
        model = SideModel(
            coupling, scaled_to_one(table), is_direct, None if is_direct else self.sweep.typical_range_m
        )
        return model, smoothed, self._compose(coupling, smoothed.held_out * path)

    def _aliased(self, model: SideModel, smoothed: SmoothedTable) -> FitError:
        if model.coupling is not None:
            return FitError()
        return aliased(self.sweep, self.problem.positions_m, self.residual, smoothed)

    def _price(self, structure: _Structure, interpolation: str) -> float:
        """Tips a close contest. Holding points out of a coarse sweep hides what a matrix or a spline gains."""
        if structure.name != "coupling":
            return 1.0
        if self.coarse and self.problem.isolated is not None:
            return _BENEFIT_OF_THE_DOUBT ** (1 + (interpolation == "spline"))
        return _PRICE_OF_A_MATRIX

    def _structures(self, model: str) -> Iterator[_Structure]:
        if model != "coupling":
            yield _Structure("geometry" if model == "auto" else model)
        if model == "coupling" or (model == "auto" and len(self.sweep) >= _FEWEST_TO_CHOOSE):
            is_large = self.residual.shape[1] > WHOLE_MATRIX
            ways = (
                (False,)
                if self.problem.isolated is not None
                else (True,)
                if is_large or self.is_dense
                else (False, True)
            )
            for fit_patterns in ways:
                ridge = self._best_ridge(fit_patterns)
                yield _Structure("coupling", ridge, fit_patterns)
            if fit_patterns and self._prepare_ripple(ridge):
                yield _Structure("coupling", ridge, True, by_ripple=True)

    def _prepare_ripple(self, ridge: float, known: Tuning | None = None) -> bool:
        """Refines the matrix on all points, to learn how smooth the patterns are. False if that fails."""
        if not ripple.applies(*self.residual.shape):
            return False
        coupling, _ = self.problem.solve(self.everything, ridge, True)
        for _ in range(_RIPPLE_ROUNDS):
            if condition(coupling) > _WORST_CONDITION:
                return False
            coupling, tuning = self._by_ripple(coupling, self.everything, known)
        self._ripple_start = coupling, tuning
        return condition(coupling) <= _WORST_CONDITION

    def _by_ripple(
        self, coupling: ComplexArray, points: Array, tuning: Tuning | None
    ) -> tuple[ComplexArray, Tuning]:
        patterns = self._correction(coupling, points)
        noise = None if self.noise is None else self.noise[points]
        smoother = Smoother(self.sweep.directions[points], patterns, noise, tuning)
        positions_m = self.problem.positions_m
        return ripple.refined(
            coupling, patterns, self.ideal[points], smoother.precision(), positions_m
        ), smoother.tuning

    def _correction(self, coupling: ComplexArray, points: Array) -> ComplexArray:
        correction = np.linalg.solve(coupling, self.problem.measured[points].T).T / self.ideal[points]
        return aligned(correction, self.sweep.directions[points])

    def _best_ridge(self, fit_patterns: bool) -> float:
        """That under which the matrix alone best predicts held-out points, and can safely be inverted."""

        def cost(ridge: float) -> float:
            total = 0.0
            for kept, points in self.splits[:: 4 if self.is_dense else 3]:
                coupling, uncoupled = self.problem.solve(kept, ridge, fit_patterns)
                if condition(coupling) > _WORST_CONDITION:
                    return np.inf
                total += mismatch_per_direction(
                    uncoupled[points] @ coupling.T, self.problem.measured[points]
                ).sum()
            return total

        if len(self.sweep) <= _FEW_POINTS:
            return min(reversed(_RIDGES), key=cost)
        best, least = _RIDGES[-1], cost(_RIDGES[-1])
        for ridge in _RIDGES[-2::-1]:
            if (trial := cost(ridge)) > _WORTH_LESS_RIDGE * least:
                break
            best, least = ridge, trial
        return best

    def _decompose(
        self, structure: _Structure, points: Array
    ) -> tuple[ComplexArray | None, ComplexArray, ComplexArray]:
        """The matrix, the correction at these points (Yang 2015, (3) or (5)), and what multiplies it at all."""
        if structure.name == "direct":
            return None, self.residual[points] * self.far_field[points], self.ideal / self.far_field
        if structure.name == "geometry":
            return None, self.residual[points], self.ideal
        if structure.by_ripple:
            # The step solves for the whole matrix from these points: its start only says where to linearise.
            coupling, _ = self._by_ripple(self._ripple_start[0], points, self._ripple_start[1])
        else:
            coupling, _ = self.problem.solve(points, structure.ridge, structure.fit_patterns)
        if structure.fit_patterns:
            # A constant factor could stand in either, and belongs to the matrix: the patterns then lie about 1.
            gains = common_vector(self._correction(coupling, points))
            if np.abs(gains).min() > np.abs(gains).max() / _WORST_CONDITION:
                coupling = coupling * gains * np.sqrt(len(gains))
        return coupling, self._correction(coupling, points), self.ideal

    def _compose(
        self, coupling: ComplexArray | None, uncoupled: ComplexArray, points: Array | None = None
    ) -> ComplexArray:
        coupled = uncoupled if coupling is None else uncoupled @ coupling.T
        return coupled / (self.ideal if points is None else self.ideal[points])

    def _held_out(self, structure: _Structure, interpolations: tuple[str, ...]) -> dict[str, ComplexArray]:
        predicted = {name: np.full(self.residual.shape, np.nan, complex) for name in interpolations}
        tuning = None
        for kept, points in self.splits:
            coupling, correction, path = self._decompose(structure, kept)
            known, wanted = self.sweep.select(kept), self.sweep.select(points)
            for name in interpolations:
                if name == "smooth" and len(kept) > 1:
                    smoother = Smoother(
                        known.directions,
                        correction,
                        None if self.noise is None else self.noise[kept],
                        tuning,
                        self.coarse,
                    )
                    tuning, values = smoother.tuning, smoother(wanted.directions)
                else:
                    table = self._table(known, correction, "nearest" if name == "smooth" else name)
                    values = table(wanted.azimuth_deg, wanted.elevation_deg)
                predicted[name][points] = self._compose(coupling, values * path[points], points)
        return predicted

    def _table(self, at: Sweep, values: ComplexArray, interpolation: str) -> DirectionTable:
        return DirectionTable(
            at.azimuth_deg, at.elevation_deg, values, cast(Interpolation, interpolation), self.periodic
        )

    def _score(self, held_out: ComplexArray) -> float:
        scored = np.isfinite(held_out).all(axis=1)
        return float(mismatch_per_direction(held_out[scored], self.residual[scored]).mean())

    def _warnings(self, structure: _Structure) -> list[str]:
        points, elements = self.residual.shape
        reasons = ["no isolated element patterns were given"] * (self.problem.isolated is None)
        reasons += [f"{points} directions are too few for {elements} elements"] * (points <= elements)
        if structure.name != "coupling" or not reasons:
            return []
        return [
            f"The {self.name} coupling matrix was regularised, as {' and '.join(reasons)}. "
            "It serves to predict responses; its single entries are not measurements."
        ]
