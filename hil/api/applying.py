"""Corrects a capture with a calibration."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hil.api.exporting import usable_calibration
from hil.api.importing import measurement_format, write_measurements
from hil.api.inputs import Input, capture_of, read, refuse_overwriting, warn_all
from hil.arrays import Array
from hil.captures.fields import POSITION_FIELDS
from hil.core.calibration import Calibration
from hil.core.capture import Capture
from hil.core.channels import channel_name
from hil.core.condition_choice import at_condition
from hil.core.coordinates import TEMPERATURE, WIDEST_CONDITION_C, Coordinates, conditions_of
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S
from hil.core.measurements import Measurements
from hil.errors import HilWarning, InputError
from hil.formats.output import PathLike
from hil.formats.reading import Reading

_SAME_PLACE_WAVELENGTHS = 0.05
_TEMPERATURE_STEP_C = 0.25  # at a degree of phase for each degree, half of it leaves -53 dB
_VALUES_AT_ONCE = 2_000_000
_FARTHEST_FREQUENCY = 0.1  # from the calibration's band, as a fraction


def apply(
    calibration: Calibration | PathLike,
    *inputs: Input,
    out: PathLike | None = None,
    array: PathLike | None = None,
    allow_untrusted: bool = False,
    overwrite: bool = False,
    **fields: Any,
) -> Capture:
    """The capture that the inputs hold, as a perfect array would have taken it.

    With `out`, it is also written there as a plain capture. Keywords are fields that the inputs lack. A calibration
    that is not to be trusted is refused unless `allow_untrusted` is set.

    >>> corrected = hil.apply("calibration.h5", "drive.npz", out="corrected.mat")
    """
    capture, summary = apply_inputs(calibration, inputs, fields, out, array, allow_untrusted, overwrite)
    warn_all(summary["warnings"])
    return capture


def apply_inputs(
    source: Calibration | PathLike,
    inputs: Sequence[Input],
    settings: Mapping[str, Any],
    out: PathLike | None = None,
    array: PathLike | None = None,
    allow_untrusted: bool = False,
    overwrite: bool = False,
) -> tuple[Capture, dict[str, Any]]:
    if out is not None:
        measurement_format(None, out)
        refuse_overwriting(out, [source, *inputs], overwrite)
    calibration = usable_calibration(source, allow_untrusted)
    reading = read(inputs, settings, array)
    if "calibrated_by" in reading.provenance:
        raise InputError(
            "This capture has already been corrected. Apply the calibration to the data as measured."
        )
    notes = list(reading.measurements.notes)
    capture = _corrected(calibration, capture_of(reading.measurements), notes)
    notes += [f"The calibration is not to be trusted. {problem}" for problem in calibration.problems]
    if out is None:
        return capture, {"warnings": notes}
    provenance = {
        **reading.provenance,
        "simulated": bool(reading.provenance["simulated"] or calibration.provenance.get("simulated")),
        "calibrated_by": {
            "method": calibration.method,
            "trusted": calibration.trusted,
            **calibration.provenance,
        },
    }
    corrected = Reading(Measurements(capture, notes=tuple(notes)), provenance, doubts=reading.doubts)
    return capture, write_measurements(corrected, out, measurement_format(None, out), overwrite)


def _corrected(calibration: Calibration, capture: Capture, notes: list[str]) -> Capture:
    _check_match(calibration, capture, notes)
    arrays = {
        name: each
        for name in ("samples", "response", "background")
        if (each := getattr(capture, name)) is not None
    }
    corrected = {
        name: np.empty(each.shape, np.result_type(each.dtype, np.complex64)) for name, each in arrays.items()
    }
    assumptions: list[str] = []
    for coordinates, points in _conditions(calibration, capture, notes):
        there, assumed = at_condition(calibration, coordinates)
        assumptions += assumed
        outside = _outside(there, capture, points)
        notes += [f"{outside} directions lie outside where the calibration holds ({there.coverage})."] * bool(
            outside
        )
        at_once = max(_VALUES_AT_ONCE // capture.data[0].size, 1)
        for some in np.split(points, range(at_once, len(points), at_once)):
            for name, values in arrays.items():
                corrected[name][some] = _correct(there, capture, values[some], some)
    notes += assumptions[:1] + assumptions[-1:]  # of a temperature that wanders outside, the two ends
    if capture.chirp and not np.iscomplexobj(capture.data):
        notes.append(
            "Real samples cannot carry a phase correction, so the result is their complex analytic signal."
        )
    if capture.chirp and (bias_m := calibration.range_bias_m):
        notes.append(f"The range bias of {bias_m:.4g} m stays in the samples: subtract it from their ranges.")
    notes[:] = dict.fromkeys(notes)
    return dataclasses.replace(capture, **corrected, isolated=None, adc_full_scale=None)  # type: ignore[arg-type]


def _conditions(
    calibration: Calibration, capture: Capture, notes: list[str]
) -> list[tuple[Coordinates, Array]]:
    """By what the calibration tells apart. The temperature may wander, and is followed in small steps."""
    known = {name: values for name, values in capture.coordinates.items() if name in calibration.coordinates}
    for name, values in capture.coordinates.items():
        is_steady = (
            np.ptp(values) <= WIDEST_CONDITION_C if name == TEMPERATURE else len(np.unique(values)) == 1
        )
        if name not in known and not is_steady:
            notes.append(f"The calibration's data named no {name}, so every {name} got the same correction.")
    if (temperatures_c := known.pop(TEMPERATURE, None)) is None:
        return conditions_of(known, capture.points)
    found: list[tuple[Coordinates, Array]] = []
    for coordinates, points in conditions_of(known, capture.points):
        steps = np.round(temperatures_c[points] / _TEMPERATURE_STEP_C)
        for some in (points[steps == step] for step in np.unique(steps)):
            found.append(({**coordinates, TEMPERATURE: float(temperatures_c[some].mean())}, some))
    return found


def _outside(calibration: Calibration, capture: Capture, points: Array) -> int:
    """How many of the points lie where a calibration that depends on direction does not hold."""
    if not calibration.model.depends_on_direction:
        return 0
    if capture.azimuth_deg is None or capture.elevation_deg is None:
        raise InputError(
            f"This {calibration.method} calibration depends on direction, and the capture has none. "
            "Give the direction to correct for, as in --set azimuth_deg=0."
        )
    return int(
        np.count_nonzero(
            ~calibration.coverage.holds(capture.azimuth_deg[points], capture.elevation_deg[points])
        )
    )


def _correct(calibration: Calibration, capture: Capture, values: Array, points: Array) -> Array:
    angles = [capture.azimuth_deg, capture.elevation_deg] * calibration.model.depends_on_direction
    directions = [each[points] for each in angles if each is not None]
    with warnings.catch_warnings(), np.errstate(divide="ignore", invalid="ignore"):
        warnings.simplefilter("ignore", HilWarning)  # what lies outside has been noted once
        corrected = calibration.correct(
            values,
            *directions,
            phase_convention=capture.phase_convention,
            frequency_hz=None if capture.chirp else capture.frequency_hz,
            chirp=capture.chirp,
        )
    if not np.isfinite(corrected).all():
        lost = np.argwhere(~np.isfinite(corrected))[0]
        raise InputError(
            f"Channel {channel_name(*(lost[-3:-1] if capture.chirp else lost[-2:]))} has no response, so no factor "
            "can correct it. Repair the channel, or calibrate without it."
        )
    return corrected


def _check_match(calibration: Calibration, capture: Capture, notes: list[str]) -> None:
    geometry = calibration.model.geometry
    if geometry.shape != capture.geometry.shape:
        raise InputError(
            f"The calibration is for (tx, rx) = {geometry.shape}, but the capture has {capture.geometry.shape}."
        )
    for name in POSITION_FIELDS:
        # The origin may differ, since that only adds a phase common to all channels.
        apart_m = np.ptp(getattr(geometry, name) - getattr(capture, name), axis=0).max()
        if apart_m > _SAME_PLACE_WAVELENGTHS * SPEED_OF_LIGHT_M_PER_S / calibration.frequency_hz:
            raise InputError(
                f"The capture's {name} differ from the calibration's by {apart_m * 1e3:.3g} mm. "
                "It is another array, or its channels are in another order."
            )
    coverage = calibration.coverage
    is_swept = capture.has_band or calibration.model.depends_on_frequency
    ends_hz = np.unique(capture.band_hz if is_swept else capture.centre_frequency_hz)
    if not all(map(coverage.holds_frequency, ends_hz)):
        span = " to ".join(f"{end_hz / 1e9:g}" for end_hz in ends_hz)
        finding = f"The capture is at {span} GHz, but the calibration holds for {coverage}."
        if np.abs(ends_hz / np.clip(ends_hz, *coverage.frequency_hz) - 1).max() > _FARTHEST_FREQUENCY:
            raise InputError(f"{finding} Calibrate in the capture's band, or select a part of it.")
        notes.append(finding)
