"""The options by which commands search the results database."""

from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.errors import InputError, suggest

if TYPE_CHECKING:
    from hil.results.search import Search

_VERDICTS = ("pass", "fail", "error", "hold", "retested")


def _term(name: str, metavar: str | None, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Search")


Serial = Annotated[str | None, _term("--serial", "SN", "Exactly this serial number.")]
Prefix = Annotated[str | None, _term("--prefix", "TEXT", "Serial numbers that begin so.")]
Lot = Annotated[str | None, _term("--lot", "NAME", "Of this lot or work order.")]
OfFamily = Annotated[str | None, _term("--family", "NAME", "Tested with a family of this name.")]
OfVerdict = Annotated[str | None, _term("--verdict", "V", f"One of: {', '.join(_VERDICTS)}.")]
OfStation = Annotated[str | None, _term("--station", "NAME", "Of this station.")]
OfOperator = Annotated[str | None, _term("--operator", "NAME", "Of this operator.")]
OfSequence = Annotated[str | None, _term("--sequence", "NAME", "Of this sequence.")]
Since = Annotated[str | None, _term("--since", "TIME", "As 2026-03-31 or '2026-03-31 06:00'.")]
Until = Annotated[str | None, _term("--until", "TIME", "Begun before this time.")]
Last = Annotated[int | None, _term("--last", "N", "Only the newest N.")]
Simulated = Annotated[
    bool | None, _term("--simulated/--real", None, "Default: lists have both, and all else prefers the real.")
]


def search_of(
    verdict: str | None = None,
    since: str | None = None,
    until: str | None = None,
    **terms: Any,
) -> "Search":
    from hil.results.search import Search

    if verdict is not None and verdict.lower() not in _VERDICTS:
        raise InputError(f"--verdict {verdict}: there is no such verdict. {suggest(verdict, _VERDICTS)}")
    return Search(verdict=verdict and verdict.lower(), since=_time(since), until=_time(until), **terms)


def _time(text: str | None) -> datetime | None:
    try:
        return None if text is None else datetime.fromisoformat(text).astimezone()
    except (ValueError, OverflowError, OSError):
        raise InputError(f"{text!r} is not a time. Write it as 2026-03-31 or '2026-03-31 06:00'.") from None
