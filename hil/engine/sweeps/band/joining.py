"""One calibration over the band from those at its knots, with a budget for all of it."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from hil.arrays import RealArray
from hil.core.budget import ErrorTerm, merged, total_db, unchecked
from hil.core.calibration import Calibration, Figure
from hil.core.mismatch import power_db
from hil.core.model import ArrayModel
from hil.engine.model_plots import delay_plots, prediction_plot
from hil.engine.sweeps.band.aligning import some
from hil.engine.sweeps.band.knots import FINE_ENOUGH, shares_of_band
from hil.engine.sweeps.band.models import in_step, misses_between, thinned
from hil.engine.verdict import USELESS_DB, judged

_THINNING = 0.01  # of the predicted error
_NOISE_LEFT_OUT = 4.0  # a knot that is left out is missed by its own error and by the others', amplified
_HALVED_STEP = 2.5  # what halving the step gains if the knots are as unlike as a room makes them
_PROBES = 12
_BETWEEN = unchecked(
    "the response between the two frequencies",
    "A gain that bends by 1 dB or 7 deg between them would cost -19 dB.",
    "Measure at more frequencies.",
)


def joined_over_band(
    parts: Sequence[Calibration], reference_hz: float, delay_s: RealArray | None, between: float | None
) -> Calibration:
    """`between` is the mismatch by which a spline through the knots misses; None if nothing was measured there.

    Figures, arrays and plots are those of the reference frequency.
    """
    knots_hz = np.array([part.frequency_hz for part in parts])
    index = int(np.abs(knots_hz - reference_hz).argmin())
    own, shares = parts[index], shares_of_band(knots_hz)
    is_predicted = all(part.predicted_mismatch_db is not None for part in parts)
    least = 10 ** (own.predicted_mismatch_db / 10) if own.predicted_mismatch_db is not None else 0.0
    knots = thinned(in_step([part.model for part in parts], index), max(_THINNING * least, FINE_ENOUGH / 100))
    coverage = dataclasses.replace(own.coverage, frequency_hz=(float(knots_hz[0]), float(knots_hz[-1])))
    figures: dict[str, Figure] = {"fitted_frequencies": len(parts)}
    whole = dataclasses.replace(
        own,
        model=ArrayModel.through(knots, own.frequency_hz, delay_s),
        coverage=coverage,
        predicted_mismatch_db=None,
        error_budget=(),
        figures={**own.figures, **figures},
        problems=_gathered(parts, own, "problems"),
        warnings=_gathered(parts, own, "warnings"),
        unchecked=(*own.unchecked, *[_BETWEEN] * (len(parts) == 2)),
        plots=(*own.plots, *delay_plots(delay_s)),
    )
    if not is_predicted:
        return whole
    budget = [
        ErrorTerm.of(term.source, share * term.power, term.cause, term.cure)
        for part, share in zip(parts, shares, strict=True)
        for term in part.terms
    ]
    azimuth_deg, elevation_deg = coverage.grid(_PROBES + 1)
    few = some(len(azimuth_deg), _PROBES)
    of_parts, left_out = misses_between(knots, (azimuth_deg[few], elevation_deg[few]))
    if between is None:
        between = max(left_out - _NOISE_LEFT_OUT * 10 ** (total_db(budget) / 10), 0) / _HALVED_STEP
    cause, cure = (
        "interpolation between the fitted frequencies",
        "Measure in finer steps, or calibrate a narrower band.",
    )
    budget.append(ErrorTerm.of("interpolation", between + of_parts, cause, cure))
    curve_db = np.array([total_db([*part.terms, budget[-1]]) for part in parts])
    figures |= {
        "worst_predicted_mismatch_db": float(curve_db.max()),
        "worst_predicted_frequency_hz": float(knots_hz[curve_db.argmax()]),
    }
    sources: dict[str, RealArray] = {
        source: np.array([power_db(sum(t.power for t in part.terms if t.source == source)) for part in parts])
        for source in dict.fromkeys(term.source for term in own.terms)
    }
    whole = dataclasses.replace(
        whole,
        figures={**whole.figures, **figures},
        arrays={
            **whole.arrays,
            "fitted_frequencies_hz": knots_hz,
            "predicted_mismatch_by_frequency_db": curve_db,
        },
        plots=(*whole.plots, prediction_plot(knots_hz, curve_db, sources)),
    )
    return judged(whole, merged(budget), 0.0 if whole.problems else USELESS_DB)


def _gathered(parts: Sequence[Calibration], own: Calibration, name: str) -> tuple[str, ...]:
    """The reference frequency's, and once each what is said only elsewhere."""

    def kind(text: str) -> str:
        return re.sub(r"[-+\d.,\s]+", "", text)

    said, others = {kind(text) for text in getattr(own, name)}, []
    for part in parts:
        for text in getattr(part, name):
            if kind(text) not in said:
                said.add(kind(text))
                others.append(f"At {part.frequency_hz / 1e9:.6g} GHz: {text}")
    return (*getattr(own, name), *others)
