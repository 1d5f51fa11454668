"""`hil import`, `hil export` and `hil apply`."""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli.common import ArrayFile, AsJson, Assignments, Force, assignments, print_summary

Out = Annotated[Path, typer.Option("--out", metavar="FILE", help="The file to write.")]
AllowUntrusted = Annotated[
    bool, typer.Option("--allow-untrusted", help="Use a calibration even though it is not to be trusted.")
]


def import_(
    inputs: Annotated[
        list[Path],
        typer.Argument(help="Raw files and their .cfg, tables, captures, .s2p pairs, or their folder."),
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
    print_summary(import_inputs(inputs, out, assignments(settings) | flags, array, force), as_json)


def export(
    source: Annotated[Path, typer.Argument(help="A run folder, a calibration, or a file of data.")],
    out: Out,
    format_name: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="F",
            help="Data: npz, mat, h5, netcdf, touchstone. A calibration: npz, mat, csv, json, c, ti. "
            "By default that of the suffix.",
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
