"""The report of a production line: yield, failures, capability and drift."""

from collections.abc import Mapping, Sequence
from typing import Any

from hil.core.plots import Plot
from hil.formats.output import PathLike
from hil.report.templating import write_page


def write_line_report(
    summary: Mapping[str, Any], plots: Sequence[Plot], path: PathLike, overwrite: bool
) -> None:
    write_page(path, overwrite, "line.html", line=summary, plots=plots)
