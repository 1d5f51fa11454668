"""Scores a calibration on a capture, whichever kind it is, and judges it by the score."""

import dataclasses
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np

from hil.core.calibration import Calibration
from hil.core.capture import Capture
from hil.core.condition_choice import at_condition
from hil.core.coordinates import describe
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S
from hil.core.mismatch import power_db
from hil.core.verification import Verification
from hil.engine.verdict import USELESS_DB
from hil.errors import InputError, Problems
from hil.schema import Schema, labelled, validate
from hil.units import Metres

_SAME_PLACE_WAVELENGTHS = 0.05  # 18 deg of phase: more than rounding, and far less than a swap
_SAME_BAND_FRACTION = 0.05  # the width of the 77 to 81 GHz band, within which chirps are moved
_POOR_DB, _FAIR_DB = -10.0, -20.0  # sidelobes that no window lowers; and what an uncalibrated array may have
_SHORT_DB, _FAR_SHORT_DB = (
    6.0,
    10.0,
)  # predictions hold within 5 dB, and single directions scatter by as much again
_REPEATABLE_DB, _WILD_DB = (
    -40.0,
    25.0,
)  # a bench may drift to the first, which excuses a shortfall up to the second
_EXACT_DB = -60.0  # below what any real array repeats to
_CAUSE = "It may be of another unit, or the array, its cables or the rig have changed since."


class VerifyOptions(Schema):
    range_window_m: tuple[Metres, Metres] | None = None
    """Where to look for the targets' echoes."""
    targets: int | None = None
    """For a synthetic aperture: how many targets there are."""
    sphere_radius_m: Metres | None = None
    range_offset_m: Metres | None = None
    """These two default to the calibration's own."""


def verify_capture(
    calibration: Calibration, capture: Capture, options: Mapping[str, Any] | None = None
) -> Verification:
    settings = validate(VerifyOptions, dict(options or {}), labelled("option of verify"))
    parts = list(_parts(calibration, capture))
    scores = []
    for place, ours, theirs, notes in parts:
        with Problems.placed(f"At {place}") if len(parts) > 1 else nullcontext():
            score = _judged(_scored(ours, theirs, settings), ours)
        scores.append((place, dataclasses.replace(score, warnings=(*notes, *score.warnings))))
    return scores[0][1] if len(scores) == 1 else _joined(scores)


def _parts(
    calibration: Calibration, capture: Capture
) -> Iterator[tuple[str, Calibration, Capture, list[str]]]:
    """Each condition of the capture in words, the calibration there, the data, and what was assumed."""
    for coordinates, part in capture.conditions():
        there, notes = at_condition(calibration, coordinates)
        if part.has_band:
            if not all(map(there.coverage.holds_frequency, part.band_hz)):
                notes.append(
                    f"The data reaches beyond where this calibration holds ({there.coverage}), and is not scored there."
                )
            part = dataclasses.replace(part, own_frequency_hz=there.frequency_hz)
        yield describe(coordinates), there, part, notes


def _scored(calibration: Calibration, capture: Capture, settings: VerifyOptions) -> Verification:
    _refuse_another_array(calibration, capture)
    if capture.azimuth_deg is not None:
        from hil.analysis.directions import verify_directions

        return verify_directions(calibration, capture, settings.range_window_m)
    if capture.samples is not None and capture.stage_position_m is not None:
        from hil.analysis.aperture import verify_aperture

        return verify_aperture(calibration, capture, **settings.model_dump())
    raise InputError("To verify, a capture needs 'azimuth_deg', or 'samples' with 'stage_position_m'.")


def _judged(score: Verification, calibration: Calibration) -> Verification:
    """The one rule for both kinds of capture: against no calibration, and against its own prediction."""
    covered_db = score.figures.get("covered_mismatch_db", score.mismatch_db)
    ours_db, none_db = (
        covered_db if isinstance(covered_db, float) else score.mismatch_db,
        score.uncalibrated_mismatch_db,
    )
    shown_db = score.figures.get("noise_floor_db")
    # Data that cannot show its noise is taken to be as noisy as the calibration's own.
    noise_db = calibration.figures.get("held_out_mismatch_db") if shown_db is None else shown_db
    noise = 10 ** (noise_db / 10) if isinstance(noise_db, float) else 0.0
    is_noise = shown_db is not None and ours_db < power_db(noise) + 3
    text, is_problem, figures = "", False, dict(score.figures)
    fits, expected_db = f"The calibration fits this data to {ours_db:.1f} dB", None
    if calibration.predicted_mismatch_db is not None and covered_db is not None:
        figures["expected_mismatch_db"] = expected_db = power_db(
            10 ** (calibration.predicted_mismatch_db / 10) + noise
        )
    if is_noise and ours_db > max(_FAIR_DB, (calibration.predicted_mismatch_db or _FAIR_DB) + _SHORT_DB):
        text = f"Noise at {power_db(noise):.0f} dB hides how good the calibration is. Average more."
        is_problem = ours_db > _POOR_DB
    elif ours_db > USELESS_DB or (ours_db > _POOR_DB and ours_db > none_db - 1):
        text, is_problem = (
            f"{fits}, and none to {none_db:.1f} dB. {_CAUSE}",
            True,
        )
    elif expected_db is not None and ours_db > max(expected_db + _SHORT_DB, _EXACT_DB):
        noisy = " Or this data is noisier than the calibration's." if shown_db is None else ""
        text = f"{fits}, where {expected_db:.1f} dB was expected. {_CAUSE}{noisy}"
        is_problem = ours_db > max(expected_db + _FAR_SHORT_DB, min(_REPEATABLE_DB, expected_db + _WILD_DB))
        text = text if is_problem or ours_db > _REPEATABLE_DB else ""
    if not is_problem and not is_noise and ours_db > max(none_db + 1, _EXACT_DB):
        text = f"{fits}, but it fits better without, to {none_db:.1f} dB. {_CAUSE}"
        is_problem = ours_db > max(_FAIR_DB, none_db + 2)
    found = (text,) * bool(text)
    problems, notes = (found, ()) if is_problem else ((), found)
    return dataclasses.replace(
        score, figures=figures, problems=(*score.problems, *problems), warnings=(*score.warnings, *notes)
    )


def _joined(scores: list[tuple[str, Verification]]) -> Verification:
    """The mismatch is the mean of all; the other figures and the plots are of the worst."""
    place, worst = max(scores, key=lambda pair: pair[1].mismatch_db)

    def mean_db(name: str) -> float:
        return power_db(float(np.mean([10 ** (getattr(score, name) / 10) for _, score in scores])))

    def placed(name: str) -> tuple[str, ...]:
        common = [
            text for text in getattr(worst, name) if all(text in getattr(each, name) for _, each in scores)
        ]
        return (
            *common,
            *(
                f"At {at}: {text}"
                for at, each in scores
                for text in getattr(each, name)
                if text not in common
            ),
        )

    figures = {
        **worst.figures,
        "conditions": len(scores),
        "worst_condition": place,
        "worst_condition_mismatch_db": worst.mismatch_db,
    }
    return Verification(
        mean_db("mismatch_db"),
        mean_db("uncalibrated_mismatch_db"),
        figures,
        placed("problems"),
        placed("warnings"),
        worst.plots,
    )


def _refuse_another_array(calibration: Calibration, capture: Capture) -> None:
    ours, theirs = calibration.model.geometry, capture.geometry
    if ours.shape != theirs.shape:
        raise InputError(f"The calibration is of (tx, rx) = {ours.shape} and the data of {theirs.shape}.")
    if abs(capture.centre_frequency_hz / calibration.frequency_hz - 1) > _SAME_BAND_FRACTION and not (
        calibration.coverage.holds_frequency(capture.centre_frequency_hz)
    ):
        raise InputError(
            f"The data is at {capture.centre_frequency_hz / 1e9:g} GHz, but the calibration holds for "
            f"{calibration.coverage}. Calibrate at that frequency."
        )
    # A shift of the whole array is only another choice of origin.
    shifts_m = ours.virtual_positions_m - theirs.virtual_positions_m
    apart_m = float(np.abs(shifts_m - shifts_m[0, 0]).max())
    if apart_m * capture.centre_frequency_hz / SPEED_OF_LIGHT_M_PER_S > _SAME_PLACE_WAVELENGTHS:
        raise InputError(
            f"The elements' positions in the data and in the calibration differ by up to {apart_m * 1e3:.3g} mm. "
            "Check that both are of one array, with its channels in the same order."
        )
