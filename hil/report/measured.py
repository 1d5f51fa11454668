"""The plots of what a run measured, in bounded memory however long the run is."""

from collections.abc import Iterable

from hil.analysis.views import measurement_plots
from hil.core.plots import Plot
from hil.errors import InputError
from hil.report.sections import retitled
from hil.storage.datasets import measurements_from
from hil.storage.points import Point, pose_key
from hil.storage.run import StoredRun

_MOST_POINTS, _MOST_BYTES = 3000, 64 * 2**20
_MOST_DATASETS = 3


class Sample:
    """An even spread of a data set's points. Those of one pose, such as its background, stay together."""

    def __init__(self) -> None:
        self._poses: dict[object, int] = {}
        self._kept: list[tuple[int, Point]] = []
        self._every, self._bytes = 1, 0

    @property
    def points(self) -> list[Point]:
        return [point for _, point in self._kept]

    def add(self, points: Iterable[Point]) -> None:
        for point in points:
            number = self._poses.setdefault(pose_key(point.commanded), len(self._poses))
            if number % self._every == 0:
                self._kept.append((number, point))
                self._bytes += point.reading.values.nbytes
            if len(self._kept) > _MOST_POINTS or (self._bytes > _MOST_BYTES and len(self._kept) > 1):
                self._halve()

    def _halve(self) -> None:
        if len({number for number, _ in self._kept}) > 1:
            self._every *= 2
            self._kept = [(number, point) for number, point in self._kept if number % self._every == 0]
        else:
            self._kept = self._kept[::2]
        self._bytes = sum(point.reading.values.nbytes for _, point in self._kept)


def sample_plots(sample: Sample, header: dict[str, object]) -> list[Plot]:
    """None where the points do not yet make a measurement, as when only the background is in."""
    try:
        return measurement_plots(measurements_from(sample.points, header, "to-fit")) if sample.points else []
    except InputError:
        return []


def run_plots(run: StoredRun) -> list[Plot]:
    """Of the data that was fitted. Data that only verifies shows in the verification's plots."""
    names = [name for name in run.datasets if name != "check"] or run.datasets
    plots: list[Plot] = []
    for name in names[:_MOST_DATASETS]:
        sample = Sample()
        sample.add(run.points(name))
        own = sample_plots(sample, run.header)
        plots += retitled([plot for plot in own if plot.topic == "measured"], name) if plots else own
    return plots
