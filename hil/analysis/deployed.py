"""What is left of a calibration in a unit that takes one gain per channel."""

import dataclasses
from typing import Literal

import numpy as np

from hil.core.budget import ErrorTerm, total_db
from hil.core.calibration import Calibration
from hil.core.mismatch import mismatch_per_direction
from hil.core.model import ArrayModel
from hil.engine.methods.family.deviations import table_of
from hil.engine.sweeps.alignment import common_vector
from hil.engine.sweeps.sweep import Sweep

Form = Literal["gains", "table"]
"""What a unit takes: one gain per channel, or the whole calibration."""


def as_deployed(calibration: Calibration, form: Form) -> Calibration:
    """The gains are those with the least mean mismatch over the coverage, and not those of any one direction."""
    if form == "table":
        return calibration
    model, directions = calibration.model, calibration.coverage.grid()
    gains = common_vector(table_of(model, *directions))
    fixed = ArrayModel(
        model.geometry,
        model.frequency_hz,
        model.phase_convention,
        channel_gains=gains * np.sqrt(gains.size),
        spreading_exponent=model.spreading_exponent,
    )
    lost = float(mismatch_per_direction(fixed.response(*directions), model.response(*directions)).mean())
    term = ErrorTerm.of(
        "model",
        lost,
        "the variation over direction that one gain per channel cannot correct",
        "Give the unit the whole table.",
    )
    budget = (*calibration.terms, term)
    return dataclasses.replace(
        calibration, model=fixed, error_budget=budget, predicted_mismatch_db=total_db(budget), conditions=()
    )


def field_of_view(calibration: Calibration) -> Sweep:
    """The array's responses over the coverage, as its calibration has them."""
    model, coverage = calibration.model, calibration.coverage
    directions = coverage.grid()
    return Sweep(
        model.geometry,
        model.frequency_hz,
        model.phase_convention,
        coverage.frequency_hz,
        *directions,
        model.response(*directions),
    )
