"""A file of tables: its blocks, sheet by sheet, and then its readings."""

from functools import partial
from pathlib import Path

from hil.formats.given import Given
from hil.formats.naming.files import NamedFile, fits, named_by
from hil.formats.patterns.readings import MENTIONED, Readings
from hil.formats.read_options import ReadOptions
from hil.formats.source import Account
from hil.formats.tables.blocks import Table, tables_of
from hil.formats.tables.cells import is_workbook, read_sheets
from hil.formats.tables.columns import known_columns
from hil.formats.tables.remarks import facts_of, frequency_in_name
from hil.formats.tables.responses import read_responses


def read_tables(path: Path, options: ReadOptions, account: Account) -> list[list[Table]]:
    """The blocks of each sheet that holds a table; if none seems to, those of the likeliest."""
    account.used |= {"decimal", "columns", *["sheet"] * is_workbook(path)}
    score = partial(known_columns, rename=options.rename)
    sheets = [tables_of(sheet, options) for sheet in read_sheets(path, options.sheet, score)]
    likely = [tables for tables in sheets if score(tables[0].header) > 1 and tables[0].rows]
    likely = likely or [max(sheets, key=lambda tables: (score(tables[0].header), len(tables[0].rows)))]
    taken = {tables[0].name for tables in likely}
    account.passed_over += [tables[0].name for tables in sheets if tables[0].name not in taken]
    return likely


def readings_of(file: NamedFile, sheets: list[list[Table]], given: Given, account: Account) -> list[Readings]:
    """Among several sheets, a title counts as a remark, unless `name_pattern` reads it."""
    blocks = []
    for tables in sheets:
        title = tables[0].sheet.title
        in_name_hz = frequency_in_name(file.path.stem)
        named = [file, NamedFile(file.path, labels={MENTIONED: in_name_hz} if in_name_hz else {})]
        if pattern := sheet_pattern(file.path, [title], given.options):
            named.append(named_by(Path(f"{title}.xlsx"), pattern))
        elif len(sheets) > 1:
            stated = {name: fact for name, fact in facts_of([[title]], "\t").items() if name != "remark"}
            named.append(NamedFile(file.path, labels={"sheet": title, **stated}))
        for block in read_responses(tables, given, account):
            block.title = title if len(sheets) > 1 else file.path.stem
            block.folder_hz = frequency_in_name(file.path.absolute().parent.name)
            for each in named:
                block.add(each.fields)
                block.labels = {**each.labels, **block.labels}
            blocks.append(block)
    return blocks


def sheet_pattern(path: Path, titles: list[str], options: ReadOptions) -> str | None:
    """The name pattern, if it is meant for these sheets and not for the workbook."""
    pattern = options.name_pattern
    if pattern and is_workbook(path) and not fits(path, pattern):
        return pattern if all(fits(Path(f"{title}.xlsx"), pattern) for title in titles) else None
    return None
