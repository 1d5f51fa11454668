"""Decides which units a family is learned from."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.calibration import Calibration
from hil.core.channels import name_channels
from hil.core.coordinates import TEMPERATURE
from hil.core.family import Family
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S, ArrayGeometry
from hil.core.mismatch import power_db

FEWEST_UNITS, FEWEST_DIRECTIONS = 3, 5
_SAME_PLACE_WAVELENGTHS = 0.05  # as for verifying
_SAME_FREQUENCY = 0.005  # as a fraction: coupling two wavelengths away turns by 4 degrees over it
_FAR_OUT = (
    20.0  # times the median power. If one Gaussian cause makes all the spread, 3 units in 1000 go beyond
)
_MOST_ALLIES = 6
_SUSPECT, _PLAINLY_ODD = 2.5, 10.0  # times the median of what the others cannot explain of a unit
_SPREADS, _LEAST_SPREAD = 4.5, 0.3  # of its logarithm, which with 20 degrees of freedom scatters by that much
_LEVEL_FALSE_ALARMS, _LEAST_LEVEL_DB = 1e-6, 2.0  # a channel; less than 2 dB is no defect on any line
_NOTHING = 1e-7


@dataclass(frozen=True, eq=False)
class Specimen:
    """One unit, calibrated from its own full sweep."""

    name: str
    calibration: Calibration
    noise: float
    """The share of a point's power that was noise."""


def unusable(calibration: Calibration) -> str | None:
    """Why no family can be learned from it, whatever the others are like."""
    if not calibration.trusted:
        return f"Its own calibration is not to be trusted. {calibration.problems[0]}"
    if calibration.conditions:
        return "It was measured at several conditions. A family is of one: give each its own."
    if calibration.method == "family":
        return "It was itself calibrated from a family, so it has nothing new to teach."
    directions = calibration.figures.get("directions")
    if isinstance(directions, int) and directions < FEWEST_DIRECTIONS:
        return f"It was measured in {directions} directions, and a family needs {FEWEST_DIRECTIONS} or more."
    if not calibration.model.depends_on_direction and calibration.model.rx.coupling is None:
        return f"Its calibration, by {calibration.method}, holds no patterns."
    return None


def other_kinds(specimens: Sequence[Specimen]) -> dict[int, str]:
    """By index: those of another array, frequency or polarisation than most."""
    kinds: list[int] = []
    for index, each in enumerate(specimens):
        alike = (
            k for k in dict.fromkeys(kinds) if not _difference(specimens[k].calibration, each.calibration)
        )
        kinds.append(next(alike, index))
    usual = specimens[Counter(kinds).most_common(1)[0][0]].calibration
    found = {index: _difference(usual, each.calibration) for index, each in enumerate(specimens)}
    return {index: f"Its {what} not that of most units." for index, what in found.items() if what}


def _difference(usual: Calibration, other: Calibration) -> str | None:
    ours, theirs = usual.model.geometry, other.model.geometry
    if ours.shape != theirs.shape:
        return "number of channels is"
    if abs(other.frequency_hz / usual.frequency_hz - 1) > _SAME_FREQUENCY:
        return "frequency is"
    if (
        _apart_wavelengths(ours.virtual_positions_m, theirs.virtual_positions_m, usual.frequency_hz)
        > _SAME_PLACE_WAVELENGTHS
    ):
        return "geometry is"
    for name in sorted({*usual.coordinates, *other.coordinates} - {TEMPERATURE}):
        if str(usual.coordinates.get(name)).lower() != str(other.coordinates.get(name)).lower():
            return f"{name} is"
    return None


def other_array(family: Family, geometry: ArrayGeometry, frequency_hz: float) -> str | None:
    """A sentence if that array, at that frequency, cannot be of the family."""
    theirs = family.reference
    if geometry.shape != theirs.geometry.shape:
        return f"It has (tx, rx) = {geometry.shape}, and the family {theirs.geometry.shape}."
    positions_m = theirs.geometry.virtual_positions_m, geometry.virtual_positions_m
    if _apart_wavelengths(*positions_m, theirs.frequency_hz) > _SAME_PLACE_WAVELENGTHS:
        return "Its elements are not where the family's are, so it is of another design."
    if abs(frequency_hz / theirs.frequency_hz - 1) > _SAME_FREQUENCY:
        return f"It is at {frequency_hz / 1e9:g} GHz, and the family at {theirs.frequency_hz / 1e9:g} GHz."
    return None


def _apart_wavelengths(ours_m: RealArray, theirs_m: RealArray, frequency_hz: float) -> float:
    """Of two virtual arrays. A shift of the whole is only another origin."""
    shifts_m = ours_m - theirs_m
    return float(np.abs(shifts_m - shifts_m[0, 0]).max() * frequency_hz / SPEED_OF_LIGHT_M_PER_S)


def odd_ones(deviations: ComplexArray, levels_db: RealArray) -> dict[int, str]:
    """By index, from deviations about the median unit.

    Each is first judged without the farthest quarter, and without the few that explain it best, so that several with
    one defect cannot vouch for each other. Then it is judged by all that this found nothing against.
    """
    count = len(deviations)
    rows = deviations.reshape(count, -1) / np.sqrt(deviations[0].size)
    products = (rows @ rows.conj().T).real
    powers = np.diag(products)
    core = np.argsort(powers)[: count - count // 4]
    for allies in (min(count // 6, _MOST_ALLIES), 0):
        logs = np.log(
            [_unexplained(products, unit, core[core != unit], allies) + _NOTHING for unit in range(count)]
        )
        logs -= np.sort(logs)[count // 2]
        core = np.flatnonzero(logs < np.log(_SUSPECT))
    # The middle one of few is nearly the median itself, and says nothing of the spread.
    usual_power, doubt = np.sort(powers)[count // 2] + _NOTHING, 1 + 12 / count
    spread = max(1.48 * float(np.median(np.abs(logs))), _LEAST_SPREAD)
    limit = min(_SPREADS * (1 + 40 / count**2) * spread, np.log(_PLAINLY_ODD * doubt))
    is_odd = (powers > _FAR_OUT * doubt * usual_power) | (logs > limit)
    found = {
        int(unit): f"Its patterns differ from the others' by {power_db(powers[unit]):.0f} dB, where "
        f"{power_db(usual_power):.0f} dB is usual, and not as they differ from each other. "
        "It has a defect, is of another design, or was measured badly."
        for unit in np.flatnonzero(is_odd)
    }
    for unit, own_db in enumerate(levels_db):
        if text := odd_levels(own_db, np.delete(levels_db, unit, axis=0)):
            found[unit] = text
    return found


def _unexplained(products: RealArray, unit: int, others: Array, allies: int) -> float:
    among, towards = products[np.ix_(others, others)], products[others, unit]
    ridge = 1e-3 * np.trace(among) / len(others) + _NOTHING
    inverse = np.linalg.inv(among + ridge * np.eye(len(others)))
    weights = inverse @ towards
    if allies:
        return _unexplained(
            products, unit, np.delete(others, np.argmax(weights**2 / np.diag(inverse))), allies - 1
        )
    return float(products[unit, unit] - towards @ weights)


def odd_levels(own_db: RealArray, others_db: RealArray) -> str | None:
    """A sentence if some channel of [tx, rx] lies beyond the spread of [unit, tx, rx]."""
    from scipy.special import stdtrit

    units, elements = len(others_db), sum(own_db.shape) - 2
    excess_db = own_db - np.median(others_db, axis=0)
    # From the differences between units, by their upper quartile: robust, and unbiased however few they are.
    steps_db = np.abs(others_db - np.roll(others_db, 1, axis=0))
    spread_db = float(np.quantile(steps_db, 0.75)) / (1.15 * np.sqrt(2)) * np.sqrt(1 + 1.5 / units)
    limit_db = max(
        -stdtrit(max((units - 1) * elements / 2, 1), _LEVEL_FALSE_ALARMS) * spread_db, _LEAST_LEVEL_DB
    )
    worst_db = float(excess_db.flat[np.abs(excess_db).argmax()])
    if abs(worst_db) <= limit_db:
        return None
    names = name_channels(excess_db / worst_db > 0.6)
    word = "weaker" if worst_db < 0 else "stronger"
    return f"It has {names} {abs(worst_db):.1f} dB {word} than its family, whose units stay within {limit_db:.1f} dB."
