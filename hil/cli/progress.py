"""Shows a run as it goes: a live bar on a terminal, and plain lines anywhere else."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Self

from rich.progress import BarColumn, MofNCompleteColumn, Progress as Bar, TextColumn

from hil.bench.rig import Rig
from hil.cli.common import console
from hil.formats.json_text import duration
from hil.instruments.operator import ConsoleOperator, Request
from hil.sequencer.control import Progress

_LINES_PER_RUN = 10
_LONGEST_SILENCE_S = 30.0


@contextmanager
def even_if_unheard() -> Iterator[None]:
    """A closed pipe or terminal ends what is being said, and changes neither the run nor its exit status."""
    try:
        yield
    except (OSError, SystemExit):  # rich answers a broken pipe by exiting
        for stream in (sys.stdout, sys.stderr):
            try:
                stream.flush()
            except OSError:
                # Python flushes once more as it ends, and would exit with 120.
                with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                    os.dup2(nowhere.fileno(), stream.fileno())


def say(line: str) -> None:
    """Not through rich, which on a broken standard error would silence standard output too."""
    with even_if_unheard():
        print(line, file=sys.stderr, flush=True)


def announce(rig: Rig) -> None:
    bench = rig.bench
    if not rig.has_hardware:
        say(f"Bench '{bench.name}': {'a dry run on wire twins' if rig.mode == 'dry-run' else 'simulated'}.")
        return
    used = [
        " ".join([f"{role} ({bench.spec.instruments[role].driver})", *bench.instruments[role].addresses()])
        for role in rig.roles
        if not bench.instruments[role].simulated
    ]
    kind = (
        "the twins of 'hil sim'" if bench.spec.served_by_twins else "REAL instruments will move and radiate"
    )
    say(f"Bench '{bench.name}', from {bench.document.source}: {kind}: {'; '.join(used)}.")


class Display(ConsoleOperator):
    def __init__(self) -> None:
        self._console = console(stderr=True)
        self._bar = Bar(
            TextColumn("{task.description:<30}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("{task.fields[left]}"),
            console=self._console,
            redirect_stdout=False,
            disable=not self._console.is_terminal,
        )
        self._task = self._bar.add_task("", total=None, left="")
        self._shown: tuple[str, int] = ("", -1)
        self._shown_s = 0.0

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            with even_if_unheard():
                self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._console.is_terminal:
            with even_if_unheard():
                self._bar.stop()

    def show(self, progress: Progress) -> None:
        done, total = progress.points_done, progress.points_total
        left = (
            f"{duration(progress.seconds_left)} left" if done < total and progress.state == "running" else ""
        )
        self._bar.update(self._task, description=progress.activity, completed=done, total=total, left=left)
        if self._console.is_terminal:
            return
        milestone = (
            progress.activity if done == total else progress.state,
            _LINES_PER_RUN * done // max(total, 1),
        )
        if milestone != self._shown or time.monotonic() > self._shown_s + _LONGEST_SILENCE_S:
            self._shown, self._shown_s = milestone, time.monotonic()
            say(f"{progress.activity}: {done} of {total} points{left and ', '}{left}")

    def ask(self, request: Request) -> str:
        self.__exit__()
        try:
            return super().ask(request)
        finally:
            self.__enter__()
