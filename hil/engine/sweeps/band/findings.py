"""What the gate found of the room, and what it could not: as figures, warnings, open points and a plot."""

import dataclasses

import numpy as np

from hil.core.budget import ErrorTerm, unchecked
from hil.core.calibration import Figure
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S
from hil.core.mismatch import power_db
from hil.core.plots import Plot, Series
from hil.engine.model_plots import amplitude_db
from hil.engine.sweeps.band.aligning import some
from hil.engine.sweeps.band.echo_kinds import Echo
from hil.engine.sweeps.band.gated import GatedBand
from hil.engine.sweeps.band.gating import FEWEST_TO_GATE, metres_per_second
from hil.engine.sweeps.sweep import OpenPoint, Sweep
from hil.signals.time_gate import RESOLVED_BINS, TimeGate

_ROOMS_PATH_M = 0.5  # a floor 0.65 m below a range of 1.5 m makes a path longer by this
_SMALL_ROOM_M = 2.5  # a shorter period folds even the nearest walls
_CABLES_M = 1.0  # by which a bench's channels plausibly differ
_WORTH_SAYING = 1e-4


def second_path(why: str, cure: str) -> OpenPoint:
    cost = f"{why} it cannot be told from the elements' patterns, and one at -20 dB would cost up to -20 dB."
    return OpenPoint(0.01, unchecked("a second path, such as by a wall or the floor", cost, cure))


def with_gate_findings(sweep: Sweep, band: GatedBand, is_by_hand: bool) -> Sweep:
    step_hz = float(np.median(np.diff(band.frequencies_hz)))
    period_m = SPEED_OF_LIGHT_M_PER_S / step_hz
    points = []
    if period_m < 2 * _CABLES_M:
        what = f"whether channels differ by more than {period_m / 2:.2g} m of path"
        cost = "The measured frequencies would still be right, and those between them wholly wrong."
        points.append(OpenPoint(0.01, unchecked(what, cost, "Measure in finer steps of frequency.")))
    if band.gate is None:
        text = f"{len(band.frequencies_hz)} frequencies are too few to gate out the room"
        cure = f"Measure {FEWEST_TO_GATE} or more."
        sweep = sweep.noting(warnings=[f"{text}{', so range_window_m does nothing' * is_by_hand}. {cure}"])
        return dataclasses.replace(sweep, open_points=(*points, second_path("Without a gate", cure)))
    gate, speed = band.gate, metres_per_second(sweep)
    direct_m = sweep.typical_range_m or 0.0
    if band.direct_s is not None:
        # Of the delays that look alike, the first that is not well short of the range.
        least_s = (0.8 * direct_m / speed) - gate.paths.bin_s
        direct_m = (least_s + (float(np.median(band.direct_s)) - least_s) % (1 / step_hz)) * speed
    if band.passed_over_s is not None:
        text = (
            f"range_window_m holds a path at {direct_m:.3g} m, but a stronger one at "
            f"{direct_m + band.passed_over_s * speed:.3g} m follows the directions as well or better, so the window "
            "is on a reflection. Move it, or leave it unset."
        )
        sweep = sweep.noting([text])
    powers = gate.paths.powers
    figures: dict[str, Figure] = {
        "gate_near_m": direct_m + gate.ends_s[0] * speed,
        "gate_far_m": direct_m + gate.ends_s[1] * speed,
        "gated_out_db": power_db(float(powers[~gate.inside].sum() / max(powers[gate.inside].sum(), 1e-300))),
        **({} if band.direct_s is None else {"direct_path_m": direct_m}),
    }
    sweep = dataclasses.replace(
        sweep,
        figures={**sweep.figures, **figures},
        open_points=(*points, _inside(gate, period_m)),
        plots=(_profile_plot(gate, direct_m, speed, band.direct_s is not None),),
    )
    return _with_limits(_with_own_echoes(sweep, band, gate, direct_m), band, gate, period_m, is_by_hand)


def _reach_m(gate: TimeGate) -> float:
    return max(gate.ends_s[1], RESOLVED_BINS * gate.paths.bin_s) * SPEED_OF_LIGHT_M_PER_S


def _inside(gate: TimeGate, period_m: float) -> OpenPoint:
    reach_m = _reach_m(gate)
    where = f"up to {reach_m:.2g} m longer than the direct path, or aliased to that by a multiple of {period_m:.2g} m"
    if reach_m > _ROOMS_PATH_M or period_m < _SMALL_ROOM_M:
        return second_path(f"If it is {where},", "Measure over a wider band and in finer steps.")
    cost = "It lies in the gate, and one at -30 dB would cost up to -30 dB."
    return OpenPoint(1e-3, unchecked(f"a reflected path {where}", cost, "Sweep again at another range."))


def _with_limits(sweep: Sweep, band: GatedBand, gate: TimeGate, period_m: float, is_by_hand: bool) -> Sweep:
    span_hz, reach_m = float(np.ptp(band.frequencies_hz)), _reach_m(gate)
    is_narrow = RESOLVED_BINS * SPEED_OF_LIGHT_M_PER_S / span_hz > _ROOMS_PATH_M
    too_small = f"The span of {span_hz / 1e6:.4g} MHz is too small to separate"
    warnings = []
    if period_m < _SMALL_ROOM_M:
        warnings.append(
            f"The steps of frequency are too coarse to separate every path: one longer by {period_m:.2g} m "
            f"aliases onto the direct one. Use steps of {SPEED_OF_LIGHT_M_PER_S / 10e6:.0f} MHz or less."
        )
    if is_narrow and is_by_hand:
        warnings.append(f"{too_small} paths within {reach_m:.2g} m, so range_window_m can do little.")
    sweep = sweep.noting(warnings=warnings)
    if not band.unseparated:
        return sweep
    cure = (
        "Narrow range_window_m." if is_by_hand and not is_narrow else "Widen the band, or absorb that path."
    )
    text = f"A path at most {reach_m:.2g} m longer than the direct one stays in the gate. "
    text += cure if is_by_hand else f"{too_small} it. {cure}"
    term = ErrorTerm.of("room", band.unseparated, "a second path within the gate", cure)
    return sweep.doubting(term, [text] * (band.unseparated > _WORTH_SAYING))


def _with_own_echoes(sweep: Sweep, band: GatedBand, gate: TimeGate, direct_m: float) -> Sweep:
    """An echo between the ends of a feed is the array's own, and one in the bench's cables looks just the same."""
    rows, offsets_hz = band.rows[some(len(band.rows), 32)], band.frequencies_hz - band.reference_hz
    echoes = ((Echo.at(group, gate, rows, offsets_hz, sweep), group) for group in gate.rejected())
    found = [(echo, group) for echo, group in echoes if echo.is_steady]
    power = sum(echo.cost for echo, _ in found)
    if not power:
        return sweep
    far_m = direct_m + max(gate.paths.delays_s[group].max() for _, group in found) * metres_per_second(sweep)
    cost = f"If it is the array's own, such as a mismatched feed's, leaving it out costs {power_db(power):.0f} dB."
    cure = f"To keep it, let range_window_m reach {far_m:.3g} m."
    point = OpenPoint(
        power,
        unchecked(
            "whether a gated-out echo that turns with the array is the array's own or the bench's", cost, cure
        ),
    )
    text = f"The gate took out an echo that differs between channels and turns with the array. {cost} {cure}"
    sweep = sweep.noting(
        warnings=[text] * any(echo.cost > _WORTH_SAYING and not echo.is_plane_wave for echo, _ in found)
    )
    return dataclasses.replace(sweep, open_points=(*sweep.open_points, point))


def _profile_plot(gate: TimeGate, direct_m: float, speed: float, is_absolute: bool) -> Plot:
    paths = gate.paths
    range_m = direct_m + paths.delays_s * speed
    level_db = amplitude_db(np.sqrt((paths.lines + paths.floor) / max(paths.lines.max(), paths.floor)))
    bottom_db = 10 * np.floor(level_db.min() / 10 - 0.5)
    series = (
        Series("paths", range_m, level_db),
        Series("gate", range_m, np.where(gate.inside, 3.0, bottom_db), "dashed"),
    )
    caption = "The mean over directions and channels, with each channel's own delay out. " + (
        "Cables count toward the range." if is_absolute else "Only the paths' differences show in this data."
    )
    return Plot("scene", "Delay profile and gate", "Range (m)", "Level (dB)", series, caption=caption)
