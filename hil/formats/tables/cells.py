"""A table's rows as cells, from delimited text or a workbook, starting at its header."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from hil.errors import InputError, suggest
from hil.formats.conventions import EXPORTED_CALIBRATION
from hil.formats.plain.containers import DAMAGE
from hil.formats.text import read_text

TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
_DELIMITERS = (",", ";", "\t", "|")
_HEADER_WITHIN_ROWS = 200
_REMARK = re.compile(r"[%!]|```|#(?!#+$|N/A$|[A-Z/0]+[!?]$)")  # a spreadsheet's #DIV/0! is no remark

Cell = str | float
Row = tuple[int, list[Cell]]
"""Its line or row number, and its cells."""


@dataclass
class Table:
    name: str
    header: list[str]
    header_line: int
    rows: list[Row]
    """Those below the header that are neither empty nor a comment."""
    ends_in_mid_line: bool = False


def read_cells(path: Path, sheet: str | None, known_columns: Callable[[Sequence[str]], int]) -> Table:
    """The header is the row with the most known column names, so titles above it do no harm."""
    if path.suffix.lower() in (".xls", ".ods"):
        raise InputError(f"{path}: save this workbook as .xlsx or .csv.")
    if path.suffix.lower().startswith(".xls") or zipfile.is_zipfile(path):
        tables = [_below_header(name, rows, known_columns) for name, rows in _sheets(path, sheet)]
        likely = [table for table in tables if known_columns(table.header) > 1]
        if len(likely) > 1:
            raise InputError(
                f"{' and '.join(t.name for t in likely)} each hold a table. Choose with --set sheet=NAME."
            )
    else:
        text = read_text(path)
        if EXPORTED_CALIBRATION in text[:40]:
            raise InputError(
                f"{path} holds a calibration's coefficients, not responses. Name the measured data."
            )
        mark = _delimiter(text, path, known_columns)
        tables = [_below_header(str(path), _split(text, mark, path, strict=True), known_columns)]
        tables[0].ends_in_mid_line = not text[-1:].isspace()
    return max(tables, key=lambda table: known_columns(table.header))


def _delimiter(text: str, path: Path, known_columns: Callable[[Sequence[str]], int]) -> str:
    """The one that gives the best header. Spaces are the last resort, since names may hold them."""
    head = "\n".join(text.split("\n", _HEADER_WITHIN_ROWS)[:_HEADER_WITHIN_ROWS])

    def score(mark: str) -> tuple[int, int]:
        header = _below_header("", _split(head, mark, path, strict=False), known_columns).header
        return known_columns(header), len(header)

    best = max(_DELIMITERS, key=score)
    return " " if score(best)[0] < 2 <= score(" ")[0] else best


def _below_header(name: str, rows: list[Row], known_columns: Callable[[Sequence[str]], int]) -> Table:
    rows = [(line, cells) for line, cells in rows if any(cell != "" for cell in cells)]
    if not rows:
        return Table(name, [], 1, [])
    headers = [[str(cell).lstrip("#%! ") for cell in cells] for _, cells in rows[:_HEADER_WITHIN_ROWS]]
    at = max(range(len(headers)), key=lambda index: known_columns(headers[index]))
    below = [
        (line, cells)
        for line, cells in rows[at + 1 :]
        if cells != rows[at][1] and not _REMARK.match(str(cells[0]))
    ]
    return Table(name, headers[at], rows[at][0], below)


def _split(text: str, delimiter: str, path: Path, strict: bool) -> list[Row]:
    if delimiter == " ":
        # The mark that NumPy and MATLAB put before a header is no column.
        lines = (re.sub(r"^\s*([#%!])\s+", r"\1", line) for line in text.split("\n"))
        return [(number, [_tidy(word) for word in line.split()]) for number, line in enumerate(lines, 1)]
    reader = csv.reader(io.StringIO(text.replace("\0", "")), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    try:
        rows.extend((reader.line_num, [_tidy(cell) for cell in cells]) for cells in reader)
    except csv.Error as error:
        if strict:
            raise InputError(
                f"{path}:{reader.line_num}: {error}. Look for a quote that is never closed."
            ) from None
    return rows


def _tidy(cell: object) -> Cell:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell)
    text = re.sub("[\u200b-\u200f\ufeff\x1a]", "", "" if cell is None else str(cell)).strip()
    # Spreadsheets keep a number as text by writing ="12" or '12.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def _sheets(path: Path, wanted: str | None) -> Iterator[tuple[str, list[Row]]]:
    import openpyxl

    try:
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(stream, data_only=True)
    except DAMAGE as error:
        raise InputError(
            f"{path} is no workbook, or is damaged or cut short ({error}). Save it again."
        ) from error
    sheets = [sheet for sheet in book.worksheets if wanted is None or sheet.title.lower() == wanted.lower()]
    if not sheets:
        raise InputError(f"{path} has no sheet '{wanted}'. {suggest(wanted, book.sheetnames)}")
    for sheet in [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets:
        rows = [[_tidy(cell) for cell in cells] for cells in sheet.iter_rows(values_only=True)]
        for merged in sheet.merged_cells.ranges:  # an angle written once for all its rows
            for row in rows[merged.min_row : merged.max_row]:
                row[merged.min_col - 1] = rows[merged.min_row - 1][merged.min_col - 1]
        yield f"{path}[{sheet.title}]", list(enumerate(rows, 1))
