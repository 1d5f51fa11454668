"""A table that lists files, each with its angle, position, element or condition."""

from pathlib import Path

import numpy as np

from hil.errors import InputError
from hil.formats.naming.files import NamedFile
from hil.formats.tables.blocks import Table
from hil.formats.tables.columns import VALUE_PARTS
from hil.formats.tables.header import Header
from hil.formats.tables.values import NumberReader


def is_file_list(header: Header) -> bool:
    quantities = {column.quantity for column in header.known}
    return "file" in quantities and not quantities & set(VALUE_PARTS)


def listed_files(table: Table, header: Header, folder: Path, decimal: str | None) -> list[NamedFile]:
    """The names count from the list's own folder."""
    numeric = {column: at for column, at in header.known.items() if column.quantity != "file"}
    reader = NumberReader(table, numeric.values(), decimal)
    values = {column.quantity: reader.column(column, at) for column, at in numeric.items()}
    labels = {name: reader.labels(at).tolist() for name, at in header.others.items()}
    name_at = next(at for column, at in header.known.items() if column.quantity == "file")
    files = []
    for row, (line, cells) in enumerate(table.rows):
        path = folder / str(cells[name_at] if name_at < len(cells) else "").replace("\\", "/")
        if not path.exists() or path == folder:
            raise InputError(f"{table.name}:{line}: there is no file {path}.")
        if empty := [name for name, column in values.items() if np.isnan(column[row])]:
            raise InputError(f"{table.name}:{line}: {empty[0]} is empty or NaN. Fill it in.")
        fields = {name: float(column[row]) for name, column in values.items()}
        files.append(
            NamedFile(path, fields, table.facts | {name: each[row] for name, each in labels.items()})
        )
    if not files:
        raise InputError(f"{table.name} lists no files.")
    return files
