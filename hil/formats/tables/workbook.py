"""The sheets of an xlsx workbook as rows of values."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hil.errors import InputError, Problems, suggest
from hil.formats.plain.variables import DAMAGE
from hil.formats.size_limit import SizeLimit

_CELL_BYTES = 250  # what openpyxl holds for each, even an empty one
_XML_GROWTH = 8  # from the text of a sheet to openpyxl's objects
_RANGE = re.compile(rb"""<(?:\w+:)?(?:mergeCell|hyperlink)\s[^>]*?ref\s*=\s*["']([^"']*:[^"']*)["']""")


def read_workbook(path: Path, wanted: str | None) -> Iterator[tuple[str, list[list[Any]]]]:
    """Each visible sheet, or the wanted one, under its title."""
    import openpyxl

    limit = SizeLimit(path, times_its_size=1000)
    try:
        with Problems.placed(str(path)), path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and extensions, which are not read
            _count_declared(path, limit)
            book = openpyxl.load_workbook(stream, data_only=True)
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(
            f"{path} is no workbook, or is damaged or cut short ({error}). Save it again."
        ) from error
    sheets = [sheet for sheet in book.worksheets if wanted is None or sheet.title.lower() == wanted.lower()]
    if not sheets:
        raise InputError(f"{path} has no sheet '{wanted}'. {suggest(wanted, book.sheetnames)}")
    for sheet in [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets:
        limit.spend(f"{path}[{sheet.title}]", (sheet.max_row, sheet.max_column), _CELL_BYTES)
        rows = [list(cells) for cells in sheet.iter_rows(values_only=True)]
        for merged in sheet.merged_cells.ranges:  # an angle written once for all its rows
            for row in rows[merged.min_row : merged.max_row]:
                row[merged.min_col - 1] = rows[merged.min_row - 1][merged.min_col - 1]
        yield sheet.title, rows


def _count_declared(path: Path, limit: SizeLimit) -> None:
    """Merged and linked ranges too, since openpyxl makes each of their cells while it loads."""
    from openpyxl.utils import range_boundaries

    with zipfile.ZipFile(path) as archive:
        parts = [part for part in archive.infolist() if "/media/" not in part.filename]
        limit.spend_bytes("it", _XML_GROWTH * sum(part.file_size for part in parts))
        for part in parts:
            for span in _RANGE.findall(archive.read(part)):
                left, top, right, bottom = range_boundaries(span.decode())
                shape = ((bottom or 2**20) - (top or 1) + 1, (right or 2**14) - (left or 1) + 1)
                limit.spend(f"the range {span.decode()}", shape, _CELL_BYTES)
