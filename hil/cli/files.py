"""`hil import`, `hil export` and `hil apply`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from hil.cli.common import ArrayFile, AsJson, Assignments, Force, assignments, print_summary

Out = Annotated[Path, typer.Option("--out", metavar="FILE", help="The file to write.")]
AllowUntrusted = Annotated[
    bool, typer.Option("--allow-untrusted", help="Use a calibration even though it is not to be trusted.")
]


def import_(
    inputs: Annotated[
        list[Path],
        typer.Argument(
            help="Raw files and their settings, tables, captures, patterns, Touchstone, or folders."
        ),
    ],
    out: Annotated[
        Path, typer.Option("--out", metavar="FILE", help="A .npz, .mat or .h5; .sNp for S-parameters.")
    ],
    pattern: Annotated[
        str | None, typer.Option("--pattern", help="What each file's name says, as in 'az{azimuth_deg}.bin'.")
    ] = None,
    board: Annotated[str | None, typer.Option("--board", help="The TI board, as in IWR1843BOOST.")] = None,
    settings: Assignments = None,
    array: ArrayFile = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Join loose files into one checked capture or network."""
    from hil.api.importing import import_inputs

    flags = {
        name: value for name, value in (("name_pattern", pattern), ("board", board)) if value is not None
    }
    summary = import_inputs(inputs, out, assignments(settings) | flags, array, force)
    print_summary(summary if as_json else summary | _in_words(summary), as_json)


def _in_words(summary: Mapping[str, Any]) -> dict[str, str]:
    """The axes, and what was understood and passed over, as a line each."""
    from hil.formats.text import some_of

    def span(axis: Mapping[str, Any]) -> str:
        if "values" in axis:
            return some_of(axis["values"])
        return f"{axis['from']:g}" + (
            f" to {axis['to']:g}, {axis['count']} values" if axis["count"] > 1 else ""
        )

    lines = {name: span(axis) for name, axis in summary.get("axes", {}).items()}
    lines["understood"] = " ".join(summary.get("understood", ()))
    lines["passed_over"] = some_of(summary.get("passed_over", ()), 20)
    return {name: line for name, line in lines.items() if line}


def export(
    source: Annotated[Path, typer.Argument(help="A run folder, a calibration, or a file of data.")],
    out: Out,
    format_name: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="F",
            help="Data: npz, mat, h5, netcdf, touchstone. A calibration: npz, mat, h5, netcdf, csv, json, c, "
            "ti, ti-cascade. By default that of the suffix.",
        ),
    ] = None,
    calibration: Annotated[
        bool, typer.Option("--calibration", help="Of a run, write the calibration instead of the data.")
    ] = False,
    allow_untrusted: AllowUntrusted = False,
    settings: Assignments = None,
    array: ArrayFile = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Write a run's data, or a calibration, for another program."""
    from hil.api.exporting import export_source

    summary = export_source(
        source, out, assignments(settings), format_name, calibration, allow_untrusted, array, force
    )
    print_summary(summary, as_json)


def apply(
    calibration: Annotated[Path, typer.Argument(help="A calibration file or a run folder.")],
    inputs: Annotated[list[Path], typer.Argument(help="The data to correct.")],
    out: Out,
    allow_untrusted: AllowUntrusted = False,
    settings: Assignments = None,
    array: ArrayFile = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Correct a capture with a calibration."""
    from hil.api.applying import apply_inputs

    _, summary = apply_inputs(calibration, inputs, assignments(settings), out, array, allow_untrusted, force)
    print_summary(summary, as_json)
