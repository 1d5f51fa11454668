"""The columns that make up a response, and the gains and phases that only stand beside them."""

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.errors import InputError
from hil.formats.tables.blocks import Table
from hil.formats.tables.columns import POWER, VALUE_PARTS, Channel, Column, words_of
from hil.formats.tables.header import Header
from hil.formats.tables.values import NumberReader
from hil.formats.text import some_of

_RENAME = "The option 'rename' gives a column another name."
_ROUNDING = 0.07  # of a level that is printed in whole decibels
_WAYS = (("re", "im"), ("mag", "phase"), ("value",))


def value_columns(table: Table, header: Header) -> dict[Channel, tuple[Column, ...]]:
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


def complex_values(
    columns: tuple[Column, ...], header: Header, cells: dict[Column, RealArray], reader: NumberReader
) -> ComplexArray:
    if len(columns) == 1:
        return reader.complex_column(header.known[columns[0]])
    one, other = (cells[column] for column in columns)
    if columns[0].quantity == "re":
        return one + 1j * other
    return np.asarray(_amplitude(columns[0], one) * np.exp(1j * np.radians(other)))


def _amplitude(column: Column, values: RealArray) -> RealArray:
    if column.unit == POWER:
        return np.sqrt(np.abs(values))
    return 10 ** (values / 20) if column.unit == "db" else values


def settings_beside(
    header: Header,
    channels: dict[Channel, tuple[Column, ...]],
    cells: dict[Column, RealArray],
    reader: NumberReader,
) -> list[int]:
    """A gain or phase beside the response is a setting, such as a beamformer's, unless it restates the response."""
    settings = []
    for column, at in header.known.items():
        parts = channels.get(column.channel, ())
        is_beside = column.quantity in ("mag", "phase") and column not in parts
        if column.quantity == "file" or (
            is_beside and not _restates(column, cells[column], complex_values(parts, header, cells, reader))
        ):
            settings.append(at)
    return settings


def _restates(column: Column, stated: RealArray, response: ComplexArray) -> bool:
    """Up to a constant, as a level in dBm does."""
    kept = np.isfinite(stated) & np.isfinite(response) & (response != 0)
    ratios = (
        np.exp(1j * (np.radians(stated[kept]) - np.angle(response[kept])))
        if column.quantity == "phase"
        else _amplitude(column, stated[kept]) / np.abs(response[kept])
    )
    return len(np.unique(stated[kept])) > 1 and bool(np.allclose(ratios, ratios.mean(), _ROUNDING, 0))


def doubt_linear_gain(
    table: Table, header: Header, channels: dict[Channel, tuple[Column, ...]], notes: list[str]
) -> None:
    for size, *_ in channels.values():
        if size.unit == "lin" and "gain" in words_of(name := table.header[header.known[size]]):
            notes.append(
                f"'{name}' is taken as an amplitude. If it is a ratio of powers, as an antenna's gain is, call it "
                "power_lin; else mag_lin."
            )
            return
