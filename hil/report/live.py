"""A run as it stands now, for `hil watch`. It only reads, and holds the journal open for moments at a time."""

import time
from collections import defaultdict
from pathlib import Path

from hil.errors import HilError
from hil.formats.json_text import duration
from hil.report.measured import Sample, sample_plots
from hil.report.page import headlines
from hil.report.run import run_events, run_facts, run_problems, run_verdict
from hil.report.sections import retitled
from hil.report.templating import render
from hil.storage.journal import Journal
from hil.storage.run import StoredRun, is_run

_LONGEST_READ_S = 0.2


class LiveView:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._run_id, self._last_point, self._latest = "", -1, ""
        self._samples: dict[str, Sample] = defaultdict(Sample)

    def html(self) -> str:
        """The part of the page that changes."""
        if not is_run(self._path):
            return render("live.html", waiting=f"Waiting for a run to begin in {self._path}.")
        try:
            return self._of(StoredRun(self._path))
        except HilError as error:
            return render("live.html", waiting=str(error))

    def _of(self, run: StoredRun) -> str:
        result = run.result()
        self._take_new_points(run)
        left_s = (result.predicted_seconds or 0) * (1 - result.points_done / max(result.points_total, 1))
        plots = []
        for name in dict.fromkeys((self._latest, *self._samples)) if self._samples else ():
            own = [plot for plot in sample_plots(self._samples[name], run.header) if plot.topic == "measured"]
            plots += retitled(own, name) if len(self._samples) > 1 else own
        return render(
            "live.html",
            result=result,
            verdict=run_verdict(result) if result.verdict else (result.state.capitalize(), "unsure"),
            facts=run_facts(result) | {"Time left": result.verdict is None and f"about {duration(left_s)}"},
            headlines=headlines(result.figures, result.limits),
            events=run_events(run),
            problems=run_problems(result),
            plots=plots,
        )

    def _take_new_points(self, run: StoredRun) -> None:
        if run.header["run_id"] != self._run_id:
            self._run_id, self._last_point = run.header["run_id"], -1
            self._samples.clear()
        with Journal(run.folder.journal) as journal:
            deadline_s = None
            for point in journal.points_after(self._last_point):
                self._samples[point.dataset].add([point])
                self._last_point, self._latest = point.index, point.dataset
                deadline_s = deadline_s or time.monotonic() + _LONGEST_READ_S
                if time.monotonic() > deadline_s:
                    break
