"""A table that lists files, each with its angle or position."""

from pathlib import Path

import numpy as np

from hil.captures.fields import POINT_FIELDS
from hil.errors import InputError
from hil.formats.tables.cells import Table
from hil.formats.tables.columns import VALUE_PARTS, Column
from hil.formats.tables.values import NumberReader


def is_file_list(columns: dict[Column, int]) -> bool:
    quantities = {column.quantity for column in columns}
    return "file" in quantities and not quantities & set(VALUE_PARTS)


def listed_files(
    table: Table, columns: dict[Column, int], folder: Path, decimal: str | None
) -> list[tuple[Path, dict[str, float]]]:
    """The names count from the list's own folder."""
    numeric = {column: at for column, at in columns.items() if column.quantity in POINT_FIELDS}
    reader = NumberReader(table, numeric.values(), decimal)
    values = {column.quantity: reader.column(column, at) for column, at in numeric.items()}
    name_at = next(at for column, at in columns.items() if column.quantity == "file")
    files = []
    for row, (line, cells) in enumerate(table.rows):
        path = folder / str(cells[name_at] if name_at < len(cells) else "").replace("\\", "/")
        if not path.is_file():
            raise InputError(f"{table.name}:{line}: there is no file {path}.")
        if empty := [name for name, column in values.items() if np.isnan(column[row])]:
            raise InputError(f"{table.name}:{line}: {empty[0]} is empty or NaN. Fill it in.")
        files.append((path, {name: float(column[row]) for name, column in values.items()}))
    if not files:
        raise InputError(f"{table.name} lists no files.")
    return files
