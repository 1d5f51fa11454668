"""The numbers in a table's cells, however the locale or the typist wrote them."""

import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.captures.advice import setting
from hil.errors import InputError, Problems
from hil.formats.tables.blocks import Table
from hil.formats.tables.cells import Cell
from hil.formats.tables.columns import POWER, Column
from hil.units import to_unit, unit_of

_ABSENT = {
    "",
    "nan",
    "-nan",
    "na",
    "n/a",
    "#n/a",
    "null",
    "none",
    "-",
    "--",
    "\N{EN DASH}",
    "\N{EM DASH}",
    "\\n",
}
_NUMBER = re.compile(r"([-+]?[\d.,]*\d[.,]?)((?:e[-+]?\d+)?)\s*(.*)", re.IGNORECASE)
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other}]\d{{3}})+([{mark}]\d*)?") for mark, other in (".,", ",.")
}
_LABEL = re.compile(r"(?:tx|rx|ch|channel|el|element|ant|antenna|port)[\s_#-]*(\d+)", re.IGNORECASE)
_COMPLEX = re.compile(r"([-+]?[\d.,]+(?:e[-+]?\d+)?(?=[-+]|$))?(?:\+?([-+]?[\d.,]+(?:e[-+]?\d+)?)\*?[ij])?")
_OWN_UNITS = {"mag": "", "phase": "deg"}


class NumberReader:
    """Decides once for the whole table whether a comma or a point marks the decimals."""

    def __init__(self, table: Table, indices: Iterable[int], decimal: str | None) -> None:
        self._table = table
        texts = {cells[at] for at in indices for _, cells in table.rows if at < len(cells)}
        matches = (_NUMBER.fullmatch(_tidy(text)) for text in texts if isinstance(text, str))
        marks = {_decimal_mark(match[1], bool(match[2])) for match in matches if match} - {None}
        self._stated = {"point": ".", "comma": ","}.get(decimal or "")
        self._marks = {self._stated} if self._stated else marks

    def column(self, column: Column, at: int) -> RealArray:
        """In Hz, metres and degrees, and for a magnitude in its own unit. NaN where a cell is empty."""
        unit = _OWN_UNITS.get(column.quantity, unit_of(column.quantity) or "")
        unit = "dB" if column.unit == "db" else unit
        factor = 1.0 if column.unit in (None, "lin", "db", POWER) else to_unit(f"1 {column.unit}", unit)
        values = np.full(len(self._table.rows), np.nan)
        for row, (line, cells) in enumerate(self._table.rows):
            try:
                values[row] = self._number(cells[at] if at < len(cells) else "", unit, factor)
            except InputError as error:
                raise InputError(f"{self._table.name}:{line}: {self._table.header[at]}: {error}") from None
        return values

    def complex_column(self, at: int) -> ComplexArray:
        """Cells such as `0.5-0.2i` or `(0.5-0.2j)`."""
        values = np.full(len(self._table.rows), np.nan, complex)
        for row, (line, cells) in enumerate(self._table.rows):
            text = str(cells[at] if at < len(cells) else "").lower()
            parts = _COMPLEX.fullmatch(re.sub(r"[\s()]", "", _tidy(text)))
            if text not in _ABSENT and "nan" not in text:
                with Problems.placed(f"{self._table.name}:{line}: {self._table.header[at]}"):
                    if parts is None:
                        raise InputError(f"{text[:40]!r} is not a complex number such as 0.5-0.2i.")
                    values[row] = complex(*(to_unit(part or 0, "") for part in parts.groups()))
        return values

    def labels(self, at: int) -> Array:
        """A column that is not known: as numbers if they all are, and else as text."""
        cells = [cells[at] if at < len(cells) else "" for _, cells in self._table.rows]
        try:
            numbers = {cell: self._number(cell, "", 1.0) for cell in set(cells)}
        except InputError:
            return np.array([str(cell)[:80] for cell in cells])
        return np.array([numbers[cell] for cell in cells])

    def _number(self, cell: Cell, unit: str, factor: float) -> float:
        if not isinstance(cell, str):
            return cell * factor
        if cell.lower() in _ABSENT:
            return math.nan
        text = _tidy(cell)
        if unit == "dB" and text.lower() in ("-inf", "-infinity"):
            return -math.inf
        if not unit and (label := _LABEL.fullmatch(text)):
            return float(label[1])
        match = _NUMBER.fullmatch(text)
        if match is None:
            raise InputError(f"{cell[:40]!r} is not a number.")
        number = self._with_point(match[1], bool(match[2])) + match[2]
        value = to_unit(f"{number} {match[3]}", unit) if match[3] else float(number) * factor
        if not math.isfinite(value):
            raise InputError(f"{cell[:40]!r} is not a finite number.")
        return value

    def _with_point(self, digits: str, has_exponent: bool) -> str:
        mark = self._stated or _decimal_mark(digits, has_exponent)
        if mark is None and _COULD_BE_THOUSANDS.fullmatch(digits):
            if len(self._marks) > 1 or (not self._marks and "," in digits):
                raise InputError(
                    f"the mark in {digits!r} could set off thousands or decimals. Say which marks the decimals: "
                    f"{setting('decimal', 'comma')} or {setting('decimal', 'point')} will do."
                )
            mark = next(iter(self._marks), ".")
        mark = mark or "."
        other = "," if mark == "." else "."
        if digits.count(mark) > 1 or (other in digits and not _GROUPED[mark].fullmatch(digits)):
            raise InputError(f"{digits!r} is not a number with '{mark}' before its decimals.")
        return digits.replace(other, "").replace(mark, ".")


def _tidy(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("\N{MASCULINE ORDINAL INDICATOR}", "°"))
    text = re.sub("[\N{MINUS SIGN}\N{EN DASH}]", "-", text)
    text = re.sub(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))", "", text)
    # Accountants' and some exporters' ways to write a negative number.
    negative = re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", text)
    return f"-{negative[1] or negative[2]}" if negative else text


def _decimal_mark(digits: str, has_exponent: bool) -> str | None:
    """The decimal mark that this number proves, if it proves one."""
    marks = re.findall("[.,]", digits)
    if not marks or (_COULD_BE_THOUSANDS.fullmatch(digits) and not has_exponent):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return "," if marks[0] == "." else "."
    return str(marks[-1])
