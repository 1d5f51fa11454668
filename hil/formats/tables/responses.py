"""A table of responses, with a row for each channel or a pair of columns for each, as a capture's fields."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.captures.fields import POINT_FIELDS, geometry_from_fields, numbers
from hil.captures.units import wrong_unit
from hil.core.geometry import ArrayGeometry
from hil.errors import InputError
from hil.formats.patterns.grid import Readings, arrange_readings
from hil.formats.read_options import ReadOptions
from hil.formats.source import Source
from hil.formats.tables.cells import Table
from hil.formats.tables.columns import VALUE_PARTS, Channel, Column
from hil.formats.tables.rows import check_rows
from hil.formats.tables.values import NumberReader
from hil.formats.text import some_of

_INDICES = ("tx", "rx", "element")
_SAME_FREQUENCY = 1e-4
_RENAME = "If it goes by another name, give --set 'rename={THEIRS: OURS}'."


def read_responses(
    table: Table, columns: dict[Column, int], options: ReadOptions, given: Mapping[str, Any]
) -> Source:
    notes: list[str] = []
    pairs = _value_columns(table, columns)
    check_rows(table, columns, notes)
    reader = NumberReader(table, columns.values(), options.decimal)
    cells = {column: reader.column(column, at) for column, at in columns.items() if column.quantity != "file"}
    keys = _keys(table, cells, given)
    if options.check_units:
        _refuse_radians(
            table, [values for c, values in cells.items() if (c.quantity, c.unit) == ("phase", "deg")], keys
        )
    rows, fields = _at_one_frequency(table, keys, given)
    geometry = geometry_from_fields(given)
    channels = [_complex(first, cells[first], cells[second]) for first, second in pairs.values()]
    values = np.stack(channels)[:, rows]
    indices = {side: np.broadcast_to(keys[side][rows], values.shape) for side in _INDICES if side in keys}
    for side in dict(next(iter(pairs))):
        if side in indices:
            raise InputError(f"{table.name} gives {side} both as a column and in the names of its columns.")
        indices[side] = np.broadcast_to([[dict(channel)[side]] for channel in pairs], values.shape)
    tx, rx = _channels(table, {side: index.ravel() for side, index in indices.items()}, values.size, geometry)
    places = {name: np.tile(keys[name][rows], len(values)) for name in POINT_FIELDS if name in keys}
    fields |= arrange_readings(Readings(table.name, places, tx, rx, values.ravel()), geometry, notes)
    return Source(table.name, fields, notes)


def _value_columns(table: Table, columns: dict[Column, int]) -> dict[Channel, tuple[Column, Column]]:
    """The two columns that make up the values of each channel named in the header."""
    parts: dict[Channel, dict[str, Column]] = {}
    for column in columns:
        if column.quantity in VALUE_PARTS:
            parts.setdefault(column.channel, {})[column.quantity] = column
    if not parts:
        raise InputError(
            f"{table.name} has no columns re and im, or mag_db and phase_deg; its header seems to be "
            f"{some_of([name[:30] for name in table.header]) or 'missing'}. {_RENAME}"
        )
    pairs = {}
    for channel, own in parts.items():
        pair = next((pair for pair in (("re", "im"), ("mag", "phase")) if set(pair) <= set(own)), None)
        if pair is None:
            name = table.header[columns[next(iter(own.values()))]]
            raise InputError(
                f"{table.name}: '{name}' lacks its partner: re goes with im, mag_db with phase_deg. {_RENAME}"
            )
        pairs[channel] = (own[pair[0]], own[pair[1]])
    if len({tuple(dict(channel)) for channel in pairs}) > 1:
        raise InputError(
            f"{table.name} numbers its columns in several ways. Name them all as in rx1_re or tx1_rx2_re."
        )
    return pairs


def _keys(table: Table, cells: dict[Column, RealArray], given: Mapping[str, Any]) -> dict[str, RealArray]:
    """The columns that say where each row belongs. One that is wholly empty counts as absent."""
    keys = {
        column.quantity: values
        for column, values in cells.items()
        if column.quantity not in VALUE_PARTS and not np.isnan(values).all()
    }
    if "azimuth_deg" not in {*keys, *given}:
        raise InputError(
            f"{table.name} has no 'azimuth_deg' among its columns {some_of(table.header)}. {_RENAME}"
        )
    for name, values in keys.items():
        if np.isnan(values).any():
            line = table.rows[np.isnan(values).argmax()][0]
            raise InputError(f"{table.name}:{line}: {name} is empty or NaN. Fill it in.")
    return keys


def _refuse_radians(table: Table, phases: list[RealArray], keys: dict[str, RealArray]) -> None:
    largest = np.nanmax(np.abs([*np.ravel(phases), 0.0]))
    if 2 < largest <= 2 * np.pi + 0.01 and np.ptp(keys.get("azimuth_deg", [0])) > 20:
        raise wrong_unit(
            f"{table.name}: no phase exceeds {largest:.2f} over the whole sweep, so they look like radians. "
            "If so, call the column phase_rad."
        )


def _at_one_frequency(
    table: Table, keys: dict[str, RealArray], given: Mapping[str, Any]
) -> tuple[Array, dict[str, Any]]:
    """Which rows to use, and their frequency."""
    if "frequency_hz" not in keys:
        return np.ones(len(table.rows), bool), {}
    held_hz = np.unique(keys["frequency_hz"])
    wanted_hz = held_hz[0]
    if len(held_hz) > 1:
        asked_hz = numbers("frequency_hz", given.get("frequency_hz", 0)).flat[0]
        wanted_hz = held_hz[np.abs(held_hz - asked_hz).argmin()]
        if abs(wanted_hz - asked_hz) > _SAME_FREQUENCY * asked_hz:
            raise InputError(
                f"{table.name} holds the frequencies {some_of([f'{hz:.9g}' for hz in held_hz])} Hz. "
                "Choose one of them with --set frequency_hz=VALUE."
            )
    return keys["frequency_hz"] == wanted_hz, {"frequency_hz": float(wanted_hz)}


def _complex(first: Column, one: RealArray, other: RealArray) -> ComplexArray:
    if first.quantity == "re":
        return one + 1j * other
    return np.asarray((10 ** (one / 20) if first.unit == "db" else one) * np.exp(1j * np.radians(other)))


def _channels(
    table: Table, indices: dict[str, Array], count: int, geometry: ArrayGeometry | None
) -> tuple[Array, Array]:
    """The tx and rx of each value as the table counts them."""
    if "element" in indices and not {"tx", "rx"} <= set(indices):
        transmitters, receivers = geometry.shape if geometry else (1, 1)
        if not {"tx", "rx"} & set(indices) and transmitters > 1 and receivers > 1:
            raise InputError(
                f"{table.name} numbers its channels once, but the array has several tx and rx. "
                "Use the columns tx and rx, or names such as tx1_rx2_re."
            )
        on_tx = "rx" in indices or ("tx" not in indices and transmitters > 1)
        indices["tx" if on_tx else "rx"] = indices["element"]
    return indices.get("tx", np.zeros(count)), indices.get("rx", np.zeros(count))
