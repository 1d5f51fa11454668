"""What a column's name means: `azimuth_deg`, `Frequency (GHz)`, `TX`, `rx3_phase_deg`."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from hil.core.coordinates import POLARISATION

_QUANTITIES = {
    "azimuth_deg": "azimuth az azi azim",
    "elevation_deg": "elevation el elev",
    "frequency_hz": "frequency freq f",
    "range_m": "range distance",
    "stage_position_m": "stageposition stage",
    "tx": "tx transmitter txindex",
    "rx": "rx receiver rxindex",
    "element": "element channel antenna port ch ant elem",
    "re": "re real i realpart",
    "im": "im imag imaginary q imaginarypart",
    "mag": "mag magnitude amp amplitude gain abs",
    "phase": "phase ph",
    "file": "file filename path",
}
_BY_WORD = {word: quantity for quantity, words in _QUANTITIES.items() for word in words.split()}
UNITS = {
    "azimuth_deg": ("deg", "rad"), "elevation_deg": ("deg", "rad"), "phase": ("deg", "rad"),
    "frequency_hz": ("hz", "khz", "mhz", "ghz"), "range_m": ("m", "cm", "mm"),
    "stage_position_m": ("m", "cm", "mm"), "mag": ("db", "lin"),
}  # fmt: skip
_UNIT_SPELLINGS = {
    "degree": "deg", "degrees": "deg", "radian": "rad", "radians": "rad", "linear": "lin", "dbi": "db", "dbm": "db",
}  # fmt: skip
POWER = "power"
"""The unit of a magnitude that is linear in power."""
_LINEAR = {"v": "lin", "mv": "lin", "w": POWER, "mw": POWER}
VALUE_PARTS = ("re", "im", "mag", "phase", "value")
_GUESSES = {
    "power": "mag", "level": "mag", "logmag": "mag", "linmag": "mag", "ang": "phase", "arg": "phase",
    "stimulus": "frequency_hz", "response": "value", "value": "value",
}  # fmt: skip
_S_PARAMETER = re.compile(r"(?<![a-z])S(?:(\d)(\d)|[\[(_]?(\d+)[_,](\d+))(?!\d)", re.IGNORECASE)
POLARISATIONS = ("H", "V", "co", "cross")
"""That can lead a column's name, as in `H re`."""
_WAVES = [name.lower() for name in POLARISATIONS]
_TRACE = re.compile(r"(?<![a-z])(trc|tr|trace)\s*\d+", re.IGNORECASE)

Channel = tuple[tuple[str, int], ...]
"""The indices in a column's name, each under 'tx', 'rx' or 'element'; an S-parameter's two ports; its polarisation."""


@dataclass(frozen=True)
class Column:
    quantity: str
    unit: str | None
    channel: Channel = ()
    is_guess: bool = False
    """The name, such as `Power (dBm)`, could also mean something else, so it gives way to a clearer one."""


@lru_cache(maxsize=4096)
def interpret(name: str) -> Column | None:
    indices = {}
    if parameter := _S_PARAMETER.search(name):
        ports = [int(port) for port in parameter.groups() if port]
        indices = {"receiving": ports[0], "driven": ports[1]}
        name = _TRACE.sub(" ", f"{name[: parameter.start()]} {name[parameter.end() :]}")
    words = words_of(name)
    if len(words) > 1 and (wave := words[0].removesuffix("pol")) in _WAVES:
        indices[POLARISATION] = _WAVES.index(wave)
        words = [word for word in words[1:] if word not in ("pol", "polar")]
    while number := next((word for word in words if word.isdecimal()), None):
        at = words.index(number)
        label = "element" if words[at - 1 : at] == ["el"] else _BY_WORD.get("".join(words[at - 1 : at]))
        side = label if label in ("tx", "rx", "element") else None
        if (side or "element") in indices or (side is None and len(words) == 1):
            return None
        indices[side or "element"] = int(number)
        del words[at - bool(side) : at + 1]
    channel = tuple(sorted(indices.items()))
    if linear := _linear_magnitude(words):
        return Column("mag", linear, channel, is_guess=True)
    unit = words.pop() if words and any(words[-1] in units for units in UNITS.values()) else None
    word = "".join(words)
    if not word and (unit == "db" or (channel and unit in (None, "deg", "rad", "lin"))):
        quantity = {"db": "mag", "lin": "mag", None: "value"}.get(unit, "phase")
        return Column(quantity, unit, channel, is_guess=quantity == "value")
    guessed = _GUESSES.get(word) if unit or word in ("response", "value") or channel else None
    meant = _BY_WORD.get(word) or guessed
    if meant is None or (unit and unit not in UNITS.get(meant, ())) or (channel and meant not in VALUE_PARTS):
        return None
    return Column(meant, unit, channel, is_guess=word not in _BY_WORD)


def _linear_magnitude(words: list[str]) -> str | None:
    """The unit of such as `Amplitude (V)`, `Power (mW)` and `Power (lin)`."""
    unit = "".join(words[1:])
    if words[:1] == ["power"] and unit in ("lin", "gainlin"):
        return POWER
    is_a_size = bool(words) and "mag" in (_BY_WORD.get(words[0]), _GUESSES.get(words[0]))
    return _LINEAR.get(unit) if is_a_size else None


def words_of(name: str) -> list[str]:
    text = (
        unicodedata.normalize("NFKC", re.sub("[°º]", " deg ", name)).replace("dB", " db").replace("Hz", "hz")
    )
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
    return [_UNIT_SPELLINGS.get(word, word) for word in re.findall(r"[^\W\d_]+|\d+", text) if word != "in"]


def _interpreted(header: Sequence[str], rename: Mapping[str, str | None]) -> set[Column]:
    return {
        column for name in header if len(name) < 60 and (column := interpret(rename.get(name, name) or ""))
    }


def known_columns(header: Sequence[str], rename: Mapping[str, str | None]) -> int:
    return len(_interpreted(header, rename))


def names_values(header: Sequence[str], rename: Mapping[str, str | None]) -> bool:
    return any(column.quantity in VALUE_PARTS for column in _interpreted(header, rename))
