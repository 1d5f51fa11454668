"""Fills the pages' templates. Whatever is put into one stays text."""

from functools import cache
from typing import Any

from hil.formats.json_text import readable
from hil.formats.output import PathLike, new_file
from hil.report import words
from hil.report.svg import data_uri
from hil.version import VERSION


def render(template: str, **values: Any) -> str:
    return str(_environment().get_template(template).render(**values, version=VERSION))


def write_page(path: PathLike, overwrite: bool, template: str, **values: Any) -> None:
    html = render(template, **values)
    with new_file(path, overwrite) as scratch:
        scratch.write_text(html, encoding="utf-8", errors="backslashreplace")


@cache
def _environment() -> Any:
    from jinja2 import Environment, PackageLoader

    environment = Environment(loader=PackageLoader("hil.report"), autoescape=True, trim_blocks=True)
    environment.filters |= {
        "readable": readable,
        "percent": percent,
        "drawn": data_uri,
        "css_text": _css_text,
    }
    environment.globals |= {"label": words.label, "amount": words.amount, "per_channel": words.per_channel}
    return environment


def percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.1f} %"


def _css_text(text: str) -> str:
    """For a string in a style sheet, where HTML's escapes mean nothing."""
    return "".join(each if each.isalnum() or each == " " else f"\\{ord(each):06x} " for each in text[:90])
