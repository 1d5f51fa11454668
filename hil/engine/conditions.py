"""Gives each condition its own S-matrix, joins their calibrations, and finds what interpolating between them costs."""

import dataclasses
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from hil.core.budget import ErrorTerm, total_db, unchecked
from hil.core.calibration import Calibration
from hil.core.condition_series import TO_NEXT_TEMPERATURE, interpolation_term
from hil.core.coordinates import (
    ROOM_TEMPERATURE_C,
    TEMPERATURE,
    Coordinates,
    alike,
    describe,
    matches,
    varying,
)
from hil.core.measurements import Measurements, SParameters
from hil.core.mismatch import mismatch_per_direction, power_db
from hil.core.temperature import between, channel_drift, probes
from hil.engine.drift_plots import drift_plots
from hil.engine.verdict import USELESS_DB
from hil.errors import InputError

_WIDEST_TURN_DEG = 120.0  # against the mean channel; at 180, a turn forward and one back look the same
_SAME_FIELD = 0.9  # of the directions; a corrected pivot moves the ends by less
_MEASURED = re.compile(r"[-+]?\d+(\.\d+| dB)")
_PLAUSIBLE_BOW = 0.1  # of the whole drift, at its middle: what a drift that is 40 % quadratic has


def in_order(networks: Sequence[tuple[Coordinates, SParameters]]) -> list[tuple[Coordinates, SParameters]]:
    """By rising temperature."""
    return sorted(networks, key=lambda pair: float(pair[0].get(TEMPERATURE, 0.0)))


def with_own_network(measurements: Measurements, coordinates: Coordinates) -> Measurements:
    """With the S-matrix of that condition. If there is only one it serves all, and a note says where it was taken."""
    networks, notes = measurements.networks, measurements.notes
    if not networks:
        return measurements
    fitting = [
        network
        for own, network in networks
        if all(
            matches(name, np.array(own[name]), value) for name, value in coordinates.items() if name in own
        )
    ]
    if len(networks) == 1 and not fitting:
        fitting, notes = [networks[0][1]], (*notes, f"The S-matrix is that of {describe(networks[0][0])}.")
    if len(fitting) != 1:
        raise InputError(
            f"The S-matrices are of {'; '.join(describe(own) for own, _ in networks)}, and {len(fitting)} of them go "
            f"with the patterns{' of ' * bool(coordinates)}{describe(coordinates)}. Choose one condition with 'select'."
        )
    return dataclasses.replace(measurements, network=fitting[0], networks=(), notes=notes)


def joined(parts: Sequence[Calibration]) -> Calibration:
    """From calibrations that each carry their coordinates, by rising temperature.

    Its own model and plots are those of the first series at the temperature nearest a room's. Its prediction is
    the worst that it gives at any condition that it covers.
    """
    conditions = list(parts)
    problems = _placed([(part, text) for part in parts for text in part.problems])
    # One subject comes with slightly different figures at each condition.
    open_points = list({text.partition(":")[0]: text for part in parts for text in part.unchecked}.values())
    everything = _series(parts)
    for series in everything:
        members = [parts[index] for index in series]
        problems += _ambiguous_turns(members)
        if len(members) == 2:
            open_points.append(_unknown_bow(*members))
        for index, power in zip(series, _interpolation_errors(members), strict=False):
            figures = {**parts[index].figures, TO_NEXT_TEMPERATURE: power_db(power)}
            conditions[index] = dataclasses.replace(parts[index], figures=figures)
    reference = min((parts[index] for index in everything[0]), key=_from_room_c)
    budget, predicted_db = _worst(conditions)
    if predicted_db is not None and predicted_db > USELESS_DB and not problems:
        problems.append(
            f"Between its temperatures it may be off by {predicted_db:.1f} dB. Measure at more temperatures."
        )
    return dataclasses.replace(
        reference,
        predicted_mismatch_db=predicted_db,
        error_budget=budget,
        problems=tuple(problems),
        warnings=(*_warnings(parts), *_narrower(parts, reference)),
        unchecked=tuple(dict.fromkeys(open_points)),
        conditions=tuple(conditions),
        plots=(*reference.plots, *drift_plots([parts[index] for index in everything[0]], reference)),
    )


def midway(calibration: Calibration) -> Iterator[Calibration]:
    """It, midway between each of its temperatures and the next."""
    parts = calibration.conditions
    for series in _series(parts) if parts else ():
        for colder, warmer in pairwise(parts[index] for index in series):
            wanted = {
                **colder.coordinates,
                TEMPERATURE: (_temperature_c(colder) + _temperature_c(warmer)) / 2,
            }
            yield calibration.at(None, **wanted)  # type: ignore[arg-type]


def _series(parts: Sequence[Calibration]) -> list[list[int]]:
    """The indices of those that differ in temperature alone."""
    coordinates = [part.coordinates for part in parts]
    names = varying(coordinates)
    groups = (tuple(alike(coordinates, {name: each[name] for name in names})) for each in coordinates)
    return [list(group) for group in dict.fromkeys(groups)]


def _temperature_c(part: Calibration) -> float:
    return float(part.coordinates.get(TEMPERATURE, ROOM_TEMPERATURE_C))


def _from_room_c(part: Calibration) -> float:
    return abs(_temperature_c(part) - ROOM_TEMPERATURE_C)


def _placed(said: Sequence[tuple[Calibration, str]]) -> list[str]:
    """Each text with its condition. One that recurs but for its measured figures stands once."""
    kinds: dict[str, tuple[str, list[str]]] = {}
    for part, text in said:
        kinds.setdefault(_MEASURED.sub("", text), (text, []))[1].append(describe(part.coordinates))
    placed = []
    for text, places in kinds.values():
        first, *others = dict.fromkeys(places)
        placed.append(f"At {first}: {text}" + f" Likewise at {'; '.join(others)}." * bool(others))
    return placed


def _narrower(parts: Sequence[Calibration], reference: Calibration) -> list[str]:
    """The whole states the reference's coverage, which another condition may lack."""
    directions = reference.coverage.grid()
    cure = "The prediction is for those directions alone. Sweep the same directions at every condition."
    return _placed(
        [
            (part, f"It holds only for {part.coverage}. {cure}")
            for part in parts
            if part.coverage.holds(*directions).mean() < _SAME_FIELD
        ]
    )


def _warnings(parts: Sequence[Calibration]) -> list[str]:
    """What every part says stands once; the rest is said with its condition."""
    common = [text for text in parts[0].warnings if all(text in part.warnings for part in parts)]
    own = [(part, text) for part in parts for text in part.warnings if text not in common]
    return [*common, *_placed(own)]


def _interpolation_errors(series: Sequence[Calibration]) -> list[float]:
    """The mismatch to expect midway between each temperature and the next.

    Each inner temperature is predicted from its neighbours. For a drift of even curvature, the error in amplitude
    goes as the product of the distances to the two ends.
    """
    steps_c = np.diff([_temperature_c(part) for part in series])
    curvatures = []
    for at in range(1, len(series) - 1):
        colder, own, warmer = series[at - 1 : at + 2]
        share = steps_c[at - 1] / (steps_c[at - 1] + steps_c[at])
        directions = probes(own.model, own.coverage)
        guess = between(colder.model, warmer.model, share, own.coverage)
        misses = [
            mismatch_per_direction(*(model.response(*directions, None, hz) for model in (guess, own.model)))
            for hz in np.unique(np.linspace(*own.coverage.frequency_hz, 3))
        ]
        curvatures.append(float(np.mean(misses)) / (steps_c[at - 1] * steps_c[at]) ** 2)
    if not curvatures:
        return []
    return [max(curvatures[max(at - 1, 0) : at + 1]) * (step / 2) ** 4 for at, step in enumerate(steps_c)]


def _ambiguous_turns(series: Sequence[Calibration]) -> list[str]:
    problems = []
    for colder, warmer in pairwise(series):
        turn_deg = np.degrees(np.abs(channel_drift(colder.model, warmer.model, colder.coverage).imag).max())
        if turn_deg > _WIDEST_TURN_DEG and colder.trusted and warmer.trusted:
            problems.append(
                f"From {describe(colder.coordinates)} to {describe(warmer.coordinates)} a channel's phase moves by "
                f"{turn_deg:.0f} deg against the others, too far to tell which way. Measure between them too."
            )
    return problems


def _unknown_bow(colder: Calibration, warmer: Calibration) -> str:
    drift = np.mean(np.abs(channel_drift(colder.model, warmer.model, colder.coverage)) ** 2)
    return unchecked(
        "whether the drift is linear in temperature",
        "A departure from a straight line by a tenth of the drift would cost "
        f"{power_db(_PLAUSIBLE_BOW**2 * float(drift)):.0f} dB.",
        "Measure at a third temperature.",
    )


def _worst(conditions: Sequence[Calibration]) -> tuple[tuple[ErrorTerm, ...], float | None]:
    predictions = [part.predicted_mismatch_db for part in conditions]
    if None in predictions:
        return (), None
    budgets = []
    for part in conditions:
        error_db = part.figures.get(TO_NEXT_TEMPERATURE)
        added = (interpolation_term(10 ** (error_db / 10)),) if isinstance(error_db, float) else ()
        budgets.append((*part.terms, *added))
    worst = max(budgets, key=total_db)
    return worst, total_db(worst)
