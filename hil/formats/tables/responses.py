"""A table of responses, with a row for each channel or columns for each, as readings."""

import re
from collections.abc import Sequence

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.coordinates import POLARISATION
from hil.errors import InputError
from hil.formats.given import Given
from hil.formats.patterns.readings import Readings
from hil.formats.patterns.transmissions import through_probe
from hil.formats.source import Account
from hil.formats.tables.blocks import Table
from hil.formats.tables.columns import POLARISATIONS, VALUE_PARTS, Channel, Column
from hil.formats.tables.header import Header, no_header, read_header
from hil.formats.tables.rows import check_rows
from hil.formats.tables.values import NumberReader
from hil.formats.text import some_of

_RENAME = "The option 'rename' gives a column another name."
_IMAGINARY = re.compile(r"[\d.*]\s*[ij]\)?$", re.IGNORECASE)
_WAYS = (("re", "im"), ("mag", "phase"), ("value",))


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
    channels = _value_columns(table, header)
    check_rows(table, header.known, account.notes)
    if not table.rows:
        return None
    reader = NumberReader(table, header.known.values(), options.decimal)
    cells = {c: reader.column(c, at) for c, at in header.known.items() if c.quantity not in ("file", "value")}
    keys = _keys(table, cells)
    numbered = _numbered(table, list(channels), given, account)
    values = np.stack([_complex(channels[each], header, cells, reader) for each in numbered], axis=1)
    if len(channels[next(iter(numbered))]) == 1 and not _has_imaginary_parts(table):
        raise InputError(f"{table.name}: its values are real, so their phase is lost. Save re and im.")
    block = Readings(
        table.name, table.sheet.title, values, {name: each[:, None] for name, each in keys.items()}
    )
    for side in next(iter(numbered.values())):
        if side in keys:
            raise InputError(f"{table.name} gives {side} both as a column and in the names of its columns.")
        block.keys[side] = np.array([indices[side] for indices in numbered.values()])
    phases = [each for column, each in cells.items() if (column.quantity, column.unit) == ("phase", "deg")]
    block.largest_phase_deg = float(np.nanmax(np.abs([*np.ravel(phases), 0.0])))
    block.labels = table.facts | {name: reader.labels(at)[:, None] for name, at in header.others.items()}
    if POLARISATION in block.keys:
        block.labels[POLARISATION] = np.take(POLARISATIONS, block.keys.pop(POLARISATION))
    return block


def _value_columns(table: Table, header: Header) -> dict[Channel, tuple[Column, ...]]:
    """The columns that make up the values of each channel named in the header."""
    parts: dict[Channel, dict[str, Column]] = {}
    for column in header.known:
        if column.quantity in VALUE_PARTS:
            parts.setdefault(column.channel, {})[column.quantity] = column
    if not parts:
        raise InputError(
            f"{table.name} has no columns re and im, or mag_db and phase_deg; its header seems to be "
            f"{some_of([name[:30] for name in table.header])}. {_RENAME}"
        )
    channels = {}
    for channel, own in parts.items():
        way = next((way for way in _WAYS if set(way) <= set(own)), None)
        if way is None:
            name = table.header[header.known[next(iter(own.values()))]]
            raise InputError(
                f"{table.name}: '{name}' lacks its partner: re goes with im, mag_db with phase_deg. {_RENAME}"
            )
        channels[channel] = tuple(own[part] for part in way)
    if len({tuple(dict(channel)) for channel in channels}) > 1:
        raise InputError(
            f"{table.name} numbers its columns in several ways. Name them all as in rx1_re or tx1_rx2_re."
        )
    return channels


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


def _complex(
    columns: tuple[Column, ...], header: Header, cells: dict[Column, RealArray], reader: NumberReader
) -> ComplexArray:
    if len(columns) == 1:
        return reader.complex_column(header.known[columns[0]])
    one, other = (cells[column] for column in columns)
    if columns[0].quantity == "re":
        return one + 1j * other
    return np.asarray((10 ** (one / 20) if columns[0].unit == "db" else one) * np.exp(1j * np.radians(other)))
