"""Checks that a table's rows are whole and lie under their header."""

from hil.errors import InputError
from hil.formats.tables.blocks import Table
from hil.formats.tables.cells import is_numeric
from hil.formats.tables.columns import VALUE_PARTS, Column
from hil.formats.text import is_cut_number, some_of


def check_rows(table: Table, columns: dict[Column, int], notes: list[str]) -> None:
    """Drops remarks and totals below the data, and refuses rows whose cells have slipped or are cut off."""
    places = {at for column, at in columns.items() if column.quantity not in VALUE_PARTS}
    places = places or set(columns.values())
    footer = []
    while table.rows and not any(
        is_numeric(cell) for at, cell in enumerate(table.rows[-1][1]) if at in places
    ):
        footer.append(table.rows.pop()[0])
    if footer:
        notes.append(f"{table.name}: line {some_of(footer[::-1])} below the data was passed over.")
    if not table.rows:
        return
    width = len(table.header)
    for line, cells in table.rows:
        if any(is_numeric(cell) for cell in cells[width:]):
            raise InputError(
                f"{table.name}:{line}: more cells than the header's {width}. If commas mark the decimals, "
                "save the table with semicolons or tabs between its cells."
            )
    line, cells = table.rows[-1]
    if len(cells) <= max(columns.values()):
        raise InputError(
            f"{table.name}:{line}: the last row has {len(cells)} of {width} cells. The file is cut short."
        )
    above = (str(row[len(cells) - 1]) for _, row in table.rows[:-1] if len(row) >= len(cells))
    if table.ends_in_mid_line and not footer and is_cut_number(str(cells[-1]), above):
        raise InputError(
            f"{table.name}:{line}: the file ends in the middle of the number {cells[-1]!r}, so it is cut short. "
            "If the number is whole, add a line end after it."
        )
