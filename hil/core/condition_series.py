"""Picks one of a calibration's conditions, or interpolates between two of its temperatures."""

import dataclasses
import warnings
from typing import TYPE_CHECKING

import numpy as np

from hil.core.budget import ErrorTerm, merged, total_db
from hil.core.coordinates import (
    POLARISATION,
    SAME_TEMPERATURE_C,
    TEMPERATURE,
    Coordinates,
    alike,
    describe,
    varying,
)
from hil.core.temperature import between
from hil.errors import HilWarning, InputError

if TYPE_CHECKING:
    from hil.core.calibration import Calibration

TO_NEXT_TEMPERATURE = "interpolation_to_next_temperature_db"
"""The figure of a condition that gives the error midway to the next warmer one."""


def interpolation_term(power: float) -> ErrorTerm:
    return ErrorTerm.of(
        "interpolation", power, "interpolating over temperature", "Measure at more temperatures."
    )


def chosen_condition(whole: "Calibration", wanted: Coordinates, temperature_c: float | None) -> "Calibration":
    return _at_temperature(whole, _series(whole, wanted), temperature_c)


def _series(whole: "Calibration", wanted: Coordinates) -> list["Calibration"]:
    """The conditions with these coordinates, which then differ in temperature alone."""
    parts = whole.conditions or (whole,)
    if POLARISATION in wanted and POLARISATION not in whole.coordinates:
        warnings.warn(
            "This calibration's data named no polarisation, so it may be of another.", HilWarning, 5
        )
        wanted = {name: value for name, value in wanted.items() if name != POLARISATION}
    series = [parts[index] for index in alike([part.coordinates for part in parts], wanted)]
    if names := varying([part.coordinates for part in series]):
        held = ", ".join(dict.fromkeys(repr(part.coordinates[names[0]]) for part in series))
        raise InputError(
            f"This calibration holds several of {names[0]}: {held}. "
            f"Name one, as in calibration.at({names[0]}={series[0].coordinates[names[0]]!r})."
        )
    return series


def _at_temperature(
    whole: "Calibration", series: list["Calibration"], temperature_c: float | None
) -> "Calibration":
    """Whichever condition comes of it answers for the whole: its verdict and its origin are the whole's."""
    chosen = series[0]
    if temperature_c is not None and not np.isfinite(temperature_c):
        raise InputError("temperature_c is NaN or infinite.")
    if TEMPERATURE not in chosen.coordinates:
        if temperature_c is not None:
            warnings.warn(
                "This calibration's data named no temperature, so it may be of another.", HilWarning, 5
            )
    elif temperature_c is not None:
        chosen = _interpolated(series, temperature_c)
    elif len(series) > 1:
        own_c = float(whole.coordinates[TEMPERATURE])
        chosen = min(series, key=lambda part: abs(float(part.coordinates[TEMPERATURE]) - own_c))
        message = f"This calibration is over temperature, and {describe(chosen.coordinates)} was taken."
        warnings.warn(f"{message} Give temperature_c, or use calibration.at.", HilWarning, 5)
    if not whole.conditions:
        return chosen
    return dataclasses.replace(
        chosen,
        problems=whole.problems,
        unchecked=whole.unchecked,
        provenance=whole.provenance,
        solve_seconds=whole.solve_seconds,
    )


def _interpolated(series: list["Calibration"], temperature_c: float) -> "Calibration":
    temperatures_c = np.array([part.coordinates[TEMPERATURE] for part in series], float)
    held_c = float(np.clip(temperature_c, temperatures_c[0], temperatures_c[-1]))
    if abs(held_c - temperature_c) > SAME_TEMPERATURE_C:
        span = " to ".join(dict.fromkeys(f"{end:.4g}" for end in temperatures_c[[0, -1]]))
        warnings.warn(
            f"{temperature_c:g} degC lies outside where this calibration holds ({span} degC).", HilWarning, 6
        )
    nearest = int(np.abs(temperatures_c - held_c).argmin())
    if temperatures_c[nearest] == held_c:
        return series[nearest]
    other = nearest + (1 if held_c > temperatures_c[nearest] else -1)
    near, far = series[nearest], series[other]
    share = float((held_c - temperatures_c[nearest]) / (temperatures_c[other] - temperatures_c[nearest]))
    # The two ends' errors may be one and the same, so their average is not counted as any smaller.
    budget = tuple(
        ErrorTerm.of(term.source, weight * term.power, term.cause, term.cure)
        for part, weight in ((near, 1 - share), (far, share))
        for term in part.terms
    )
    midway_db = series[min(nearest, other)].figures.get(TO_NEXT_TEMPERATURE)
    if isinstance(midway_db, float):
        budget += (interpolation_term(10 ** (midway_db / 10) * (4 * share * (1 - share)) ** 2),)
    is_predicted = near.predicted_mismatch_db is not None and far.predicted_mismatch_db is not None
    coverage = near.coverage.shared_with(far.coverage)
    return dataclasses.replace(
        near,
        model=between(near.model, far.model, share, coverage),
        coverage=coverage,
        coordinates={**near.coordinates, TEMPERATURE: held_c},
        predicted_mismatch_db=total_db(budget) if is_predicted else None,
        error_budget=merged(budget) if is_predicted else (),
    )
