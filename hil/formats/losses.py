"""What it costs to write a calibration at one frequency, or at one temperature."""

from collections.abc import Sequence

import numpy as np

from hil.core.calibration import Calibration
from hil.core.coordinates import describe
from hil.core.geometry import unit_vectors
from hil.core.mismatch import mismatch_db

_DIRECTIONS, _FREQUENCIES = 15, 7


def has_band(calibration: Calibration) -> bool:
    lowest_hz, highest_hz = calibration.coverage.frequency_hz
    return calibration.model.depends_on_frequency and lowest_hz < highest_hz


def band_loss_db(calibration: Calibration, keeps_delays: bool = False, keeps_slopes: bool = False) -> float:
    """The worst mismatch over the band, of the errors at its own frequency against those there."""
    model, directions = calibration.model, calibration.coverage.grid(_DIRECTIONS)
    vectors, losses_db = unit_vectors(*directions), []
    errors = model.response(*directions) / model.geometry.ideal_response(
        vectors, model.frequency_hz, model.phase_convention
    )
    for frequency_hz in np.linspace(*calibration.coverage.frequency_hz, _FREQUENCIES):
        factors = model.band_factors(frequency_hz)
        kept = np.exp(1j * keeps_delays * np.angle(factors)) * np.abs(factors) ** keeps_slopes
        held = errors * kept * model.geometry.ideal_response(vectors, frequency_hz, model.phase_convention)
        losses_db.append(mismatch_db(held, model.response(*directions, None, frequency_hz)))
    return max(losses_db)


def band_dropped(parts: Sequence[Calibration]) -> list[str]:
    """A sentence, if there is a band."""
    if not (banded := [part for part in parts if has_band(part)]):
        return []
    lowest_hz, highest_hz = banded[0].coverage.frequency_hz
    return [
        f"The coefficients are exact at {banded[0].frequency_hz / 1e9:g} GHz. Their change with frequency is dropped, "
        f"which from {lowest_hz / 1e9:g} to {highest_hz / 1e9:g} GHz costs a mismatch of up to "
        f"{max(map(band_loss_db, banded)):.1f} dB."
    ]


def temperatures_dropped(kept: Calibration, parts: Sequence[Calibration]) -> list[str]:
    if len(parts) < 2:
        return []
    directions = kept.coverage.grid(_DIRECTIONS)
    ours = kept.model.response(*directions)
    losses_db = [
        mismatch_db(ours, part.model.response(*directions, None, kept.frequency_hz)) for part in parts
    ]
    return [
        f"The coefficients are those of {describe(kept.coordinates)}. The other temperatures are dropped, which at "
        f"{describe(parts[int(np.argmax(losses_db))].coordinates)} costs a mismatch of {max(losses_db):.1f} dB. "
        "Choose another with temperature_c."
    ]
