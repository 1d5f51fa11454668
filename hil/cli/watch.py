"""`hil watch`."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from hil.cli.common import console


def watch(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The run's folder. It need not exist yet.")],
    port: Annotated[
        int, typer.Option("--port", metavar="N", min=0, max=65535, help="0 takes any that is free.")
    ] = 0,
) -> None:
    """Serve a read-only page that draws a run as it goes."""
    from hil.api.watching import WatchServer

    with WatchServer(folder, port) as server, suppress(KeyboardInterrupt):
        if hasattr(os, "nice"):
            os.nice(10)  # The run comes first on a busy computer.
        console().print(f"Watching {folder} at {server.url} until Ctrl-C. The run is not affected.")
        server.serve_forever()
