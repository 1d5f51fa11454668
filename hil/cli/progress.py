"""Shows a run as it goes: a live bar on a terminal, and plain lines anywhere else."""

import time
from typing import Self

from rich.progress import BarColumn, MofNCompleteColumn, Progress as Bar, TextColumn

from hil.cli.common import console
from hil.formats.json_text import duration
from hil.instruments.operator import ConsoleOperator, Request
from hil.sequencer.control import Progress

_LINES_PER_RUN = 10
_LONGEST_SILENCE_S = 30.0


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
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._console.is_terminal:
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
            self._console.print(f"{progress.activity}: {done} of {total} points{left and ', '}{left}")

    def ask(self, request: Request) -> str:
        self.__exit__()
        try:
            return super().ask(request)
        finally:
            self.__enter__()
