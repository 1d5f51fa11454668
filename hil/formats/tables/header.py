"""Where a table's known columns stand, and which others it has."""

import difflib
from dataclasses import dataclass

import numpy as np

from hil.captures.advice import Renames, setting
from hil.core.geometry import ArrayGeometry
from hil.errors import InputError
from hil.formats.tables.blocks import Table
from hil.formats.tables.cells import is_numeric
from hil.formats.tables.columns import UNITS, VALUE_PARTS, Column, interpret, words_of
from hil.formats.tables.values import NumberReader

_NEAR_MISS = 0.85
_LARGEST_LIKELY_PART = 7.0  # of a transmission; a phase in degrees soon exceeds it


@dataclass(frozen=True)
class Header:
    known: dict[Column, int]
    others: dict[str, int]


def read_header(table: Table, rename: Renames) -> Header:
    """An unknown column that looks like a slip of the pen is refused."""
    _adopt_unit_row(table, rename)
    place = f"{table.name}:{table.header_line}"
    meanings = {at: _meaning(table, name, rename) for at, name in enumerate(table.header)}
    clear = [column for column in meanings.values() if column and not column.is_guess]
    known: dict[Column, int] = {}
    others = {}
    for at, name in enumerate(table.header):
        column = meanings[at]
        if column is None or (column.is_guess and any(_displaces(other, column) for other in clear)):
            if (ours := rename.get(name, name)) is not None:
                others[ours if ours and ours not in others else f"{ours} {at + 1}".strip()] = at
            continue
        for other, other_at in known.items():
            if (other.quantity, other.channel) == (column.quantity, column.channel):
                raise InputError(
                    f"{place}: the columns '{table.header[other_at]}' and '{name}' both give {column.quantity}. "
                    "Remove or rename one."
                )
        if column.quantity in ("mag", "phase") and column.unit is None:
            raise _no_unit(table, meanings, column.quantity, place, rename)
        known[column] = at
    _refuse_slips(Header(known, others), table, place, rename)
    return Header(known, others)


def _meaning(table: Table, name: str, rename: Renames) -> Column | None:
    """Not even `rename` hides the frequency at which the rows were measured, unless another column gives it."""
    ours, own = rename.get(name, name), interpret(name)
    if ours is None and own and own.quantity == "frequency_hz" and not own.is_guess:
        others = (interpret(rename.get(other, other) or "") for other in table.header)
        return None if any(other and other.quantity == own.quantity for other in others) else own
    return interpret(ours or "")


def _displaces(clear: Column, guess: Column) -> bool:
    if guess.quantity == "value":
        return clear.quantity in VALUE_PARTS
    rivals = (guess.quantity, "re") if guess.quantity in VALUE_PARTS else (guess.quantity,)
    return clear.quantity in rivals and clear.channel == guess.channel


def _no_unit(
    table: Table, meanings: dict[int, Column | None], quantity: str, place: str, rename: Renames
) -> InputError:
    bare = {
        table.header[at]: f"{table.header[at]}_{UNITS[column.quantity][0]}"
        for at, column in meanings.items()
        if column and column.quantity in ("mag", "phase") and column.unit is None
    }
    return InputError(
        f"{place}: the column '{next(iter(bare))}' does not state its unit, {' or '.join(UNITS[quantity])}. "
        f"For dB and degrees, give {setting('rename', {**rename, **bare})} too."
    )


def _refuse_slips(header: Header, table: Table, place: str, rename: Renames) -> None:
    held = {column.quantity for column in header.known}
    absent = [quantity for quantity in UNITS if quantity not in held and quantity not in VALUE_PARTS]
    spellings = {spelling: name for name in absent for spelling in (name, name.rpartition("_")[0])}
    if "azimuth_deg" in absent:
        spellings |= dict.fromkeys(("angle", "angle_deg", "theta", "theta_deg"), "azimuth_deg")
    for ours, at in header.others.items():
        if close := difflib.get_close_matches("_".join(words_of(ours)), spellings, n=1, cutoff=_NEAR_MISS):
            name, meant = table.header[at], spellings[close[0]]
            raise InputError(
                f"{place}: the column '{name}' is not known. Did you mean '{meant}'? Rename it, or give "
                f"{setting('rename', {**rename, name: meant})}; null in place of the name passes over it."
            )


def _adopt_unit_row(table: Table, rename: Renames) -> None:
    """Moves a row of units, such as `deg, , dB`, up into the names."""
    cells = [words_of(str(cell)) for cell in table.rows[0][1]] if table.rows else []
    units = {unit for choices in UNITS.values() for unit in choices}
    if cells and all(not words or (len(words) == 1 and words[0] in units) for words in cells):
        del table.rows[0]
        for index, (name, words) in enumerate(zip(table.header, cells, strict=False)):
            if words and name not in rename and words_of(name)[-1:] != words:
                table.header[index] = f"{name} ({words[0]})"


def no_header(table: Table, geometry: ArrayGeometry | None) -> InputError:
    """Offers the names of the commonest layouts that have this many columns."""
    table.rows = [row for row in table.rows if all(map(is_numeric, filter(None, row[1])))]
    width = len(table.rows[-1][1]) if table.rows else 0
    tx, rx = geometry.shape if geometry else (1, (width - 1) // 2)
    if width < 2:
        return InputError(f"{table.name} has no columns re and im, or mag_db and phase_deg, nor a header.")
    table.header = [""] * width
    last = NumberReader(table, range(width), None).labels(width - 1)
    is_polar = last.dtype.kind == "f" and _LARGEST_LIKELY_PART < np.nanmax(np.abs(last)) <= 360
    parts = ["mag_db", "phase_deg"] if is_polar else ["re", "im"]
    names = [*["azimuth_deg", "tx", "rx"][:: 2 if width == 4 else 1][: width - 2], *parts]
    if width == 1 + 2 * tx * rx and tx * rx > 1:
        channels = [f"tx{i + 1}_" * (tx > 1) + f"rx{j + 1}_" * (rx > 1) for i, j in np.ndindex(tx, rx)]
        names = ["azimuth_deg", *(channel + part for channel in channels for part in parts)]
    example = f"If they are these, give {setting('columns', names)} too." if len(names) == width else ""
    return InputError(
        f"{table.name} has no header. Name its {width} columns in the option 'columns'. {example}".strip()
    )
