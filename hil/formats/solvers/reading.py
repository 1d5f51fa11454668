"""Recognises a solver's file, and reads it into its ports' far fields."""

from pathlib import Path

from hil.formats.given import Given
from hil.formats.solvers import cst, hfss_report, nec
from hil.formats.solvers.far_field import FarField
from hil.formats.solvers.feko import read_ffe
from hil.formats.solvers.hfss import read_ffd
from hil.formats.source import Account
from hil.formats.tables.cells import read_sheets
from hil.formats.tables.columns import known_columns
from hil.formats.text import head_of, read_text

_BY_SUFFIX = {".ffd": read_ffd, ".ffs": cst.read_ffs, ".ffe": read_ffe}


def is_solver_file(path: Path, given: Given) -> bool:
    """A report whose columns the user renames to ours is an ordinary table."""
    if path.suffix.lower() in _BY_SUFFIX:
        return True
    head = head_of(path)
    is_report = hfss_report.TRACE.search(head) and not known_columns(
        list(given.options.rename), given.options.rename
    )
    return bool(is_report or cst.HEADER.search(head) or nec.BANNER.search(head))


def read_far_fields(path: Path, given: Given, account: Account) -> list[FarField]:
    """Their `port` is then unique among all files."""
    text, name = read_text(path), str(path)
    if reader := _BY_SUFFIX.get(path.suffix.lower()):
        fields = reader(text, name)
    elif nec.BANNER.search(text):
        fields = nec.read_nec(text, name, account.notes)
    elif hfss_report.TRACE.search(text):
        sheet = read_sheets(path, None, lambda names: sum(bool(hfss_report.TRACE.search(n)) for n in names))[
            0
        ]
        account.used.add("decimal")
        fields = hfss_report.read_report(sheet, given.options, account)
    else:
        fields = cst.read_cst_text(text, path, given.frequencies_hz, account.notes)
    for field in fields:
        field.port = f"{cst.port_of(path)}{field.port and ':'}{field.port}"
    return fields
