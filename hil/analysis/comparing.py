"""Compares two calibrations, channel by channel and over direction."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hil.analysis.comparison_plots import channel_plots, direction_plots
from hil.arrays import ComplexArray
from hil.core.calibration import Calibration, Figure
from hil.core.channels import name_channels
from hil.core.comparison import Comparison
from hil.core.coordinates import TEMPERATURE, WIDEST_CONDITION_C, describe, varying
from hil.core.coverage import Coverage
from hil.core.geometry import convert_phase
from hil.core.mismatch import mismatch_per_direction, power_db
from hil.engine.methods.family.deviations import gains_against, of_unit_power
from hil.engine.model_plots import amplitude_db, mismatch_plot
from hil.errors import InputError, Problems

_SAME_BAND_FRACTION = 0.05  # as for verifying
_NUDGE_DEG = 0.01


def compare_calibrations(first: Calibration, second: Calibration, wanted: Mapping[str, Any]) -> Comparison:
    """`wanted` names a frequency or coordinates. Of the conditions that it leaves open, the worst is given."""
    if (ours := first.model.geometry.shape) != (theirs := second.model.geometry.shape):
        raise InputError(f"One calibration is of (tx, rx) = {ours} and the other of {theirs}.")
    wanted = dict(wanted)
    frequency_hz = wanted.pop("frequency_hz", None)
    # One that holds at a single condition says where the other is to be taken.
    leader = min(first, second, key=lambda each: len(each.conditions) or 1)
    known = {name for each in (first, second) for name in each.coordinates}
    if unknown := wanted.keys() - known:
        raise InputError(f"Neither calibration has a coordinate '{min(unknown)}'.")
    found = {}
    for condition in _conditions(leader, second if leader is first else first, wanted):
        with Problems.placed("The calibrations have no condition in common"):
            found[describe(condition)] = _compare(_at(first, condition), _at(second, condition), frequency_hz)
    name, worst = max(found.items(), key=lambda item: item[1].mismatch_db)
    problems = tuple(
        f"The {place} calibration is not to be trusted. {' '.join(each.problems)}"
        for place, each in (("first", first), ("second", second))
        if not each.trusted
    )
    return dataclasses.replace(
        worst,
        figures={**worst.figures, **({"worst_condition": name} if len(found) > 1 else {})},
        problems=problems,
        simulated=any(each.provenance.get("simulated") for each in (first, second)),
    )


def _conditions(leader: Calibration, other: Calibration, wanted: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The leader's, each with every value of the coordinates that only the other has several of."""
    theirs = [part.coordinates for part in other.conditions or (other,)]
    names = [name for name in varying(theirs) if name not in leader.coordinates]
    conditions = (
        {**part.coordinates, **{name: each[name] for name in names}, **wanted}
        for part in leader.conditions or (leader,)
        for each in theirs
    )
    return list({describe(condition): condition for condition in conditions}.values())


def _at(calibration: Calibration, condition: Mapping[str, Any]) -> Calibration:
    if not calibration.conditions:
        return calibration
    names = [*varying([part.coordinates for part in calibration.conditions]), TEMPERATURE]
    return calibration.at(
        **{n: condition[n] for n in names if n in condition and n in calibration.coordinates}
    )


def _compare(first: Calibration, second: Calibration, frequency_hz: float | None) -> Comparison:
    coverage, warnings = _shared_directions(first, second)
    azimuth_deg, elevation_deg = coverage.grid()
    band_hz = _shared_band(first, second, frequency_hz)
    coverage = dataclasses.replace(coverage, frequency_hz=band_hz)

    def response(each: Calibration, hz: float, turn_deg: float = 0.0) -> ComplexArray:
        values = each.model.response(azimuth_deg + turn_deg, elevation_deg, None, hz)
        return of_unit_power(convert_phase(values, each.phase_convention, first.phase_convention))

    centre_hz = float(np.mean(band_hz))
    ours, theirs = response(first, centre_hz), response(second, centre_hz)
    over_band = [
        mismatch_per_direction(response(first, hz), response(second, hz))
        for hz in np.unique(np.linspace(*band_hz, 5))
    ]
    mismatch = np.mean(over_band, axis=0)
    gains = _about_the_median(gains_against(theirs, ours))
    of_patterns = mismatch_per_direction(ours * gains, theirs)
    change = np.abs(np.log(gains))
    figures: dict[str, Figure] = {
        "worst_mismatch_db": power_db(float(mismatch.max())),
        "worst_azimuth_deg": float(azimuth_deg[mismatch.argmax()]),
        **({"worst_elevation_deg": float(elevation_deg[mismatch.argmax()])} if np.ptp(elevation_deg) else {}),
        "pattern_mismatch_db": power_db(float(of_patterns.mean())),
        "expected_mismatch_db": _expected_db(first, second),
        "most_changed": name_channels(change > 0.7 * change.max()) if change.max() > 1e-6 else None,
        "largest_gain_change_db": float(np.abs(amplitude_db(gains)).max()),
        "largest_phase_change_deg": float(np.abs(np.angle(gains, deg=True)).max()),
        **_turn(ours, theirs, lambda turn_deg: response(first, centre_hz, turn_deg)),
    }
    for name in first.coordinates.keys() & second.coordinates.keys():
        a, b = first.coordinates[name], second.coordinates[name]
        if (
            abs(float(a) - float(b)) > WIDEST_CONDITION_C
            if name == TEMPERATURE
            else str(a).lower() != str(b).lower()
        ):
            warnings.append(f"One was made at {describe({name: a})}, and the other at {describe({name: b})}.")
    curves = {"as they are": mismatch, "with the gains matched": of_patterns}
    plots = (
        *channel_plots(gains),
        mismatch_plot("Mismatch between the two", azimuth_deg, elevation_deg, curves),
        *direction_plots(ours, theirs, gains, azimuth_deg, elevation_deg),
    )
    return Comparison(
        power_db(float(mismatch.mean())),
        amplitude_db(gains),
        np.angle(gains, deg=True),
        coverage,
        figures,
        warnings=tuple(warnings),
        plots=plots,
    )


def _shared_directions(first: Calibration, second: Calibration) -> tuple[Coverage, list[str]]:
    for own, other in ((first, second), (second, first)):
        is_fixed = len(own.coverage.grid()[0]) == 1 and not own.model.depends_on_direction
        if is_fixed and len(other.coverage.grid()[0]) > 1:
            text = "One has fixed gains, measured in one direction. They are taken to hold wherever the other does."
            return other.coverage, [text]
    shared = first.coverage.shared_with(second.coverage)
    if shared.near is None and second.coverage.near is not None:
        shared = dataclasses.replace(shared, near=second.coverage.near, reach_deg=second.coverage.reach_deg)
    if not second.coverage.holds(*shared.grid()).any():
        raise InputError(f"one holds for {first.coverage}, and the other for {second.coverage}.")
    return shared, []


def _shared_band(first: Calibration, second: Calibration, frequency_hz: float | None) -> tuple[float, float]:
    bands = first.coverage.frequency_hz, second.coverage.frequency_hz
    lowest, highest = max(band[0] for band in bands), min(band[1] for band in bands)
    if lowest > highest * (1 + _SAME_BAND_FRACTION):
        raise InputError(f"one holds for {first.coverage}, and the other for {second.coverage}.")
    if frequency_hz is not None:
        if not (
            first.coverage.holds_frequency(frequency_hz) and second.coverage.holds_frequency(frequency_hz)
        ):
            raise InputError(f"they do not both hold at {frequency_hz / 1e9:g} GHz.")
        return frequency_hz, frequency_hz
    if lowest < highest and first.model.depends_on_frequency and second.model.depends_on_frequency:
        return lowest, highest
    narrow = min(first, second, key=lambda each: each.model.depends_on_frequency)
    return narrow.frequency_hz, narrow.frequency_hz


def _about_the_median(gains: ComplexArray) -> ComplexArray:
    """One channel that has moved then shows alone, and does not drag the others with it."""
    gains = gains * np.exp(-1j * np.angle(gains.sum()))
    return np.asarray(gains / np.median(np.abs(gains)) * np.exp(-1j * np.median(np.angle(gains))))


def _expected_db(first: Calibration, second: Calibration) -> float | None:
    """What two calibrations of an unchanged array would differ by."""
    if first.predicted_mismatch_db is None or second.predicted_mismatch_db is None:
        return None
    return power_db(
        min(10 ** (first.predicted_mismatch_db / 10) + 10 ** (second.predicted_mismatch_db / 10), 1)
    )


def _turn(
    ours: ComplexArray, theirs: ComplexArray, turned: Callable[[float], ComplexArray]
) -> dict[str, Figure]:
    """The turn in azimuth that explains most of the difference, if one does: a fixture that has moved."""
    from scipy.optimize import minimize_scalar

    def left(turn_deg: float) -> float:
        return float(mismatch_per_direction(turned(turn_deg), theirs).mean())

    slope = float(mismatch_per_direction(turned(_NUDGE_DEG), ours).mean()) / _NUDGE_DEG**2
    if slope < 1e-12 or not 1e-9 < (before := left(0.0)) < 0.5:
        return {}
    reach_deg = 2 * np.sqrt(before / slope)
    best = minimize_scalar(left, bounds=(-reach_deg, reach_deg), options={"xatol": 1e-3 * reach_deg})
    return {"turned_deg": float(best.x)} if best.fun < before / 4 else {}
