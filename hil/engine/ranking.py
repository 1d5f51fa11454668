"""Tries every method that the data allows, and keeps that which best predicts points it was not given."""

import contextlib
import dataclasses
from typing import Any

import numpy as np
from pydantic import Field, create_model

from hil import plugins
from hil.core.calibration import Calibration, Figure
from hil.core.measurements import Measurements
from hil.core.mismatch import power_db
from hil.core.plots import Plot, Series
from hil.engine.method import Method, find_method, solve
from hil.engine.progress import stage
from hil.engine.sweeps.fitting.validation import folds, held_out_mismatch
from hil.engine.sweeps.reading import SweepOptions, lacks_directions, sweep_to_fit
from hil.engine.sweeps.repeats import merge_repeats
from hil.engine.sweeps.sweep import Sweep
from hil.errors import InputError
from hil.schema import labelled, validate

# Where the data cannot decide, a model that holds in more directions comes first.
_UNSCORED_ORDER = ("sparse-scene", "impedance", "transmit-coupling", "boresight", "average")
_TIE_DB = 0.01
_MANY_POINTS = 300


class _Choice(SweepOptions):
    methods: tuple[str, ...] | None = Field(None, min_length=1)
    """The methods to try. The default is all."""


def _with_every_methods_options() -> type[_Choice]:
    """Each is checked by the methods that take it."""
    fields: dict[str, Any] = {}
    for name in plugins.names("methods"):
        with contextlib.suppress(InputError):  # One that cannot be loaded says so when it is tried.
            for option in () if name == "best" else find_method(name).options.model_fields:
                fields[option] = (
                    Any,
                    Field(None, description=f"Handed on to {name}, and any other that takes it."),
                )
    own = _Choice.model_fields
    return create_model(
        "BestOptions", __base__=_Choice, **{key: fields[key] for key in fields if key not in own}
    )


BestOptions = _with_every_methods_options()


def best(measurements: Measurements, options: _Choice) -> Calibration:
    settings = _settings(measurements, options)
    failures: dict[str, str] = {}
    sweep = None if lacks_directions(measurements) else merge_repeats(sweep_to_fit(measurements, options))[0]
    is_held_out = sweep is not None and len(sweep) > 1
    solved: dict[str, Calibration] = {}
    scores_db: dict[str, float | None] = {}
    for name, own in settings.items():
        try:
            with stage(f"trying {name}"):
                if sweep is not None and is_held_out:
                    scores_db[name] = _held_out_db(name, own, measurements, sweep)
                else:
                    solved[name] = solve(name, measurements, own)
                    scores_db[name] = solved[name].predicted_mismatch_db
        except InputError as error:
            failures[name] = str(error)
    ranking = sorted(scores_db, key=lambda name: _rank(name, scores_db[name]))
    for name in ranking if is_held_out else ():
        try:
            with stage(name):
                solved[name] = solve(name, measurements, settings[name])
        except InputError as error:
            failures[name] = str(error)
            continue
        # A fault of the sweep spoils every method; one of the S-matrix only some.
        if solved[name].trusted or (sweep is not None and sweep.problems):
            break
    standing = [name for name in ranking if name in solved]
    if not standing:
        raise InputError(
            "\n".join(
                ["No method could use this data.", *(f"{name}: {why}" for name, why in failures.items())]
            )
        )
    winner = next((name for name in standing if solved[name].trusted and is_held_out), standing[0])
    failures |= {name: " ".join(solved[name].problems) for name in standing[: standing.index(winner)]}
    warnings = [f"{name} was passed over. {why}" for name, why in failures.items()]
    if not is_held_out and len(ranking) > 1:
        warnings.append(
            f"No point could be held out, so {winner} was chosen by what each method uses and predicts."
        )
    return _with_ranking(solved[winner], {name: scores_db[name] for name in ranking}, is_held_out, warnings)


def _settings(measurements: Measurements, options: _Choice) -> dict[str, dict[str, Any]]:
    """The options of each method that can use this kind of data."""
    methods = {
        name: find_method(name) for name in options.methods or plugins.names("methods") if name != "best"
    }
    given = {name: value for name, value in options if value is not None and name != "methods"}
    lacking = {name: lack for name, method in methods.items() if (lack := method.lacks(measurements))}
    for name, method in methods.items():
        for option, field in method.options.model_fields.items():
            if field.is_required() and option not in given:
                lacking.setdefault(name, f"It needs the option {option}.")
    if len(lacking) == len(methods):
        raise InputError(
            "\n".join(["No method can use this data.", *(f"{name}: {why}" for name, why in lacking.items())])
        )
    settings = {}
    for name, method in methods.items():
        if name not in lacking:
            settings[name] = {
                key: value for key, value in given.items() if key in method.options.model_fields
            }
            validate(method.options, settings[name], labelled(f"option of {name}"))
    unused = (
        given.keys()
        - _Choice.model_fields.keys()
        - {key for own in settings.values() for key in own}
        - {"frequency_hz"}
    )
    if unused:
        raise InputError(f"option of best: {min(unused)}: none of {', '.join(settings)} takes it.")
    return settings


def _held_out_db(
    name: str, settings: dict[str, Any], measurements: Measurements, sweep: Sweep
) -> float | None:
    """None for a method that needs the raw samples."""

    def given(points: Sweep) -> Measurements:
        return dataclasses.replace(measurements, capture=points.as_capture())

    if find_method(name).lacks(given(sweep)):
        return None
    held_out = folds(sweep, 5)[: 1 if len(sweep) > _MANY_POINTS else None]
    mismatch = held_out_mismatch(sweep, lambda points: solve(name, given(points), settings).model, held_out)
    return power_db(float(np.nanmean(mismatch)))


def _rank(name: str, score_db: float | None) -> tuple[float, int]:
    place = _UNSCORED_ORDER.index(name) if name in _UNSCORED_ORDER else len(_UNSCORED_ORDER)
    return np.inf if score_db is None else round(score_db / _TIE_DB), place


def _with_ranking(
    winner: Calibration, scores_db: dict[str, float | None], is_held_out: bool, warnings: list[str]
) -> Calibration:
    basis = "held_out" if is_held_out else "predicted"
    scored = {name: score_db for name, score_db in scores_db.items() if score_db is not None}
    figures: dict[str, Figure] = {"ranking": ", ".join(scores_db)}
    figures |= {f"{name.replace('-', '_')}_{basis}_db": score_db for name, score_db in scored.items()}
    series = tuple(
        Series(name, np.array([float(place)]), np.array([score_db]), "points")
        for place, (name, score_db) in enumerate(scored.items(), start=1)
    )
    caption = (
        "On points left out of each fit, their noise included." if is_held_out else "As each method predicts."
    )
    plots = (Plot("performance", "The methods, ranked", "Rank", "Mismatch (dB)", series, caption=caption),)
    return dataclasses.replace(
        winner,
        figures={**figures, **winner.figures},
        warnings=(*winner.warnings, *warnings),
        plots=(*(plots if series else ()), *winner.plots),
    )


METHOD: Method[_Choice] = Method(
    "Every method that the data allows, ranked on held-out points; keeps the winner",
    BestOptions,
    best,
    lambda measurements: None,
    takes_band=True,
)
