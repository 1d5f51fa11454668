"""What an exported calibration holds, whatever its format."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.calibration import Calibration
from hil.core.coordinates import describe
from hil.core.geometry import PhaseConvention, direction_arrays
from hil.formats.conventions import DIRECTIONS, EXPORTED_CALIBRATION, SIMULATED, phase_sentence
from hil.formats.exports.options import ExportOptions
from hil.formats.factors import channel_factors, finite_coefficients
from hil.formats.text import one_line, some_of

_MAX_DECOUPLED_CHANNELS = 1024
_MOST_LISTED = 12


@dataclass(frozen=True, eq=False)
class Content:
    calibration: Calibration
    rows: Sequence[Calibration]
    """One for each condition."""
    phase_convention: PhaseConvention
    azimuth_deg: RealArray
    elevation_deg: RealArray
    coefficients: ComplexArray
    """[condition, direction, tx, rx], to multiply by."""
    decoupling: ComplexArray | None
    """[condition, channel, channel]: undoes gains and coupling for every direction at once, where a matrix can."""
    dropped: tuple[str, ...]

    def statement(self) -> list[str]:
        """How to use the numbers, as sentences."""
        tx, rx = self.coefficients.shape[2:]
        matrix = (
            "Or, for all directions at once, multiply the column of channels from the left by decoupling."
        )
        return [
            *origin(self.calibration, self.rows),
            "Multiply each channel by its coefficient; do not divide. An echo from that direction then looks ideal.",
            *([matrix] if self.decoupling is not None else []),
            phase_sentence(self.phase_convention),
            f"Channel order: coefficients[{self.axis_order}] with {tx} tx and {rx} rx in the order of the "
            f"array's positions. Counted from 0, channel = tx * {rx} + rx.",
            DIRECTIONS,
            *self.dropped,
        ]

    @property
    def axis_order(self) -> str:
        return f"{'condition, ' * (len(self.rows) > 1)}direction, tx, rx"


def origin(calibration: Calibration, rows: Sequence[Calibration] = ()) -> list[str]:
    """Where the calibration came from, and how far it can be trusted."""
    provenance = calibration.provenance
    facts = {name: provenance.get(name) for name in ("serial", "created", "started")}
    facts["inputs"] = some_of(provenance.get("inputs") or [], 3)
    conditions = [f"({describe(row.coordinates)})" for row in rows or (calibration,) if row.coordinates]
    facts["conditions"] = some_of(conditions, _MOST_LISTED)
    bias_m, predicted_db = calibration.range_bias_m, calibration.predicted_mismatch_db
    terms = sorted(calibration.error_budget, key=lambda term: -term.mismatch_db)
    budget = "; ".join(f"{term.cause} {term.mismatch_db:.1f} dB" for term in terms)
    sentences = [
        f"{EXPORTED_CALIBRATION} by {calibration.method}, which holds for {calibration.coverage}.",
        *([SIMULATED] if provenance.get("simulated") else []),
        *(f"NOT TO BE TRUSTED: {problem}" for problem in calibration.problems),
        *(f"Warning: {warning}" for warning in calibration.warnings),
        *([] if predicted_db is None else [f"Predicted mismatch: {predicted_db:.1f} dB."]),
        *([f"Error budget: {budget}."] if budget else []),
        *(f"Not checked: {point}" for point in calibration.unchecked),
        *(f"{name.capitalize()}: {value}" for name, value in facts.items() if value),
        *([f"Subtract the range bias of {bias_m:.6g} m from measured ranges."] if bias_m else []),
    ]
    return [one_line(sentence) for sentence in sentences]


def content_of(
    calibration: Calibration, rows: Sequence[Calibration], options: ExportOptions, holds_matrix: bool
) -> Content:
    convention = options.phase_convention or calibration.phase_convention
    azimuth_deg, elevation_deg = directions_of(calibration, options)
    coefficients = np.array(
        [finite_coefficients(row, azimuth_deg, elevation_deg, convention) for row in rows]
    )
    decoupling = None
    dropped: tuple[str, ...] = ()
    if holds_matrix and coefficients[0, 0].size <= _MAX_DECOUPLED_CHANNELS:
        if not any(row.model.depends_on_direction for row in rows):
            decoupling = np.array([decoupling_of(row, convention) for row in rows])
        if decoupling is not None and not np.any(decoupling * (1 - np.eye(decoupling.shape[-1]))):
            decoupling = None
    if decoupling is None and len(azimuth_deg) == 1:
        own = calibration.at(None, **calibration.coordinates)  # type: ignore[arg-type]
        dropped = channel_factors(own, azimuth_deg[0], elevation_deg[0], convention).dropped
    elif decoupling is None:
        dropped = (
            f"The coefficients are exact at these {len(azimuth_deg)} directions only. The calibration's "
            "interpolation between them is dropped, and echoes from several directions need a row each.",
        )
    return Content(
        calibration, rows, convention, azimuth_deg, elevation_deg, coefficients, decoupling, dropped
    )


def decoupling_of(
    row: Calibration, convention: PhaseConvention, frequency_hz: float | None = None
) -> ComplexArray:
    tx, rx = row.model.geometry.shape
    unit_inputs = np.eye(tx * rx, dtype=complex).reshape(-1, tx, rx)
    return (
        row.correct(unit_inputs, phase_convention=convention, frequency_hz=frequency_hz)
        .reshape(tx * rx, -1)
        .T
    )


def directions_of(
    calibration: Calibration, options: ExportOptions, table: bool = True
) -> tuple[RealArray, RealArray]:
    """Those asked for; else the calibration's table; else boresight, or the middle of a coverage that lacks it."""
    model, coverage = calibration.model, calibration.coverage
    tables = [t for t in (model.tx.pattern, model.rx.pattern, model.channel_table) if t is not None]
    if table and tables and options.azimuth_deg is None and options.elevation_deg is None:
        pairs = np.concatenate([np.stack([t.elevation_deg, t.azimuth_deg], axis=1) for t in tables])
        elevation_deg, azimuth_deg = np.unique(pairs.round(6), axis=0).T
        inside = coverage.holds(azimuth_deg, elevation_deg)
        if inside.any():
            return azimuth_deg[inside], elevation_deg[inside]
    elevation = options.elevation_deg or np.clip(0.0, *coverage.elevation_deg)
    ahead = coverage.holds(np.zeros(1), np.array(coverage.elevation_deg[:1]))[0]
    return direction_arrays(
        options.azimuth_deg or (0.0 if ahead else np.mean(coverage.azimuth_deg)), elevation
    )
