"""Divides a sheet into its blocks of rows, each with its header and with the remarks that stand above it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

from hil.formats.read_options import ReadOptions
from hil.formats.tables.cells import HEADER_WITHIN_ROWS, Cell, Row, Sheet, is_numeric, names_in
from hil.formats.tables.columns import known_columns, names_values
from hil.formats.tables.remarks import facts_of, is_a_bare_quantity, states_a_fact

_REMARK = re.compile(r"[%!]|```|#(?!#+$|N/A$|[A-Z/0]+[!?]$)|BEGIN\b")  # a spreadsheet's #DIV/0! is no remark
_FILLER = re.compile(r"END|[-=_|:+ ]*|sep=.?")


@dataclass
class Table:
    sheet: Sheet
    header: list[str]
    """Empty if there is none."""
    header_line: int
    facts: dict[str, Any]
    """What the remarks above it say."""
    rows: list[Row] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.sheet.name

    @property
    def ends_in_mid_line(self) -> bool:
        return self.sheet.ends_in_mid_line and self.rows[-1][0] == self.sheet.rows[-1][0]


def tables_of(sheet: Sheet, options: ReadOptions) -> list[Table]:
    """At least one. A header is a row of known column names, so titles above it do no harm."""
    rows, headers = sheet.rows, _headers(sheet.rows, options)
    tables: list[Table] = []
    header: list[str] | None = None
    header_line, resume = 1, 0
    remarks: list[list[Cell]] = []
    facts: dict[str, Any] = {}
    is_open = False
    for at, (line, cells) in enumerate(rows):
        if at in headers:
            (header, height), header_line, is_open = headers[at], line, False
            resume = at + height
            while tables and tables[-1].rows and _is_a_title(tables[-1].rows[-1][1], header):
                remarks.insert(0, tables[-1].rows.pop()[1])
        if at < resume or (not is_numeric(cells[0]) and all(_FILLER.fullmatch(str(cell)) for cell in cells)):
            continue
        if header is None or _is_a_remark(cells, header, sheet.delimiter):
            remarks.append(cells)
            is_open = False
            continue
        if not is_open:
            facts = facts | facts_of(remarks, sheet.delimiter)
            tables.append(Table(sheet, list(header), header_line, facts))
            remarks, is_open = [], True
        tables[-1].rows.append((line, cells))
    return [table for table in tables if table.rows] or [Table(sheet, header or [], header_line, facts)]


def _headers(rows: Sequence[Row], options: ReadOptions) -> dict[int, tuple[list[str], int]]:
    """By the index of its first row: each header's names, and how many rows it takes."""
    rename = options.rename
    worded = [at for at, (_, cells) in enumerate(rows) if not any(map(is_numeric, cells[:1] or [0.0]))]
    if options.columns is not None:
        numbers = (
            at for at, (_, cells) in enumerate(rows) if sum(map(is_numeric, cells)) > len(options.columns) / 2
        )
        return {next(numbers, 0): ([name or "" for name in options.columns], 0)}
    found: dict[int, tuple[list[str], int]] = {}
    for at in worded:
        if (at < HEADER_WITHIN_ROWS or not any(map(is_numeric, rows[at][1]))) and found.get(at - 1, ([], 1))[
            1
        ] == 1:
            below = rows[at + 1][1] if at + 1 < len(rows) else []
            found[at] = _one_or_two_rows(names_in(rows[at][1]), below, rename)
    scores = {at: known_columns(names, rename) for at, (names, _) in found.items()}
    best = max((at for at in found if at < HEADER_WITHIN_ROWS), key=scores.__getitem__, default=None)
    if best is None or not scores[best]:
        # Names that are all unknown are a header if they fit the numbers below them.
        fitting = [at for at in found if at + 1 < len(rows) and len(rows[at][1]) == len(rows[at + 1][1]) > 1]
        first = next((at for at in fitting if at + 1 not in found), None)
        return {0: ([], 0)} if first is None else {first: found[first]}
    return {
        at: (names, height)
        for at, (names, height) in found.items()
        if names == found[best][0]
        or (scores[at] > 1 and names_values(names, rename) and not any(map(is_numeric, rows[at][1])))
    }


def _one_or_two_rows(
    upper: list[str], below: list[Cell], rename: Mapping[str, str | None]
) -> tuple[list[str], int]:
    """`RX1` above `Mag (dB)` and `Phase (deg)`, which are then repeated for each channel."""
    lower = names_in(below)
    if any(map(is_numeric, below)) or len(set(filter(None, lower))) == len(list(filter(None, lower))):
        return upper, 1
    pairs = list(zip_longest(upper, lower, fillvalue=""))
    spread = [next(filter(None, upper[at::-1]), "") for at in range(len(pairs))]
    joined = [
        f"{group} {name}".strip()
        if lower.count(name) > 1 and name
        else f"{above} {name}".strip()
        if above != name
        else name
        for group, (above, name) in zip(spread, pairs, strict=True)
    ]
    is_better = known_columns(joined, rename) > max(known_columns(row, rename) for row in (upper, lower))
    return (joined, 2) if is_better else (upper, 1)


def _is_a_remark(cells: list[Cell], header: list[str], delimiter: str) -> bool:
    if is_numeric(cells[0]):
        return is_a_bare_quantity(cells)
    return bool(_REMARK.match(str(cells[0]))) or (
        _is_a_title(cells, header) and states_a_fact(cells, delimiter)
    )


def _is_a_title(cells: list[Cell], header: list[str]) -> bool:
    filled = [cell for cell in cells if cell != ""]
    return not is_numeric(filled[0]) and (sum(map(is_numeric, filled)) < 2 or len(filled) < len(header) / 2)
