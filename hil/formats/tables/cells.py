"""A table's rows as cells, from delimited text or the sheets of a workbook."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from hil.errors import InputError
from hil.formats.conventions import EXPORTED_CALIBRATION
from hil.formats.tables.workbook import read_workbook
from hil.formats.text import read_text

TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
HEADER_WITHIN_ROWS = 200
_DELIMITERS = (",", ";", "\t", "|")
_NAME = re.compile(
    r""""[^"]*"|(?:[^\s\[(]|\s*\[[^\]]*\]|\s*\([^)]*\)|[\[(])+"""
)  # a unit in brackets belongs to it
_NUMBER_FIRST = re.compile(r"[-+\N{MINUS SIGN}(.,]*\d")

Cell = str | float
Row = tuple[int, list[Cell]]
"""Its line or row number, and its cells."""
Score = Callable[[Sequence[str]], int]
"""How many different columns a header names that are known."""


@dataclass
class Sheet:
    name: str
    title: str
    rows: list[Row]
    """Those that are not empty."""
    delimiter: str = "\t"
    ends_in_mid_line: bool = False


def read_sheets(path: Path, wanted: str | None, score: Score) -> list[Sheet]:
    if path.suffix.lower() in (".xls", ".ods"):
        raise InputError(f"{path}: save this workbook as .xlsx or .csv.")
    if is_workbook(path):
        return [
            Sheet(
                f"{path}[{title}]", title, _filled([(n, [*map(_tidy, row)]) for n, row in enumerate(rows, 1)])
            )
            for title, rows in read_workbook(path, wanted)
        ]
    text = read_text(path)
    if EXPORTED_CALIBRATION in text[:40]:
        raise InputError(f"{path} holds a calibration's coefficients, not responses. Name the measured data.")
    mark = _delimiter(text, path, score)
    return [Sheet(str(path), path.stem, _split(text, mark, path, strict=True), mark, not text[-1:].isspace())]


def is_workbook(path: Path) -> bool:
    return path.suffix.lower().startswith(".xls") or zipfile.is_zipfile(path)


def is_numeric(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(_NUMBER_FIRST.match(cell))


def names_in(cells: Sequence[Cell]) -> list[str]:
    return [str(cell).lstrip("#%! ") for cell in cells]


def _delimiter(text: str, path: Path, score: Score) -> str:
    """The one that gives the best header, or else the most numbers. Spaces are the last resort."""
    head = "\n".join(text.split("\n", HEADER_WITHIN_ROWS)[:HEADER_WITHIN_ROWS])

    def merit(mark: str) -> tuple[int, int]:
        rows = [cells for _, cells in _split(head, mark, path, strict=False)] or [[]]
        named = [cells for cells in rows if not all(map(is_numeric, cells))]
        best = max(((score(names_in(cells)), len(cells)) for cells in named), default=(0, 0))
        if best[0]:
            return best
        # Without a header, a semicolon or tab anywhere shows that commas are the decimals.
        return 0, len(rows[-1]) * (1000 if mark in ";\t" and len(rows[-1]) > 1 else 1)

    merits = {mark: merit(mark) for mark in _DELIMITERS}
    best = max(merits, key=merits.__getitem__)
    if merits[best][0] >= 2:
        return best
    spaced = merit(" ")
    return " " if spaced[0] >= 2 or merits[best][1] < 2 <= spaced[1] else best


def _split(text: str, delimiter: str, path: Path, strict: bool) -> list[Row]:
    if delimiter == " ":
        return _filled(_split_at_spaces(text.split("\n")))
    reader = csv.reader(io.StringIO(text.replace("\0", "")), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    try:
        rows.extend((reader.line_num, [_tidy(cell) for cell in cells]) for cells in reader)
    except csv.Error as error:
        if strict:
            raise InputError(
                f"{path}:{reader.line_num}: {error}. Look for a quote that is never closed."
            ) from None
    return _filled(rows)


def _split_at_spaces(lines: list[str]) -> list[Row]:
    """From the bottom up, since the numbers below a header show how many names it has."""
    rows: list[Row] = []
    width = 0
    for number, line in reversed(list(enumerate(lines, 1))):
        # The mark that NumPy and MATLAB put before a header is no column.
        line = re.sub(r"^\s*([#%!])\s+", r"\1", line).strip()
        if _NUMBER_FIRST.match(line):
            words = line.split()
            width = len(words)
        elif len(words := re.split(r"\s{2,}|\t", line)) != width:
            words = [word.strip('"') for word in _NAME.findall(line[:10_000])]
        rows.append((number, [_tidy(word) for word in words]))
    return rows[::-1]


def _filled(rows: list[Row]) -> list[Row]:
    return [(line, cells) for line, cells in rows if any(cell != "" for cell in cells)]


def _tidy(cell: object) -> Cell:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell)
    text = re.sub("[\u200b-\u200f\ufeff\x1a]", "", "" if cell is None else str(cell)).strip()
    # Spreadsheets keep a number as text by writing ="12" or '12.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")
