"""A table of responses, with a row for each channel or columns for each, as readings."""

import re
from collections.abc import Sequence

import numpy as np

from hil.arrays import RealArray
from hil.core.coordinates import POLARISATION
from hil.errors import InputError
from hil.formats.given import Given
from hil.formats.patterns.readings import Readings
from hil.formats.patterns.transmissions import through_probe
from hil.formats.source import Account
from hil.formats.tables.blocks import Table
from hil.formats.tables.columns import POLARISATIONS, VALUE_PARTS, Channel, Column
from hil.formats.tables.header import no_header, read_header
from hil.formats.tables.parts import complex_values, doubt_linear_gain, settings_beside, value_columns
from hil.formats.tables.rows import check_rows
from hil.formats.tables.values import NumberReader
from hil.formats.text import some_of

_IMAGINARY = re.compile(r"[\d.*]\s*[ij]\)?$", re.IGNORECASE)


def read_responses(tables: Sequence[Table], given: Given, account: Account) -> list[Readings]:
    """A block for each table of one sheet."""
    blocks = [block for table in tables if (block := _read(table, given, account))]
    if not blocks:
        raise InputError(f"{tables[0].name} has a header but no rows of numbers.")
    return blocks


def _read(table: Table, given: Given, account: Account) -> Readings | None:
    options = given.options
    if not table.header:
        raise no_header(table, given.geometry())
    account.names |= set(table.header)
    header = read_header(table, options.rename)
    account.names |= set(table.header)
    channels = value_columns(table, header)
    check_rows(table, header.known, account.notes)
    if not table.rows:
        return None
    reader = NumberReader(table, header.known.values(), options.decimal)
    cells = {c: reader.column(c, at) for c, at in header.known.items() if c.quantity not in ("file", "value")}
    keys = _keys(table, cells)
    numbered = _numbered(table, list(channels), given, account)
    values = np.stack([complex_values(channels[each], header, cells, reader) for each in numbered], axis=1)
    if len(channels[next(iter(numbered))]) == 1 and not _has_imaginary_parts(table):
        raise InputError(f"{table.name}: its values are real, so their phase is lost. Save re and im.")
    block = Readings(
        table.name, table.sheet.title, values, {name: each[:, None] for name, each in keys.items()}
    )
    for side in next(iter(numbered.values())):
        if side in keys:
            raise InputError(f"{table.name} gives {side} both as a column and in the names of its columns.")
        block.keys[side] = np.array([indices[side] for indices in numbered.values()])
    doubt_linear_gain(table, header, channels, account.notes)
    phases = [cells[column] for parts in channels.values() for column in parts if column.unit == "deg"]
    block.largest_phase_deg = float(np.nanmax(np.abs([*np.ravel(phases), 0.0])))
    others = header.others | {table.header[at]: at for at in settings_beside(header, channels, cells, reader)}
    block.labels = table.facts | {name: reader.labels(at)[:, None] for name, at in others.items()}
    if POLARISATION in block.keys:
        block.labels[POLARISATION] = np.take(POLARISATIONS, block.keys.pop(POLARISATION))
    return block


def _numbered(
    table: Table, channels: list[Channel], given: Given, account: Account
) -> dict[Channel, dict[str, int]]:
    """The indices of each channel to use. Of S-parameters, those are the transmissions from or to the probe."""
    indices = {channel: dict(channel) for channel in channels}
    if "driven" not in indices[channels[0]]:
        return indices
    if len(indices[channels[0]]) > 2:
        raise InputError(
            f"{table.name} names its columns by S-parameter and by more. Name them as in rx1_re."
        )
    by_ports = {(each["receiving"], each["driven"]): channel for channel, each in indices.items()}
    geometry = given.geometry()
    transmits = geometry is not None and geometry.shape[0] > geometry.shape[1]
    ports = through_probe(table.name, list(by_ports), given.options.probe_port, transmits)
    account.used.add("probe_port")
    account.understood.append(f"The responses are {some_of([f'S{i}{j}' for i, j in ports])}.")
    account.passed_over += [f"S{i}{j}" for i, j in by_ports if (i, j) not in ports]
    return {by_ports[pair]: {"element": port} if len(ports) > 1 else {} for pair, port in ports.items()}


def _keys(table: Table, cells: dict[Column, RealArray]) -> dict[str, RealArray]:
    """The columns that say where each row belongs. One that is wholly empty counts as absent."""
    keys = {
        column.quantity: values
        for column, values in cells.items()
        if column.quantity not in VALUE_PARTS and not np.isnan(values).all()
    }
    for name, values in keys.items():
        if np.isnan(values).any():
            line = table.rows[np.isnan(values).argmax()][0]
            raise InputError(f"{table.name}:{line}: {name} is empty or NaN. Fill it in.")
    return keys


def _has_imaginary_parts(table: Table) -> bool:
    return any(_IMAGINARY.search(str(cell)) for _, cells in table.rows for cell in cells)
