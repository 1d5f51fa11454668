"""The report of a production line: yield, failures, capability and drift."""

from collections.abc import Mapping, Sequence
from typing import Any

from hil.core.plots import Plot
from hil.formats.json_text import readable
from hil.formats.output import PathLike, new_file
from hil.report.drawing import data_uri
from hil.version import VERSION


def write_line_report(
    summary: Mapping[str, Any], plots: Sequence[Plot], path: PathLike, overwrite: bool
) -> None:
    from jinja2 import Environment, PackageLoader

    environment = Environment(loader=PackageLoader("hil.report"), autoescape=True, trim_blocks=True)
    environment.filters |= {"readable": readable, "percent": percent}
    drawn = [(plot, data_uri(plot)) for plot in plots]
    html = environment.get_template("line.html").render(line=summary, plots=drawn, version=VERSION)
    with new_file(path, overwrite) as scratch:
        scratch.write_text(html, encoding="utf-8", errors="backslashreplace")


def percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.1f} %"
