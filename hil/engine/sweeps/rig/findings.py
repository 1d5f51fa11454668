"""Puts a fit of the rig into a sweep: as corrections, figures, a term of the budget, and what stays unchecked."""

import dataclasses

import numpy as np

from hil.arrays import Array, RealArray
from hil.core.budget import ErrorTerm, unchecked
from hil.core.calibration import Figure
from hil.core.mismatch import power_db
from hil.engine.sweeps.alignment import split_sides
from hil.engine.sweeps.rig.explanations import Explanation
from hil.engine.sweeps.rig.fit import GRAVE_SCALE, RigFit
from hil.engine.sweeps.rig.parameters import CORRECTABLE, PARTS, only, radians_per_m
from hil.engine.sweeps.rig.paths import moving_axes
from hil.engine.sweeps.rig.ranging import with_range_in_doubt
from hil.engine.sweeps.rig.wavefronts import phase_centres
from hil.engine.sweeps.sweep import BENCH_LIMIT_DB, OpenPoint, Sweep
from hil.engine.verdict import USELESS_DB

_AXES = ("azimuth", "elevation")
RIG_FIGURES: tuple[str, ...] = ("rig_corrections", "pivot_", "tx_rx_gap_")
RIG_FIGURES += tuple(f"{axis}_{fault}" for axis in _AXES for fault in ("scale", "backlash"))
"""How the names of the figures begin."""
_WORTH_SAYING = 10**-4.0
_SHOWN = 0.5  # a parameter is reported once the data has halved its prior spread
_PLAUSIBLE_ZERO_DEG, _PLAUSIBLE_PIVOT_M, _PLAUSIBLE_SCALE = 0.5, 0.03, 0.02
_CURES = {
    "pivot": "Measure where the turntable's axis is, or run rig-check, and give it as pivot_m.",
    "scale": "Check the turntable's degrees per step against a protractor, and give the elements' true positions.",
    "backlash": "Approach every angle from the same side.",
    "gap": "Give the transmitters' and the receivers' positions about one origin.",
    "pitch": "Give the elements' true positions, or move the target farther away.",
    "zero": "Align the array's boresight with the target at 0 deg, or add the offset to the angles.",
}
_NAMES = {
    "pivot": "the turntable's pivot",
    "scale": "the scale of the angles",
    "backlash": "the turntable's backlash",
    "gap": "the gap between TX and RX",
    "zero": "the turntable's zero",
    "pitch": "the array's pitch",
}


def with_findings(sweep: Sweep, fit: RigFit, is_pivot_stated: bool) -> Sweep:
    """The sweep is the corrected one."""
    moved = [name for name in CORRECTABLE if (fit.applied - fit.priors.stated)[PARTS[name]].any()]
    notes = [
        f"The data shows that {_describe(name, fit.freeing(), fit)}, and was corrected for it. {_CURES[name]}"
        for name in moved
        if name != "pivot" and fit.cost(fit.freeing(), (name,), fit.priors.stated) > _WORTH_SAYING
    ]
    sweep = dataclasses.replace(
        sweep.noting(warnings=notes),
        figures={**sweep.figures, **_figures(sweep, fit, moved, is_pivot_stated)},
        arrays={
            **sweep.arrays,
            **_phase_centres(sweep),
            **({"rig_parameters": fit.applied} if fit.applied.any() else {}),
        },
        open_points=(*sweep.open_points, *_open_points(fit, moved, is_pivot_stated)),
    )
    sweep = with_range_in_doubt(sweep, fit.applied[PARTS["pivot"]])
    explanation, faults, power = fit.worst()
    costs = {name: fit.cost(explanation, (name,)) for name in faults}
    if not costs or not power:
        return sweep
    main = max(costs, key=costs.__getitem__)
    term = ErrorTerm.of("rig", power, f"doubt about {_NAMES[main]}", _CURES[main])
    limit_db, suspects = _limit_db(fit, main, power), []
    if main not in moved and power > _WORTH_SAYING:
        rivals = {
            name for each, weight in fit.doubts if weight > 0.5 for name in each.faults if name not in faults
        }
        others = [text for name, text in _NAMES.items() if name in rivals]
        hedge = f" It could also be {' or '.join(others)}." if others else ""
        if main == "zero" and sweep.range_m is None:
            hedge += " A near target without range_m looks the same."
        # A miss of the limit brings its own cure.
        cure = f" {_CURES[main]}" * (term.mismatch_db <= limit_db)
        suspects = [f"The data looks as if {_describe(main, explanation, fit)}.{hedge}{cure}"]
    return sweep.doubting(term, suspects, limit_db)


def _limit_db(fit: RigFit, main: str, power: float) -> float:
    """An array may sit askew on purpose. A scale is judged by what a grave error of it costs on this array."""
    limit_db = USELESS_DB if main == "zero" else BENCH_LIMIT_DB
    for each, weight in fit.doubts:
        errors = (each.values - fit.applied)[PARTS["scale"]]
        excess = weight * float(np.max(errors**2)) / GRAVE_SCALE**2
        if excess > 1:
            limit_db = min(limit_db, float(np.floor(power_db(power / excess))))
    return limit_db


def _describe(fault: str, explanation: Explanation, fit: RigFit) -> str:
    values = explanation.values[PARTS[fault]]
    axis = int(np.argmax(values**2 * np.diag(fit.sensitivity)[PARTS[fault]]))
    point = f"[{', '.join(f'{1e3 * each:.0f} mm' for each in values.round(3) + 0.0)}]"
    if fault == "pivot":
        return f"the turntable's axis is at {point}"
    if fault == "gap":
        return f"the transmitters lie {point} from where the receivers' positions put them"
    if fault == "zero":
        return f"the array is turned by {np.degrees(values[axis]):+.2f} deg about {'xyz'[axis]} at the turntable's zero"
    if fault == "pitch":
        return f"the array is {1 + values[axis]:.3f} times its stated size along {'xyz'[axis]}"
    if fault == "scale":
        return f"the {_AXES[axis]} axis turns {1 + values[axis]:.3f} times as far as it reports (its scale)"
    return f"the {_AXES[axis]} has {abs(np.degrees(values[axis])):.2f} deg of backlash"


def estimates(fit: RigFit, fault: str) -> tuple[RealArray, RealArray, Array]:
    """A fault's parameters, their standard uncertainties, and which of them the data shows at all."""
    found = fit.freeing(fault)
    prior = fit.priors.explain(type(fit.likelihood).flat(), (fault,))
    spread, before = (np.sqrt(np.diag(each.covariance)[PARTS[fault]]) for each in (found, prior))
    return found.values[PARTS[fault]], spread, (spread < _SHOWN * before) & (fault in fit.priors.possible)


def _figures(sweep: Sweep, fit: RigFit, moved: list[str], is_pivot_stated: bool) -> dict[str, Figure]:
    figures: dict[str, Figure] = {"rig_corrections": ", ".join(moved)} if moved else {}
    names = {
        "pivot": ([f"pivot_{axis}" for axis in "xyz"], "_m", 0, 1),
        "scale": ([f"{axis}_scale" for axis in _AXES], "", 1, 1),
        "backlash": ([f"{axis}_backlash" for axis in _AXES], "_deg", 0, np.degrees(1)),
        "gap": ([f"tx_rx_gap_error_{axis}" for axis in "xyz"], "_m", 0, 1),
    }
    for fault, (labels, unit, offset, factor) in names.items():
        for label, value, spread, is_shown in zip(labels, *estimates(fit, fault), strict=True):
            if is_shown:
                figures[f"{label}{unit}"] = float(offset + factor * value)
                figures[f"{label}_uncertainty{unit}"] = float(factor * spread)
    if is_pivot_stated or any(name.startswith("pivot") for name in figures):
        figures["pivot_from"] = (
            "pivot_m" if is_pivot_stated else fit.path_source or "the phases across the array"
        )
    if sweep.echo_range_m is not None and sweep.range_m is not None and not sweep.ranged_by_echo:
        figures["range_offset_m"] = 2 * float(np.median(sweep.echo_range_m - sweep.range_m))
    return figures


def _phase_centres(sweep: Sweep) -> dict[str, Array]:
    axes = moving_axes(sweep.directions)
    if len(np.unique(sweep.directions.round(3), axis=0)) < len(axes) + 3:
        return {}
    arrays = {}
    for name, vectors in zip(("tx", "rx"), split_sides(sweep.residual()), strict=True):
        if vectors.shape[1] > 1:
            offsets_m, spread_m = phase_centres(vectors, sweep.directions, axes, radians_per_m(sweep))
            arrays[f"{name}_phase_centres_m"] = getattr(sweep.geometry, f"{name}_positions_m") + offsets_m
            arrays[f"{name}_phase_centre_uncertainty_m"] = spread_m
    return arrays


def _open_points(fit: RigFit, moved: list[str], is_pivot_stated: bool) -> list[OpenPoint]:
    """Each is priced at a plausible error, or at less where the data rules that much out."""

    def price(fault: str, amount: float) -> float:
        return amount**2 * float(np.diag(fit.sensitivity)[PARTS[fault]].max())

    def entry(what: str, error: str, power: float, cure: str) -> OpenPoint:
        return OpenPoint(
            power, unchecked(what, f"{error} would cost {power_db(min(power, 1)):.0f} dB.", cure)
        )

    zero = price("zero", np.radians(_PLAUSIBLE_ZERO_DEG))
    cure = "Align it by laser, or sweep again with the array upside down."
    points = [entry(_NAMES["zero"], f"An error of {_PLAUSIBLE_ZERO_DEG} deg", zero, cure)]
    open_faults: dict[str, tuple[float, str, float]] = {"scale": (_PLAUSIBLE_SCALE, "%", 100)}
    if "pivot" in fit.priors.possible and not is_pivot_stated:
        open_faults["pivot"] = _PLAUSIBLE_PIVOT_M, "mm", 1e3
    for fault, (plausible, unit, factor) in open_faults.items():
        power = min(price(fault, plausible), fit.cost(fit.freeing(fault), (fault,)))
        if fault not in moved and power > _WORTH_SAYING:
            amount = factor * np.sqrt(power / price(fault, 1.0))
            points.append(entry(_NAMES[fault], f"An error of {amount:.2g} {unit}", power, _CURES[fault]))
    if "pivot" in moved and fit.has_other_reading:
        half = only(fit.applied, ("pivot",)) / 2
        what = "whether the common phase is one-way, as was assumed, or two-way as a radar's"
        points.append(entry(what, "Two-way phase", float(half @ fit.sensitivity @ half), _CURES["pivot"]))
    return points
