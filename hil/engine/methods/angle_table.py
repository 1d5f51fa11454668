"""Transmit and receive coefficients for every direction: Grove, Dall and Leth-Espensen 2022, IV."""

import dataclasses
from functools import partial

import numpy as np
from pydantic import Field

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.calibration import Calibration, Figure
from hil.core.direction_layout import unwrapped_deg
from hil.core.direction_table import DirectionTable, Interpolation
from hil.core.measurements import Measurements
from hil.core.model import ArrayModel, SideModel
from hil.engine.method import Method
from hil.engine.model_plots import table_plots
from hil.engine.sweeps.advice import advise_table
from hil.engine.sweeps.alignment import common_vector, in_phase, outer
from hil.engine.sweeps.band.fitting import over_band
from hil.engine.sweeps.fitting import ripple
from hil.engine.sweeps.fitting.errors import FitError
from hil.engine.sweeps.fitting.separation import channel_parts, noise_share, separate
from hil.engine.sweeps.fitting.side import Side, SideFit
from hil.engine.sweeps.fitting.tables import (
    aliased,
    finest_detail_deg,
    scaled_to_one,
    smoothed_table,
    sparsity_warnings,
)
from hil.engine.sweeps.fitting.validation import folds, held_out_mismatch, mismatch_where_held_out
from hil.engine.sweeps.reading import SweepOptions, lacks_directions, sweep_to_fit
from hil.engine.sweeps.repeats import merge_repeats
from hil.engine.sweeps.result import calibration_of, single_direction
from hil.engine.sweeps.sweep import Sweep
from hil.errors import InputError
from hil.units import Degrees

_CURE = "Leave smoothing on and sectors_deg unset, and check that nothing moves during a chirp or between channels."
_HAIR_DEG = 1e-6
_WIDE_SIDE_DETAIL_DEG = 3.0  # that of some eight wavelengths


class AngleTableOptions(SweepOptions):
    smoothing: bool = True
    """Smooth over direction, by as much as cross-validation favours. False gives the published form."""
    interpolation: Interpolation = "linear"
    """Between the measured directions, when not smoothing."""
    sectors_deg: tuple[Degrees, ...] | None = Field(None, min_length=1)
    """Azimuths that divide the sweep into sectors with one set of coefficients each, such as [-30, 30]."""


@dataclasses.dataclass(frozen=True, eq=False)
class _Fit:
    model: ArrayModel
    held_out: RealArray | None = None
    error: FitError | None = None
    figures: dict[str, Figure] = dataclasses.field(default_factory=dict)


def _solve(measurements: Measurements, options: AngleTableOptions) -> Calibration:
    return over_band(sweep_to_fit(measurements, options), partial(_calibrate, options=options))


def _calibrate(given: Sweep, options: AngleTableOptions) -> Calibration:
    sweep, labels = merge_repeats(given)
    if len(sweep) == 1:
        return single_direction(sweep, strictly=not options.smoothing)
    sweep = sweep.noting(warnings=sparsity_warnings(sweep))
    if options.sectors_deg:
        fit = _sectors(sweep, options.sectors_deg)
    elif options.smoothing:
        fit = _smoothed(sweep)
    else:
        fit = _published(sweep, given, labels, options.interpolation)
    if sweep.is_aside:
        return calibration_of(sweep, fit.model, None, fit.error, _CURE)
    sides = {"tx": fit.model.tx.pattern, "rx": fit.model.rx.pattern}
    tables = {name: table for name, table in sides.items() if table is not None}
    arrays = {
        f"{name}_table": table(sweep.azimuth_deg, sweep.elevation_deg) for name, table in tables.items()
    }
    for name in tables:
        if (coupling := getattr(fit.model, name).coupling) is not None:
            arrays[f"{name}_coupling"] = coupling
    return calibration_of(
        sweep,
        fit.model,
        fit.held_out,
        fit.error,
        _CURE,
        figures=fit.figures,
        arrays={"azimuth_deg": sweep.azimuth_deg, "elevation_deg": sweep.elevation_deg, **arrays},
        plots=tuple(plot for name, table in tables.items() for plot in table_plots(name, "table", table)),
    )


def _side(table: DirectionTable, range_m: float | None = None) -> SideModel:
    if table.values.shape[1] == 1:
        return SideModel()
    return SideModel(pattern=scaled_to_one(table), pattern_range_m=range_m)


def _smoothed(sweep: Sweep) -> _Fit:
    parts = separate(sweep)
    model, factor, error = channel_parts(sweep, parts)
    figures: dict[str, Figure] = {"separable": parts.is_separable}
    held_out = []
    for name, vectors in (("tx", parts.tx), ("rx", parts.rx)):
        if vectors.shape[1] == 1:
            held_out.append(vectors)
            continue
        noise = parts.noise_of(vectors.shape[1])
        fit = _wide_side(sweep, name, vectors, noise)
        if fit and fit.structure == "coupling":
            model[name], figures[f"{name}_model"], tuning = fit.model, fit.structure, fit.choice.tuning
            error, own = error + fit.error, fit.held_out
        else:
            smoothed = smoothed_table(sweep, name, vectors, noise, fit.choice.tuning if fit else None)
            model[name], tuning = _side(smoothed.table, sweep.typical_range_m), smoothed.tuning
            positions_m, own = getattr(sweep.geometry, f"{name}_positions_m"), smoothed.held_out
            error += smoothed.error + aliased(sweep, positions_m, vectors, smoothed)
        figures[f"{name}_smoothing_deg"] = float(np.degrees(tuning[0].length))
        held_out.append(own)
    return _Fit(
        sweep.model(**model), mismatch_where_held_out(sweep, outer(*held_out) * factor), error, figures
    )


def _wide_side(sweep: Sweep, name: str, vectors: ComplexArray, noise: RealArray | None) -> SideFit | None:
    """Coupling across many wavelengths ripples faster than a sweep's steps, and otherwise in the near field than
    in the far. A table can hold neither, so it is taken out as a matrix wherever held-out points bear that out.
    """
    positions_m = getattr(sweep.geometry, f"{name}_positions_m")
    is_wide = finest_detail_deg(positions_m, sweep.frequency_hz) < _WIDE_SIDE_DETAIL_DEG
    if not sweep.keep(f"{name} is wide", is_wide and ripple.applies(*vectors.shape)):
        return None
    return Side(sweep, name, vectors, None, noise).fit("auto", "smooth", sweep, np.arange(len(sweep)))


def _published(sweep: Sweep, given: Sweep, labels: Array, interpolation: Interpolation) -> _Fit:
    periodic = np.ptp(sweep.coverage.azimuth_deg) == 360

    def fit(points: Sweep, nodes: Sweep | None = None) -> ArrayModel:
        parts = separate(points, strictly=True)
        # The directions as given keep a grid whole where its pole was merged into one point.
        at, index = (points, np.arange(len(points))) if nodes is None else (nodes, labels)
        tx, rx = (
            _side(
                DirectionTable(at.azimuth_deg, at.elevation_deg, side[index], interpolation, bool(periodic))
            )
            for side in (parts.tx, parts.rx)
        )
        return points.model(tx=tx, rx=rx)

    held_out = held_out_mismatch(sweep, fit, folds(sweep, 4 if len(sweep) > 300 else 10))
    return _Fit(
        fit(sweep, given),
        held_out,
        _less_noise(sweep, held_out, sum(sweep.geometry.shape) - 2, "interpolation"),
    )


def _sectors(sweep: Sweep, boundaries_deg: tuple[float, ...]) -> _Fit:
    """Grove 2022, IV-C."""
    arc = sweep.coverage.azimuth_deg
    edges_deg = np.unique(unwrapped_deg(np.array(boundaries_deg), arc))
    counts = np.bincount(
        np.digitize(unwrapped_deg(sweep.azimuth_deg, arc), edges_deg), minlength=len(edges_deg) + 1
    )
    if not counts.all():
        raise InputError(
            f"sectors_deg {edges_deg.tolist()} leaves a sector without a measured direction. "
            f"The sweep runs from {arc[0]:g} to {arc[1]:g} deg."
        )
    fit = partial(_fit_sectors, arc=arc, edges_deg=edges_deg)
    held_out = held_out_mismatch(sweep, fit, folds(sweep, 10))
    noise_dimensions = (sum(sweep.geometry.shape) - 2) * len(counts) / len(sweep)
    return _Fit(
        fit(sweep),
        held_out,
        _less_noise(sweep, held_out, noise_dimensions, "model"),
        {"sectors": len(counts)},
    )


def _fit_sectors(sweep: Sweep, arc: tuple[float, float], edges_deg: RealArray) -> ArrayModel:
    parts = separate(sweep, strictly=True)
    sector = np.digitize(unwrapped_deg(sweep.azimuth_deg, arc), edges_deg)
    # A node just inside each end of every sector makes the nearest node always one of the right sector.
    ends_deg = np.concatenate([[arc[0]], edges_deg, [arc[1] + 3 * _HAIR_DEG]])
    nodes_deg = np.stack([ends_deg[:-1] + _HAIR_DEG, ends_deg[1:] - 4 * _HAIR_DEG], axis=1).ravel()

    def table(vectors: ComplexArray) -> SideModel:
        members = [vectors[sector == index] for index in range(len(edges_deg) + 1)]
        means = np.array([common_vector(group if len(group) else vectors) for group in members])
        values = np.repeat(in_phase(means, common_vector(vectors)), 2, axis=0)
        return _side(DirectionTable(nodes_deg, np.zeros(len(nodes_deg)), values, "nearest"))

    return sweep.model(tx=table(parts.tx), rx=table(parts.rx))


def _less_noise(sweep: Sweep, held_out: RealArray, noise_dimensions: float, rest: str) -> FitError:
    """A held-out point's own noise is no error of the table, but the noise that the table keeps is."""
    noise = noise_share(sweep)
    kept = noise * noise_dimensions / sweep.response[0].size / 2
    return FitError.of(max(float(np.nanmean(held_out)) - noise, kept), kept, rest)


METHOD = Method(
    "Transmit and receive coefficients for every direction, from a turntable sweep (Grove 2022)",
    AngleTableOptions,
    _solve,
    lacks_directions,
    advise_table,
    takes_band=True,
)
