"""What a column's name means: `azimuth_deg`, `Frequency (GHz)`, `TX`, `rx3_phase_deg`."""

import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hil.errors import InputError
from hil.formats.tables.cells import Table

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
_UNITS = {
    "azimuth_deg": ("deg", "rad"), "elevation_deg": ("deg", "rad"), "phase": ("deg", "rad"),
    "frequency_hz": ("hz", "khz", "mhz", "ghz"), "range_m": ("m", "cm", "mm"),
    "stage_position_m": ("m", "cm", "mm"), "mag": ("db", "lin"),
}  # fmt: skip
_UNIT_SPELLINGS = {
    "degree": "deg", "degrees": "deg", "radian": "rad", "radians": "rad", "linear": "lin", "dbi": "db", "dbm": "db",
}  # fmt: skip
VALUE_PARTS = ("re", "im", "mag", "phase")
_NEAR_MISS = 0.85

Channel = tuple[tuple[str, int], ...]
"""The indices in a column's name, each under 'tx', 'rx' or 'element'."""


@dataclass(frozen=True)
class Column:
    quantity: str
    unit: str | None
    channel: Channel = ()


def interpret(name: str) -> Column | None:
    words = _words(name)
    indices = {}
    while number := next((word for word in words if word.isdecimal()), None):
        at = words.index(number)
        label = "element" if words[at - 1 : at] == ["el"] else _BY_WORD.get("".join(words[at - 1 : at]))
        side = label if label in ("tx", "rx", "element") else None
        if (side or "element") in indices:
            return None
        indices[side or "element"] = int(number)
        del words[at - bool(side) : at + 1]
    unit = words.pop() if len(words) > 1 and any(words[-1] in units for units in _UNITS.values()) else None
    quantity = _BY_WORD.get("".join(words))
    if words == ["db"]:
        quantity, unit = "mag", "db"
    if (
        quantity is None
        or (unit and unit not in _UNITS.get(quantity, ()))
        or (indices and quantity not in VALUE_PARTS)
    ):
        return None
    return Column(quantity, unit, tuple(sorted(indices.items())))


def _words(name: str) -> list[str]:
    text = (
        unicodedata.normalize("NFKC", re.sub("[°º]", " deg ", name)).replace("dB", " db").replace("Hz", "hz")
    )
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
    return [_UNIT_SPELLINGS.get(word, word) for word in re.findall(r"[^\W\d_]+|\d+", text) if word != "in"]


def known_columns(header: Sequence[str], rename: Mapping[str, str | None]) -> int:
    return sum(len(name) < 60 and interpret(rename.get(name, name) or "") is not None for name in header)


def read_header(table: Table, rename: Mapping[str, str | None]) -> dict[Column, int]:
    """Where each known column stands. Others are passed over, unless one looks like a slip of the pen."""
    _adopt_unit_row(table, rename)
    place = f"{table.name}:{table.header_line}"
    found: dict[Column, int] = {}
    strangers = []
    for index, name in enumerate(table.header):
        ours = rename.get(name, name)
        column = interpret(ours or "")
        if column is None:
            strangers += [(name, ours)] if ours else []
            continue
        for other, at in found.items():
            if (other.quantity, other.channel) == (column.quantity, column.channel):
                raise InputError(
                    f"{place}: the columns '{table.header[at]}' and '{name}' both give {column.quantity}. "
                    "Remove or rename one."
                )
        if column.quantity in ("mag", "phase") and column.unit is None:
            first, second = (f"{name}_{unit}" for unit in _UNITS[column.quantity])
            raise InputError(
                f"{place}: the column '{name}' does not state its unit. Call it {first} or {second}, "
                f"or give --set 'rename={{{name}: {first}}}'."
            )
        found[column] = index
    absent = [q for q in _UNITS if q not in {column.quantity for column in found} and q not in VALUE_PARTS]
    spellings = {spelling: q for q in absent for spelling in (q, q.rpartition("_")[0])}
    if "azimuth_deg" in absent:
        spellings |= dict.fromkeys(("angle", "angle_deg", "theta", "theta_deg"), "azimuth_deg")
    for name, ours in strangers:
        if close := difflib.get_close_matches("_".join(_words(ours)), spellings, n=1, cutoff=_NEAR_MISS):
            raise InputError(
                f"{place}: the column '{name}' is not known. Did you mean '{spellings[close[0]]}'? Rename it, or "
                f"give --set 'rename={{{name}: {spellings[close[0]]}}}'; null in place of the name passes over it."
            )
    return found


def _adopt_unit_row(table: Table, rename: Mapping[str, str | None]) -> None:
    """Moves a row of units, such as `deg, , dB`, up into the names."""
    cells = [_words(str(cell)) for cell in table.rows[0][1]] if table.rows else []
    units = {unit for choices in _UNITS.values() for unit in choices}
    if cells and all(not words or (len(words) == 1 and words[0] in units) for words in cells):
        del table.rows[0]
        for index, (name, words) in enumerate(zip(table.header, cells, strict=False)):
            if words and name not in rename and _words(name)[-1:] != words:
                table.header[index] = f"{name} ({words[0]})"
