"""Checks the named arrays of the plain capture format and makes a Capture of them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hil.arrays import Array, RealArray
from hil.captures.advice import setting
from hil.captures.shapes import fit_data, fit_isolated
from hil.captures.units import refuse_wrong_units
from hil.core.capture import Capture
from hil.core.chirp import Chirp
from hil.core.coordinates import POLARISATION, TEMPERATURE
from hil.core.geometry import ArrayGeometry, PhaseConvention
from hil.errors import InputError, suggest
from hil.units import to_unit, unit_of

CHIRP_FIELDS = ("start_frequency_hz", "slope_hz_per_s", "sample_rate_hz")
POINT_FIELDS = ("stage_position_m", "azimuth_deg", "elevation_deg", "range_m")
POSITION_FIELDS = ("tx_positions_m", "rx_positions_m")
CAPTURE_FIELDS = (
    "samples", *CHIRP_FIELDS, "response", "frequency_hz", *POSITION_FIELDS, *POINT_FIELDS, "background",
    "isolated", "phase_convention", "adc_full_scale", "pivot_m", TEMPERATURE, POLARISATION, "coordinates",
)  # fmt: skip
_CONDITIONS = (TEMPERATURE, POLARISATION)
_ABSOLUTE_ZERO_C = -273.15


def capture_from_fields(fields: Mapping[str, Any], check_units: bool = True) -> Capture:
    """With `check_units`, values that only make sense in another unit are refused."""
    fields = {name: value for name, value in fields.items() if value is not None}
    if isinstance(fields.get("coordinates"), Mapping):
        fields |= {**fields["coordinates"], "coordinates": list(fields["coordinates"])}
    kind = _kind(fields)
    is_samples = kind == "samples"
    geometry = geometry_from_fields(fields)
    missing = [name for name in (CHIRP_FIELDS if is_samples else ("frequency_hz",)) if name not in fields]
    if geometry is None or missing:
        raise _missing(missing if geometry else [*missing, "rx_positions_m"])
    per_point = {name: _vector(fields, name) for name in POINT_FIELDS if _is_stated(fields, name)}
    stated_points = max((len(values) for values in per_point.values()), default=None)
    band_hz = None if is_samples else _band(fields)
    data = fit_data(kind, numbers(kind, fields[kind]), geometry, is_samples, stated_points, band_hz)
    per_point = {name: _for_each_point(name, values, len(data)) for name, values in per_point.items()}
    if "azimuth_deg" in per_point:
        per_point.setdefault("elevation_deg", np.zeros(len(data)))
    elif "elevation_deg" in per_point:
        raise _missing(["azimuth_deg"])
    chirp = _chirp(fields, data.shape[-1]) if is_samples else None
    isolated = numbers("isolated", fields["isolated"]) if "isolated" in fields else None
    capture = Capture(
        tx_positions_m=geometry.tx_positions_m,
        rx_positions_m=geometry.rx_positions_m,
        phase_convention=_phase_convention(fields, is_samples),
        frequency_hz=_frequency(fields, chirp, band_hz),
        samples=data if is_samples else None,
        chirp=chirp,
        response=None if is_samples else _response(data),
        stage_position_m=per_point.get("stage_position_m"),
        azimuth_deg=per_point.get("azimuth_deg"),
        elevation_deg=per_point.get("elevation_deg"),
        range_m=per_point.get("range_m"),
        background=_background(fields, data, geometry, is_samples, band_hz),
        isolated=None if isolated is None else fit_isolated(isolated, geometry, len(data), band_hz),
        adc_full_scale=_positive(fields, "adc_full_scale") if "adc_full_scale" in fields else None,
        pivot_m=_pivot(fields),
        coordinates={name: _coordinate(name, fields[name], len(data)) for name in _coordinate_names(fields)},
    )
    if capture.range_m is not None and capture.range_m.min() <= 0:
        raise InputError(f"'range_m' holds {capture.range_m.min():g}. Leave it out for the far field.")
    if check_units:
        refuse_wrong_units(capture)
    return capture


def further_coordinates(listed: Any) -> list[str]:
    """The names in the field `coordinates`: a list, or one text with spaces or commas between them."""
    return " ".join(_labels(listed)).replace(",", " ").split()


def geometry_from_fields(fields: Mapping[str, Any]) -> ArrayGeometry | None:
    """The geometry that the fields state, if any. A side left out is one element at the origin."""
    if all(fields.get(name) is None for name in POSITION_FIELDS):
        return None
    return ArrayGeometry(*(_positions(fields, name) for name in POSITION_FIELDS))


def numbers(name: str, value: Any) -> Array:
    """The value as an array of finite numbers, in the unit that the name ends in. Text may carry a unit."""
    try:
        values = np.asarray(value)
    except ValueError:
        raise InputError(f"'{name}' has rows of different lengths. Write decimals with a point.") from None
    if values.size == 0:
        raise InputError(f"'{name}' is empty: it has shape {values.shape}.")
    if values.dtype.kind in "USO":
        words = values.astype(str) if values.dtype.kind == "S" else values
        try:
            converted = [to_unit(word, unit_of(name) or "") for word in words.ravel().tolist()]
        except InputError as error:
            raise InputError(f"'{name}': {error}") from None
        values = np.reshape(converted, values.shape)
    if values.dtype.kind not in "iufc":
        raise InputError(f"'{name}' should hold numbers, not values of type {values.dtype}.")
    if values.dtype.kind in "fc" and not np.isfinite(values).all():
        bad = ~np.isfinite(values)
        first = [int(index) for index in np.unravel_index(bad.argmax(), bad.shape)]
        where = f" in {bad.sum()} of {bad.size} values, first at index {first}" if bad.size > 1 else ""
        raise InputError(
            f"'{name}' holds NaN or infinity{where}. Measure those again, or leave their points out."
        )
    if values.dtype.kind == "c" and unit_of(name):
        if values.imag.any():
            raise InputError(f"'{name}' should be real, not complex.")
        return values.real
    return values


def _kind(fields: Mapping[str, Any]) -> str:
    further = _coordinate_names(fields)
    for name in fields:
        if name not in CAPTURE_FIELDS and name not in further:
            raise InputError(f"A capture has no field '{name}'. {suggest(name, CAPTURE_FIELDS)}")
    if "samples" in fields and "response" in fields:
        raise InputError(
            "The capture has both 'samples' and 'response'. Keep one, or pass over the other with "
            f"{setting('rename', {'response': None})}."
        )
    if "samples" not in fields and "response" not in fields:
        raise InputError("The capture has neither 'samples' nor 'response'. It needs one of them.")
    return "samples" if "samples" in fields else "response"


def _missing(names: list[str]) -> InputError:
    listed = " and no ".join(f"'{name}'" for name in names)
    return InputError(f"The capture has no {listed}. Add --set {names[0]}=VALUE, or give it in --array FILE.")


def _is_stated(fields: Mapping[str, Any], name: str) -> bool:
    """An infinite range is one way to say far field."""
    value = fields.get(name)
    if name == "range_m" and isinstance(value, float | np.ndarray) and np.asarray(value).dtype.kind == "f":
        return not np.isposinf(value).all()
    return value is not None


def _scalar(fields: Mapping[str, Any], name: str) -> float:
    values = numbers(name, fields[name])
    if values.ndim > 0 and np.any(values != values.flat[0]):
        raise InputError(f"'{name}' should be one number, not an array of shape {values.shape}.")
    return float(values.flat[0].real)


def _positive(fields: Mapping[str, Any], name: str) -> float:
    value = _scalar(fields, name)
    if value <= 0:
        raise InputError(f"'{name}' is {value:g}; it must be above 0.")
    return value


def _band(fields: Mapping[str, Any]) -> RealArray | None:
    """The frequencies in the order of the data, if there are several."""
    values = numbers("frequency_hz", fields["frequency_hz"])
    band_hz = values.astype(float).ravel()
    if np.all(band_hz == band_hz[0]):
        return None
    if values.squeeze().ndim > 1 or len(np.unique(band_hz)) < len(band_hz) or band_hz.min() <= 0:
        raise InputError(
            "'frequency_hz' should be one number, or a list of different frequencies above 0 for a "
            "'response' of [point, frequency, tx, rx]."
        )
    return band_hz


def _frequency(
    fields: Mapping[str, Any], chirp: Chirp | None, band_hz: RealArray | None
) -> float | RealArray:
    if chirp:
        return chirp.centre_frequency_hz
    return _positive(fields, "frequency_hz") if band_hz is None else np.sort(band_hz)


def _pivot(fields: Mapping[str, Any]) -> RealArray | None:
    if "pivot_m" not in fields:
        return None
    pivot_m = numbers("pivot_m", fields["pivot_m"]).astype(float).ravel()
    if len(pivot_m) != 3:
        raise InputError(f"'pivot_m' has {len(pivot_m)} values. Give x, y and z, as in [20 mm, -50 mm, 0].")
    return pivot_m


def _coordinate_names(fields: Mapping[str, Any]) -> list[str]:
    further = [name for name in further_coordinates(fields.get("coordinates", "")) if name not in _CONDITIONS]
    for name in further:
        if name in CAPTURE_FIELDS or name not in fields:
            raise InputError(
                f"'coordinates' names '{name}', which should be a further field with a value at each point."
            )
    return [*(name for name in _CONDITIONS if name in fields), *further]


def _labels(value: Any) -> Array:
    words = [np.squeeze(word).item() for word in np.ravel(np.asarray(value, object))]
    return np.array([(word.decode() if isinstance(word, bytes) else str(word)).strip() for word in words])


def _coordinate(name: str, value: Any, points: int) -> Array:
    is_text = np.asarray(value).dtype.kind in "USOb" and name != TEMPERATURE and not unit_of(name)
    if is_text or name == POLARISATION:
        return _for_each_point(name, _labels(value), points)
    values = _for_each_point(name, _vector({name: value}, name), points)
    if name == TEMPERATURE and values.min() < _ABSOLUTE_ZERO_C:
        raise InputError(
            f"'{name}' holds {values.min():g}, which is below absolute zero. Give degrees Celsius."
        )
    return values


def _chirp(fields: Mapping[str, Any], samples: int) -> Chirp:
    if samples < 2:
        raise InputError("'samples' has one sample in a chirp. One value per channel is called 'response'.")
    if (slope_hz_per_s := _scalar(fields, "slope_hz_per_s")) == 0:
        raise InputError("'slope_hz_per_s' is 0. Give the sweep's slope, as in '70 MHz/us'.")
    start_hz, rate_hz = _positive(fields, "start_frequency_hz"), _positive(fields, "sample_rate_hz")
    return Chirp(start_hz, slope_hz_per_s, rate_hz, samples)


def _positions(fields: Mapping[str, Any], name: str) -> RealArray:
    if fields.get(name) is None:
        return np.zeros((1, 3))
    positions_m = numbers(name, fields[name]).astype(float)
    if positions_m.shape in ((3,), (3, 1)):
        return positions_m.reshape(1, 3)
    if positions_m.ndim != 2 or positions_m.shape[1] != 3:
        transposed = positions_m.ndim == 2 and len(positions_m) == 3
        raise InputError(
            f"'{name}' has shape {positions_m.shape}; it should be [element, 3]. "
            + (
                "Transpose it."
                if transposed
                else "Give x, y and z for each element, as in [[0, 0, 0], [2 mm, 0, 0]]."
            )
        )
    return positions_m


def _vector(fields: Mapping[str, Any], name: str) -> RealArray:
    values = numbers(name, fields[name])
    if values.squeeze().ndim > 1:
        raise InputError(f"'{name}' has shape {values.shape}; it should have one value for each point.")
    return values.astype(float).ravel()


def _for_each_point(name: str, values: Array, points: int) -> Array:
    if len(values) not in (1, points):
        raise InputError(
            f"'{name}' has {len(values)} values, but the data has {points} points on its first axis."
        )
    return np.broadcast_to(values, points).copy()


def _response(data: Array) -> Array:
    if not np.iscomplexobj(data) and len(data) > 1 and np.any(data != data[0]):
        raise InputError("'response' is real, so its phase is lost. Save it as complex numbers.")
    return data.astype(complex, order="C")


def _background(
    fields: Mapping[str, Any],
    data: Array,
    geometry: ArrayGeometry,
    is_samples: bool,
    band_hz: RealArray | None,
) -> Array | None:
    """A background of one point serves for all."""
    if "background" not in fields:
        return None
    background = fit_data(
        "background", numbers("background", fields["background"]), geometry, is_samples, None, band_hz
    )
    if len(background) not in (1, len(data)) or background.shape[-1] != data.shape[-1]:
        raise InputError(
            f"'background' has shape {np.shape(fields['background'])}, which does not go with the data's "
            f"{len(data)} points" + (f" of {data.shape[-1]} samples." if is_samples else ".")
        )
    if is_samples and np.iscomplexobj(background) != np.iscomplexobj(data):
        raise InputError(
            "Of 'samples' and 'background', one is complex and the other real. Record both alike."
        )
    background = background if is_samples else background.astype(complex)
    return background if len(background) == len(data) else np.repeat(background, len(data), axis=0)


def _phase_convention(fields: Mapping[str, Any], is_samples: bool) -> PhaseConvention:
    stated = np.asarray(fields.get("phase_convention", "beat" if is_samples else "rf"))
    name = "".join(stated.astype(str).ravel()).strip().lower()
    if name not in ("rf", "beat"):
        raise InputError(f"'phase_convention' is 'rf' or 'beat', not {name[:40]!r}.")
    return "rf" if name == "rf" else "beat"
