"""An export's coefficients over the band, at frequencies close enough to interpolate between."""

from dataclasses import dataclass

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.mismatch import mismatch_db
from hil.errors import InputError
from hil.formats.exports.content import Content
from hil.formats.exports.options import ExportOptions
from hil.formats.factors import finite_coefficients
from hil.formats.losses import has_band

NEGLIGIBLE_DB = -50.0
"""Of interpolating in a table: below what a good bench repeats to."""
_FEWEST, _USUAL, _MOST = 3, 21, 321
_MOST_ASKED = 50_000_000  # values: 800 MB
_SCORED_DIRECTIONS = 15


@dataclass(frozen=True, eq=False)
class Band:
    frequency_hz: RealArray
    coefficients: ComplexArray
    """[condition, direction, frequency, tx, rx]"""
    remark: str


def band_of(content: Content, options: ExportOptions, most_values: int) -> Band | None:
    """Unless the frequencies are given, there are as many as interpolation needs and `most_values` allows."""
    if options.frequency_hz and len(options.frequency_hz) > 1:
        frequencies_hz = np.unique(options.frequency_hz)
        if len(frequencies_hz) * content.coefficients.size > _MOST_ASKED:
            raise InputError(
                f"That makes over {_MOST_ASKED:,} coefficients. Ask for fewer frequencies or directions."
            )
        loss_db = _interpolation_db(content, frequencies_hz)
    elif any(map(has_band, content.rows)):
        most = int(np.clip(most_values // content.coefficients.size, _FEWEST, _MOST))
        count, ends_hz = min(_USUAL, most), content.calibration.coverage.frequency_hz
        while True:
            frequencies_hz = np.linspace(*ends_hz, count)
            if (loss_db := _interpolation_db(content, frequencies_hz)) <= NEGLIGIBLE_DB or count == most:
                break
            count = min(2 * count - 1, most)
    else:
        return None
    directions, convention = (content.azimuth_deg, content.elevation_deg), content.phase_convention
    return Band(
        frequencies_hz,
        np.array([finite_coefficients(row, *directions, convention, frequencies_hz) for row in content.rows]),
        f"The band is given at {len(frequencies_hz)} frequencies, the channels' delays and slopes included. "
        f"Interpolating re and im between them costs a mismatch of up to {loss_db:.1f} dB.",
    )


def _interpolation_db(content: Content, frequencies_hz: RealArray) -> float:
    """Midway in the first, the middle and the last step."""
    every = max(len(content.azimuth_deg) // _SCORED_DIRECTIONS, 1)
    directions, steps = (
        (content.azimuth_deg[::every], content.elevation_deg[::every]),
        np.diff(frequencies_hz),
    )
    losses_db = []
    for at in {0, len(steps) // 2, len(steps) - 1, int(steps.argmax())} if len(steps) else ():
        three_hz = frequencies_hz[at] + steps[at] * np.array([0, 0.5, 1])
        for row in (content.rows[0], *content.rows[1:][-1:]):
            below, midway, above = np.moveaxis(row.coefficients(*directions, frequency_hz=three_hz), 1, 0)
            losses_db.append(mismatch_db(below + above, midway))
    return max(losses_db, default=-np.inf)
