"""Corrects a capture with a calibration."""

import dataclasses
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
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S
from hil.core.measurements import Measurements
from hil.errors import InputError
from hil.formats.factors import finite_coefficients
from hil.formats.output import PathLike
from hil.formats.reading import Reading

_SAME_PLACE_WAVELENGTHS = 0.05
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
    convention, factors = capture.phase_convention, None
    if calibration.model.depends_on_direction:
        if capture.azimuth_deg is None or capture.elevation_deg is None:
            raise InputError(
                f"This {calibration.method} calibration depends on direction, and the capture has none. "
                "Give the direction to correct for, as in --set azimuth_deg=0."
            )
        factors = finite_coefficients(calibration, capture.azimuth_deg, capture.elevation_deg, convention)

    def correct(data: Array) -> Array:
        corrected = np.empty(data.shape, np.result_type(data.dtype, np.complex64))
        for index, point in enumerate(data):
            channels = point if capture.chirp is None else np.moveaxis(_one_sided(point, capture), -1, 0)
            fixed = (
                calibration.correct(channels, phase_convention=convention)
                if factors is None
                else channels * factors[index]
            )
            corrected[index] = fixed if capture.chirp is None else np.moveaxis(fixed, 0, -1)
        return corrected

    if capture.chirp and not np.iscomplexobj(capture.data):
        notes.append(
            "Real samples cannot carry a phase correction, so the result is their complex analytic signal."
        )
    if capture.chirp and (bias_m := calibration.range_bias_m):
        notes.append(f"The range bias of {bias_m:.4g} m stays in the samples: subtract it from their ranges.")
    data = {
        name: correct(values)
        for name in ("samples", "response", "background")
        if (values := getattr(capture, name)) is not None
    }
    return dataclasses.replace(capture, **data, isolated=None, adc_full_scale=None)  # type: ignore[arg-type]


def _one_sided(samples: Array, capture: Capture) -> Array:
    """Real samples also hold each echo's mirror image, which a complex factor would turn the wrong way."""
    if np.iscomplexobj(samples):
        return samples
    from scipy.signal import hilbert

    assert capture.chirp is not None
    analytic: Array = hilbert(samples - samples.mean(axis=-1, keepdims=True))
    return (
        analytic
        if (capture.chirp.slope_hz_per_s > 0) == (capture.phase_convention == "beat")
        else analytic.conj()
    )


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
    coverage, frequency_hz = calibration.coverage, capture.centre_frequency_hz
    if not coverage.holds_frequency(frequency_hz):
        finding = f"The capture is at {frequency_hz / 1e9:g} GHz, but the calibration holds for {coverage}."
        if abs(frequency_hz / np.clip(frequency_hz, *coverage.frequency_hz) - 1) > _FARTHEST_FREQUENCY:
            raise InputError(f"{finding} Calibrate in the capture's band.")
        notes.append(finding)
