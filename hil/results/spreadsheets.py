"""Records as a table, in which text stays text."""

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from hil.results.junit import xml_text
from hil.results.record import Record

_COLUMNS = (
    "serial", "verdict", "marginal", "simulated", "purpose", "station", "operator", "started", "sequence",
    "bench_seconds", "failures", "error", "id", "sequence_sha256", "limits_sha256",
)  # fmt: skip
_LAST_COLUMNS = ("lot", "family", "aborted", "channels", "holds")
"""After the measurements, so that a sheet that reads the others by position goes on working."""
_TYPED_BY_PEOPLE = (
    "serial",
    "station",
    "operator",
    "sequence",
    "failures",
    "error",
    "lot",
    "family",
    "channels",
)
# All but what begins with a letter, and of that what passes for a truth value or a date.
_REINTERPRETED = re.compile(
    r"[\W\d_]|(true|false)$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[\W\d]*\d$", re.IGNORECASE
)


def write_csv(records: Sequence[Record], path: Path) -> None:
    """Text that a spreadsheet would run, or take for a number or a date, gets one apostrophe before it."""
    header, *rows = _table(records)
    with path.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file:
        # Quoted throughout, for the spreadsheets that split at semicolons too.
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(_guarded, header))
        for row in rows:
            writer.writerow(
                _guarded(cell) if name in _TYPED_BY_PEOPLE else cell
                for name, cell in zip(header, row, strict=True)
            )


def write_xlsx(records: Sequence[Record], path: Path) -> None:
    """Its cells have types, so text needs no mark."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("records")
    sheet.freeze_panes = "B2"

    def typed(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(sheet, xml_text(value))
        cell.data_type, cell.number_format = "s", "@"
        return cell

    for row in _table(records):
        sheet.append([typed(value) for value in row])
    book.save(path)


def _table(records: Sequence[Record]) -> Iterator[list[Any]]:
    measured = list(dict.fromkeys(limit["name"] for record in records for limit in record.limits))
    yield [*_COLUMNS, *measured, *_LAST_COLUMNS]
    for record in records:
        facts = record.summary() | {
            "failures": "; ".join(record.failures),
            "channels": "; ".join(text for text in record.named_failures if text not in record.failures),
            "holds": " ".join(map(str, record.holds)),
        }
        values = {each["name"]: each["value"] for each in record.limits if each["outcome"] != "unmeasured"}
        yield [
            *(facts.get(name) for name in _COLUMNS),
            *map(values.get, measured),
            *map(facts.get, _LAST_COLUMNS),
        ]


def _guarded(text: str | None) -> str | None:
    return f"'{text}" if text and _REINTERPRETED.match(text) else text
