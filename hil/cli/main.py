"""Gathers the commands, and turns every failure into a message and an exit status."""

import gc
import sys
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Annotated, Any

import typer

from hil.cli import (
    batch,
    benches,
    calibrating,
    families,
    files,
    holding,
    jogging,
    results,
    running,
    starting,
    station,
    watch,
)
from hil.cli.common import console, print_json
from hil.cli.help_pages import CalibrateCommand, Command
from hil.errors import HilError, HilWarning
from hil.user_code import origin
from hil.version import VERSION

INTERRUPTED = 130
_OBJECTS_BETWEEN_COLLECTIONS = 100_000

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"max_content_width": 110},
)
for command in (
    running.run,
    running.check,
    running.show,
    watch.watch,
    running.resume,
    running.pause,
    running.continue_,
    starting.init,
    starting.list_,
    benches.doctor,
    benches.sim,
    jogging.jog,
    starting.report,
    calibrating.calibrate,
    calibrating.verify,
    families.learn,
    families.compare,
    files.import_,
    files.export,
    files.apply,
    station.station,
    results.results,
    holding.hold,
    holding.release,
    batch.batch,
):
    app.command(
        command.__name__.rstrip("_"),
        cls=CalibrateCommand if command is calibrating.calibrate else Command,
        short_help=(command.__doc__ or "").partition("\n")[0],
    )(command)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"hil {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show the traceback of a failure.")] = False,
) -> None:
    """Measure and calibrate radar and antenna arrays. Start with: hil run sparse-scene"""


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    console(stderr=True).print(f"Warning: {message}", style="yellow")


@cache
def _parser() -> Any:
    """Calling `app` would build every command anew."""
    return typer.main.get_command(app)


def execute(arguments: Sequence[str]) -> int:
    """Runs one command line and returns its exit status."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", HilWarning)
            warnings.showwarning = _show_warning
            _parser()([word for word in arguments if word != "--debug"], prog_name="hil")
    except SystemExit as ending:
        return int(ending.code or 0)
    except KeyboardInterrupt:
        return INTERRUPTED
    except Exception as error:
        if "--debug" in arguments:
            console(stderr=True).print_exception()
        message, status = _explain(error)
        console(stderr=True).print(f"Error: {message}", style="red")
        if "--json" in arguments:
            print_json({"error": message, "exit_status": status})
        return status
    return 0


def _explain(error: Exception) -> tuple[str, int]:
    if isinstance(error, HilError):
        return str(error), error.exit_status
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}.", 2
    return (
        f"hil failed unexpectedly: {error!r}{origin(error)}. Run it again with --debug, and report what it prints.",
        1,
    )


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A Windows console or pipe may lack some character of a user's text.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # Importing makes many objects and little garbage: collecting at the usual rate, and at exit, costs a sixth.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status = execute(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
