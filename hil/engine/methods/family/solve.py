"""Fits one unit to its family, and decides whether it belongs."""

import dataclasses
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from hil.arrays import ComplexArray, RealArray
from hil.core.budget import unchecked
from hil.core.calibration import Calibration, Figure
from hil.core.direction_table import DirectionTable
from hil.core.family import Family
from hil.core.geometry import convert_phase
from hil.core.measurements import Measurements
from hil.core.mismatch import power_db
from hil.engine.methods.family.band import with_band
from hil.engine.methods.family.deviations import (
    deviation,
    gains_against,
    levels_db,
    of_channels_alone,
    of_elements,
    of_unit_power,
)
from hil.engine.methods.family.members import odd_levels
from hil.engine.methods.family.predictor import Design, Predictor
from hil.engine.methods.family.reading import as_the_family_sees, unit_sweep
from hil.engine.methods.family.trials import Trials, budget, leave_each_out, widest_ratio
from hil.engine.model_plots import gain_plots, mismatch_plot
from hil.engine.sweeps.reading import SweepOptions
from hil.engine.sweeps.rig.ranging import cost_of_targets_at
from hil.engine.sweeps.sweep import Sweep
from hil.errors import InputError
from hil.units import Decibels

_ROUNDS = 4
_MISPLACED_M = np.array([0.01, 0.0, 0.0])
_NOTHING_TO_TEST = 0.05  # of chi-square: the directions leave no freedom beyond the gains
_SWEEP_IT = "Sweep it in full and use angle-table."


def _a_family(value: Any) -> Family:
    if not isinstance(value, Family):
        raise InputError(f"give the file that 'hil learn' wrote, not {value!r:.60}.")
    return value


class FamilyOptions(SweepOptions):
    family: Annotated[
        Family,
        PlainValidator(_a_family),
        PlainSerializer(lambda family: family.label),
        WithJsonSchema({"type": "string"}),
    ]
    """The file that `hil learn` wrote."""
    snr_db: Decibels | None = None
    """That of each channel of ready responses, if it is lower than when the family was measured."""


@dataclass(frozen=True, eq=False)
class _Fit:
    gains: ComplexArray
    table: ComplexArray
    """[node, tx, rx]"""
    left: ComplexArray
    """[point, tx, rx]: the relative error that the learned units do not explain."""
    misfit: float
    distance: float


def solve_unit(measurements: Measurements, options: FamilyOptions) -> Calibration:
    sweep = unit_sweep(measurements, options, options.family)
    return with_band(_at_the_familys_frequency(sweep, options), sweep)


def _at_the_familys_frequency(sweep: Sweep, options: FamilyOptions) -> Calibration:
    family, design = options.family, Design(options.family)
    seen, values = design.at(sweep.azimuth_deg, sweep.elevation_deg), as_the_family_sees(sweep, family)
    noise = np.maximum(np.zeros(len(sweep)) if sweep.noise is None else sweep.noise, family.noise)
    if options.snr_db is not None:
        noise = np.maximum(noise, 10 ** (-max(options.snr_db, 0) / 10))
    fit = _fit(predictor := Predictor(design, seen, noise), values)
    if sweep.noise is None and (shown := _noise_shown(fit.left)) > 2 * noise.mean():
        fit = _fit(predictor := Predictor(design, seen, np.full(len(sweep), shown)), values)
    trials = leave_each_out(predictor)
    strangeness = (fit.misfit + fit.distance) / max(
        float(np.mean(trials.misfit + trials.distance)), _NOTHING_TO_TEST
    )
    gains, table = (
        convert_phase(each, family.reference.phase_convention, sweep.phase_convention)
        for each in (fit.gains, fit.table)
    )
    model = dataclasses.replace(
        sweep.model(
            channel_gains=gains,
            channel_table=DirectionTable(family.azimuth_deg, family.elevation_deg, table, "spline"),
        ),
        spreading_exponent=family.reference.spreading_exponent,
    )
    figures, problems = _belonging(fit, trials, family, sweep)
    curves = {"geometry alone": sweep.mismatch(sweep.model()), "fitted": sweep.mismatch(model)}
    calibration = Calibration(
        model,
        dataclasses.replace(family.coverage, frequency_hz=sweep.band_hz),
        problems=tuple(problems),
        figures={
            "family": family.label,
            "directions": len(sweep),
            "uncalibrated_mismatch_db": power_db(float(curves["geometry alone"].mean())),
            **figures,
        },
        arrays={} if family.rig_parameters is None else {"rig_parameters": family.rig_parameters},
        plots=(
            *gain_plots(gains * table[np.hypot(family.azimuth_deg, family.elevation_deg).argmin()], " ahead"),
            mismatch_plot("Mismatch where it was measured", sweep.azimuth_deg, sweep.elevation_deg, curves),
        ),
        unchecked=_open_points(family, figures, sweep),
    )
    terms = budget(family, float(trials.unseen.mean()), float(trials.noise.mean()), strangeness)
    calibration = sweep.stamp(calibration, terms)
    # The family's sweeps and this one leave the same things open, each at its own price.
    open_points = {text.partition(":")[0]: text for text in calibration.unchecked}
    return dataclasses.replace(calibration, unchecked=tuple(open_points.values()))


def _fit(predictor: Predictor, values: ComplexArray) -> _Fit:
    """The model is linear in all but the gains, which are divided out anew in each round."""
    design, seen = predictor.design, predictor.seen
    mean, by_elements = seen.mean.reshape(values.shape), design.family.tuning.channel_variance is not None
    gains, change = gains_against(values, mean), np.zeros(design.shape, complex)
    for _ in range(_ROUNDS):
        gains = gains * np.exp(change)
        gains = of_elements(gains) if by_elements else gains
        measured = deviation(values, mean, gains).reshape(len(values), -1, 1)
        weights = predictor.inverse @ predictor.likeness(measured)
        left = measured - seen.units @ weights
        unknowns, misfit = predictor.explain(left)
        change = unknowns[: gains.size, 0].reshape(design.shape)
        change = change / max(1.0, float(np.abs(change).max()))
    nodes = design.nodes
    table = nodes.mean + (nodes.units @ weights + design.own_part(nodes, unknowns))[..., 0]
    return _Fit(
        gains,
        of_unit_power(table.reshape(-1, *design.shape)),
        left.reshape(values.shape) * np.exp(-1j * np.angle(mean)),
        float(misfit[0]),
        predictor.price * float(np.sum(np.abs(weights) ** 2)),
    )


def _noise_shown(left: ComplexArray) -> float:
    """What changes from point to point and belongs to neither side can only be noise. It takes a MIMO array."""
    points, transmitters, receivers = left.shape
    freedom = (points - 1) * (transmitters - 1) * (receivers - 1)
    alone = of_channels_alone(left - left.mean(axis=0))
    return float(np.sum(np.abs(alone) ** 2)) / freedom if freedom >= 6 else 0.0


def _belonging(
    fit: _Fit, trials: Trials, family: Family, sweep: Sweep
) -> tuple[dict[str, Figure], list[str]]:
    figures: dict[str, Figure] = {}
    findings = [text] if (text := odd_levels(levels_db(fit.gains), family.levels_db)) else []
    noisier = ", or its data is noisier than theirs (give snr_db)" * (sweep.noise is None)
    tests: tuple[tuple[str, float, RealArray, str], ...] = (
        (
            "misfit",
            fit.misfit,
            trials.misfit,
            f"in a way that none of them does: it has a defect, or is of another design{noisier}",
        ),
        (
            "distance",
            fit.distance,
            trials.distance,
            "as they do from each other, but by much more: it has a defect, or the process or the fixture has shifted",
        ),
    )
    worst, is_named = (
        1.0,
        bool(findings),
    )  # the words are those of a weak channel, or else of the plainest excess
    for name, value, usual, cause in tests if len(sweep) > 1 else ():
        if usual.mean() > _NOTHING_TO_TEST:
            ratio, widest = value / usual.mean(), widest_ratio(usual, len(family.units))
            figures[f"family_{name}"] = float(ratio)
            if ratio / widest > worst and not is_named:
                worst = ratio / widest
                findings = [
                    f"It differs from the family's units {cause}. Its {name} is {ratio:.3g} times the usual, and "
                    f"{widest:.2g} is the limit for a member."
                ]
    return figures, [
        f"It does not belong to the family {family.label}. {text} {_SWEEP_IT}" for text in findings
    ]


def _open_points(family: Family, figures: dict[str, Figure], sweep: Sweep) -> tuple[str, ...]:
    spread_db = power_db(float(np.mean(np.abs(family.deviations) ** 2)))
    if figures:
        own = unchecked(
            "a defect that shows only away from the measured directions",
            f"One as large as the usual difference between units would cost {spread_db:.0f} dB.",
            "Verify at another direction, and sweep some units in full.",
        )
    else:
        own = unchecked(
            "whether the unit is of this design at all",
            "One direction gives the gains and nothing more, so another design's patterns would go unnoticed.",
            "Measure two or more directions, far apart.",
        )
    if figures or sweep.range_m is None:
        return (own, *family.unchecked)
    power = cost_of_targets_at(sweep, sweep.range_m[:, None] * sweep.directions + _MISPLACED_M)
    seat = unchecked(
        "where the unit sits on the turntable",
        f"One direction takes a shift for the unit's gains, and 10 mm sideways would cost {power_db(power):.0f} dB.",
        "Measure two or more directions, far apart.",
    )
    return (own, seat, *family.unchecked)
