"""Checks the named arrays of the plain capture format and makes a Capture of them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hil.arrays import Array, RealArray
from hil.engine.capture import Capture
from hil.engine.chirp import Chirp
from hil.engine.geometry import ArrayGeometry, PhaseConvention
from hil.errors import InputError
from hil.units import to_unit, unit_of

CAPTURE_FIELDS = (
    "samples", "start_frequency_hz", "slope_hz_per_s", "sample_rate_hz", "response", "frequency_hz",
    "tx_positions_m", "rx_positions_m", "stage_position_m", "azimuth_deg", "elevation_deg", "range_m",
    "background", "isolated", "phase_convention", "adc_full_scale",
)  # fmt: skip


def capture_from_fields(fields: Mapping[str, Any]) -> Capture:
    if ("samples" in fields) == ("response" in fields):
        raise InputError("A capture holds either 'samples' or 'response'; this one has both or neither.")
    geometry = geometry_from_fields(fields)
    if geometry is None:
        raise _missing("rx_positions_m")
    is_samples = "samples" in fields
    data = _data(fields, "samples" if is_samples else "response", geometry, is_samples)
    chirp = None
    if is_samples:
        names = ("start_frequency_hz", "slope_hz_per_s", "sample_rate_hz")
        start_hz, slope_hz_per_s, rate_hz = (_scalar(fields, name) for name in names)
        chirp = Chirp(start_hz, slope_hz_per_s, rate_hz, data.shape[-1])
    per_point = {
        name: _per_point(fields, name, len(data))
        for name in ("stage_position_m", "azimuth_deg", "elevation_deg", "range_m")
    }
    if per_point["azimuth_deg"] is not None and per_point["elevation_deg"] is None:
        per_point["elevation_deg"] = np.zeros(len(data))
    return Capture(
        tx_positions_m=geometry.tx_positions_m,
        rx_positions_m=geometry.rx_positions_m,
        phase_convention=_phase_convention(fields, is_samples),
        frequency_hz=chirp.centre_frequency_hz if chirp else _scalar(fields, "frequency_hz"),
        samples=data if is_samples else None,
        chirp=chirp,
        response=None if is_samples else data.astype(complex),
        stage_position_m=per_point["stage_position_m"],
        azimuth_deg=per_point["azimuth_deg"],
        elevation_deg=per_point["elevation_deg"],
        range_m=per_point["range_m"],
        background=_data(fields, "background", geometry, is_samples) if "background" in fields else None,
        isolated=_numbers(fields, "isolated").astype(complex) if "isolated" in fields else None,
        adc_full_scale=_scalar(fields, "adc_full_scale") if "adc_full_scale" in fields else None,
    )


def geometry_from_fields(fields: Mapping[str, Any]) -> ArrayGeometry | None:
    """The geometry that the fields state, if any. A side left out is one element at the origin."""
    names = ("tx_positions_m", "rx_positions_m")
    if not any(name in fields for name in names):
        return None
    return ArrayGeometry(*(_positions(fields, name) for name in names))


def _missing(name: str) -> InputError:
    return InputError(f"The capture has no '{name}'. Give it with --set {name}=VALUE or in --array FILE.")


def _numbers(fields: Mapping[str, Any], name: str) -> Array:
    if name not in fields:
        raise _missing(name)
    values = np.asarray(fields[name])
    if values.dtype.kind in "UO":
        values = np.vectorize(lambda value: to_unit(value, unit_of(name) or ""), otypes=[float])(values)
    if not np.isfinite(values).all():
        raise InputError(f"'{name}' holds NaN or infinite values.")
    return values


def _scalar(fields: Mapping[str, Any], name: str) -> float:
    values = _numbers(fields, name)
    if values.size != 1:
        raise InputError(f"'{name}' should be one number, not an array of shape {values.shape}.")
    return float(values.item())


def _positions(fields: Mapping[str, Any], name: str) -> RealArray:
    if name not in fields:
        return np.zeros((1, 3))
    positions_m = np.atleast_2d(_numbers(fields, name)).astype(float)
    if positions_m.ndim != 2 or positions_m.shape[1] != 3:
        raise InputError(f"'{name}' has shape {positions_m.shape}; it should be [element, 3].")
    return positions_m


def _per_point(fields: Mapping[str, Any], name: str, points: int) -> RealArray | None:
    if name not in fields:
        return None
    values = _numbers(fields, name).astype(float).ravel()
    if len(values) not in (1, points):
        raise InputError(f"'{name}' has {len(values)} values for {points} points.")
    return np.broadcast_to(values, points).copy()


def _data(fields: Mapping[str, Any], name: str, geometry: ArrayGeometry, is_samples: bool) -> Array:
    data = _numbers(fields, name)
    if is_samples and data.ndim == 4:
        data = data[:, None]
    if (data.shape[2:-1] if is_samples else data.shape[1:]) != geometry.shape:
        raise InputError(f"'{name}' has shape {data.shape}, but the array has (tx, rx) = {geometry.shape}.")
    return data


def _phase_convention(fields: Mapping[str, Any], is_samples: bool) -> PhaseConvention:
    name = str(fields.get("phase_convention", "beat" if is_samples else "rf")).strip().lower()
    if name not in ("rf", "beat"):
        raise InputError(f"'phase_convention' is 'rf' or 'beat', not {name!r}.")
    return "rf" if name == "rf" else "beat"
