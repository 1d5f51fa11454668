"""Comparing calibrations: two of them, or one unit's over its records."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hil.analysis.comparing import compare_calibrations
from hil.analysis.comparison_plots import trend_plots
from hil.api.exporting import usable_calibration
from hil.api.inputs import refuse_overwriting, warn_all
from hil.core.calibration import Calibration
from hil.core.comparison import Comparison
from hil.errors import InputError
from hil.formats.output import PathLike
from hil.sequencer.parameters import normalised


def compare(
    first: Calibration | PathLike,
    second: Calibration | PathLike,
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    **condition: Any,
) -> Comparison:
    """How the second calibration differs from the first, channel by channel and over the directions that they share.

    Each is a `Calibration`, its file or a run folder. Keywords such as `frequency_hz` and `temperature_c` say where
    to compare. `out` names a page with the pictures (.html), or the picture of the mismatch alone (.svg, .png).

    >>> hil.compare("monday.h5", "friday.h5").mismatch_db
    """
    comparison = compare_sources(first, second, condition, out, overwrite)
    warn_all([*comparison.problems, *comparison.warnings])
    return comparison


def compare_sources(
    first: Calibration | PathLike,
    second: Calibration | PathLike,
    condition: Mapping[str, Any],
    out: PathLike | None = None,
    overwrite: bool = False,
    max_db: float | None = None,
) -> Comparison:
    _refuse_output(out, [first, second], overwrite)
    ours, theirs = (usable_calibration(each, allow_untrusted=True) for each in (first, second))
    comparison = _limited(compare_calibrations(ours, theirs, _in_units(condition)), max_db)
    if out is not None:
        from hil.report.comparison import write_comparison

        names = [each.method if isinstance(each, Calibration) else str(each) for each in (first, second)]
        write_comparison(comparison, names, out, overwrite)
    return comparison


def trend(
    db: PathLike,
    serial: str,
    condition: Mapping[str, Any],
    out: PathLike | None = None,
    overwrite: bool = False,
    max_db: float | None = None,
) -> dict[str, Any]:
    """Each of a unit's calibrations against its first. `mismatch_db` is that of the latest."""
    from hil.api.results import opened
    from hil.results.address import Address
    from hil.results.handout import calibrated, stored_calibration
    from hil.results.search import Search

    _refuse_output(out, [Address.parse(db).file], overwrite)
    with opened(db) as connection:
        records = calibrated(connection, Search(serial=serial))
        if len(records) < 2:
            raise InputError(
                f"A trend needs two records with a calibration, and {serial!r} has {len(records)}."
            )
        first, *later = (stored_calibration(connection, record) for record in records)
    comparisons = [compare_calibrations(first, each, _in_units(condition)) for each in later]
    # The rows give each record's verdict, so only the limit is a problem here.
    latest = _limited(dataclasses.replace(comparisons[-1], problems=()), max_db)
    rows = [
        {
            **{name: getattr(record, name) for name in ("id", "started", "station", "verdict")},
            **({"mismatch_db": each.mismatch_db, **each.figures} if each else {"mismatch_db": None}),
        }
        for record, each in zip(records, [None, *comparisons], strict=True)
    ]
    if out is not None:
        from hil.report.comparison import write_trend

        write_trend(serial, dataclasses.replace(latest, plots=trend_plots(comparisons)), rows, out, overwrite)
    return {"serial": serial, **latest.summary(), "records": rows}


def _in_units(condition: Mapping[str, Any]) -> dict[str, Any]:
    return {name: normalised(name, value) for name, value in condition.items() if value is not None}


def _limited(comparison: Comparison, max_db: float | None) -> Comparison:
    if max_db is None or comparison.mismatch_db <= max_db:
        return comparison
    text = f"They differ by {comparison.mismatch_db:.1f} dB of mismatch, where {max_db:g} dB is allowed."
    return dataclasses.replace(comparison, problems=(*comparison.problems, text))


def _refuse_output(out: PathLike | None, inputs: list[Any], overwrite: bool) -> None:
    if out is not None:
        if Path(out).suffix.lower() not in (".html", ".htm", ".svg", ".png"):
            raise InputError(f"{out}: name a page (.html) or a picture (.svg or .png).")
        refuse_overwriting(out, inputs, overwrite)
