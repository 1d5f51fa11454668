"""The verdict on a calibration: it follows from the error budget, and tests for faults only choose the words."""

import dataclasses
from collections.abc import Sequence

from hil.core.budget import ErrorTerm, largest, total_db
from hil.core.calibration import Calibration

USELESS_DB = -6.0
"""A quarter of the echo's power is unexplained: 30 degrees of error a channel, as much as no calibration has."""


def miss(budget: Sequence[ErrorTerm], limit_db: float) -> str:
    worst = largest(budget)
    return (
        f"It may be off by {total_db(budget):.1f} dB of mismatch, where {limit_db:g} dB is the limit. "
        f"Most of that is {worst.cause}. {worst.cure}"
    )


def judged(
    calibration: Calibration,
    budget: Sequence[ErrorTerm],
    limit_db: float = USELESS_DB,
    suspects: Sequence[str] = (),
) -> Calibration:
    """The calibration with its budget and prediction, and not to be trusted if that misses the limit.

    `suspects` are sentences on faults that the data shows signs of. They explain a miss, or else are warnings.
    """
    predicted_db = total_db(budget)
    problems, warnings = calibration.problems, calibration.warnings
    if predicted_db <= limit_db:
        warnings = (*warnings, *suspects)
    else:
        problems = (*problems, *suspects, miss(budget, limit_db))
    return dataclasses.replace(
        calibration,
        predicted_mismatch_db=predicted_db,
        error_budget=tuple(budget),
        problems=problems,
        warnings=warnings,
    )
