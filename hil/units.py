"""Quantities as people type them: `77e9`, `77GHz`, `750 mm`, `70°`.

A name that ends in its unit (`frequency_hz`) takes a bare number too. Any other demands a unit.
"""

import math
import numbers
import re
import unicodedata
from functools import cache, lru_cache, partial
from typing import Annotated, Any

from pydantic import BeforeValidator, WithJsonSchema

from hil.errors import InputError

_QUANTITY = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
_UNIT = re.compile(r"[A-Za-zμ]{1,20}(?:\s*/\s*[A-Za-zμ]{1,20}(?:\^?2|\*\*2)?)?")
_THOUSANDS_OR_DECIMALS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_SPELLINGS = {
    "hz": "Hz", "khz": "kHz", "mhz": "MHz", "ghz": "GHz", "thz": "THz",
    "sps": "Hz", "ksps": "kHz", "msps": "MHz", "deg": "deg", "degs": "deg", "ohm": "ohm", "ohms": "ohm",
}  # fmt: skip
_LOGARITHMIC = {"db", "dbm", "dbsm"}
# Everyday units, each as its size and its kind. They spare most commands the half second that pint takes to start.
_PREFIXES = {
    "p": 1e-12,
    "n": 1e-9,
    "u": 1e-6,
    "μ": 1e-6,
    "m": 1e-3,
    "c": 1e-2,
    "": 1.0,
    "k": 1e3,
    "M": 1e6,
    "G": 1e9,
}
EVERYDAY_UNITS = {
    **{f"{prefix}{kind}": (size, kind) for prefix, size in _PREFIXES.items() for kind in ("m", "s", "Hz")},
    "deg": (1.0, "deg"), "rad": (180 / math.pi, "deg"), "min": (60.0, "s"), "h": (3600.0, "s"),
}  # fmt: skip
# The zero and the size of each scale of temperature, in degrees Celsius.
_SCALES = {
    "c": (0.0, 1.0), "celsius": (0.0, 1.0), "k": (-273.15, 1.0), "kelvin": (-273.15, 1.0),
    "f": (-160 / 9, 5 / 9), "fahrenheit": (-160 / 9, 5 / 9),
}  # fmt: skip
# Longest first, so that `_hz_per_s` is not taken for `_s`.
_SUFFIXES = {
    "_hz_per_s": "Hz/s", "_m_per_s": "m/s", "_deg_per_s": "deg/s", "_seconds": "s", "_dbsm": "dBsm",
    "_deg": "deg", "_dbm": "dBm", "_ohm": "ohm", "_hz": "Hz", "_db": "dB", "_m": "m", "_s": "s",
    "temperature_c": "degC",
}  # fmt: skip


def unit_of(name: str) -> str | None:
    """The unit that a name ends in, if any."""
    return next((unit for suffix, unit in _SUFFIXES.items() if name.endswith(suffix)), None)


def to_unit(value: object, unit: str, *, bare: bool = True) -> float:
    """The value as a finite number of `unit`. With `bare` false, a number other than 0 needs its unit."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number, given = float(value), ""
    elif isinstance(value, str):
        number, given = _split(value, unit)
    else:
        raise InputError(f"{value!r} is not a quantity. Write a number and a unit, as in '1.5 {unit}'.")
    if not given and not bare and number != 0:
        raise InputError(f"{value!r} has no unit. Add one, as in '{number:g} {unit}'.")
    if given:
        number = _celsius(number, given) if unit == "degC" else number * _factor(given, unit)
    if not math.isfinite(number):
        raise InputError(f"{value!r} is not a finite number.")
    # Drops the last-bit error of a conversion, so that 750 mm does not exceed a limit of 0.75 m.
    return float(f"{number:.15g}") if given else number


def _split(text: str, unit: str) -> tuple[float, str]:
    tidy = unicodedata.normalize("NFKC", text.replace("\N{MASCULINE ORDINAL INDICATOR}", "°"))
    tidy = tidy.replace("\N{MINUS SIGN}", "-").replace("°", "deg").replace("Ω", "ohm").strip()
    tidy = re.sub(r"deg\s+(?=[CFK]$)", "deg", tidy)
    match = _QUANTITY.fullmatch(tidy)
    if match is None or (match[2] and not _UNIT.fullmatch(match[2])):
        raise InputError(f"{text!r} is not a quantity. Write a number and a unit, as in '1.5 {unit}'.")
    if _THOUSANDS_OR_DECIMALS.fullmatch(match[1]):
        raise InputError(
            f"The comma in {text!r} could mark thousands or decimals. "
            f"Write {match[1].replace(',', '')} or {match[1].replace(',', '.')}."
        )
    return float(match[1].replace(",", ".")), match[2]


def _celsius(number: float, given: str) -> float:
    if (scale := _SCALES.get(given.lower().removeprefix("deg"))) is None:
        raise InputError(f"'{given}' is not a unit of temperature. Write degC, K or degF.")
    return round(scale[0] + scale[1] * number, 9)


def _everyday(unit: str) -> tuple[float, tuple[str, ...]] | None:
    """The size and kind of a unit such as `mm/s^2`, if its parts are everyday ones."""
    over, _, under = unit.removesuffix("^2").partition("/")
    names = [over, *[under] * (bool(under) + unit.endswith("^2"))]
    if any(name not in EVERYDAY_UNITS for name in names):
        return None
    sizes, kinds = zip(*(EVERYDAY_UNITS[name] for name in names), strict=True)
    return sizes[0] / math.prod(sizes[1:]), kinds


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@lru_cache(maxsize=256)
def _factor(given: str, unit: str) -> float:
    spelled = re.sub(r"[A-Za-z]+", lambda word: _SPELLINGS.get(word[0].lower(), word[0]), given)
    spelled = re.sub(r"(?<=[a-z])2$", "^2", spelled)
    if spelled == unit or (unit.lower() in _LOGARITHMIC and spelled.lower() == unit.lower()):
        return 1.0
    wrong = InputError(f"'{given}' is not a unit that converts to {unit or 'a plain number'}.")
    if not unit or {unit.lower(), spelled.lower()} & _LOGARITHMIC:
        raise wrong
    if (wanted := _everyday(unit)) and (stated := _everyday(spelled)) and wanted[1] == stated[1]:
        return stated[0] / wanted[0]
    import pint

    try:
        ours, theirs = (_registry().Quantity(1.0, name).to_root_units() for name in (unit, spelled))
    except (pint.PintError, ValueError, AttributeError) as error:
        raise wrong from error
    # Root units keep the radian, which a check of dimensions would take for a plain number.
    if ours.units != theirs.units:
        raise wrong
    return float(theirs.magnitude / ours.magnitude)


def quantity(unit: str, *, bare: bool = True) -> BeforeValidator:
    """A pydantic validator that converts a field to `unit`."""
    return BeforeValidator(partial(to_unit, unit=unit, bare=bare))


NUMBER_OR_TEXT = WithJsonSchema({"type": ["number", "string"]})

Metres = Annotated[float, quantity("m"), NUMBER_OR_TEXT]
Degrees = Annotated[float, quantity("deg"), NUMBER_OR_TEXT]
Seconds = Annotated[float, quantity("s"), NUMBER_OR_TEXT]
Hertz = Annotated[float, quantity("Hz"), NUMBER_OR_TEXT]
HertzPerSecond = Annotated[float, quantity("Hz/s"), NUMBER_OR_TEXT]
Ohms = Annotated[float, quantity("ohm"), NUMBER_OR_TEXT]
Decibels = Annotated[float, quantity("dB"), NUMBER_OR_TEXT]
Celsius = Annotated[float, quantity("degC"), NUMBER_OR_TEXT]
Dbm = Annotated[float, quantity("dBm"), NUMBER_OR_TEXT]
