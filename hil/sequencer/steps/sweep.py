"""`sweep`: repeats steps over an axis's positions or a parameter's values."""

import re
from collections.abc import Iterator
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from hil.captures.label_names import coordinate_name
from hil.errors import InputError, suggest
from hil.sequencer.draft import Draft
from hil.sequencer.parameters import normalised
from hil.sequencer.step import Measure, Skippable, Step
from hil.sequencer.steps.until import Until
from hil.sequencer.swept import as_coordinate, is_coordinate
from hil.units import to_unit, unit_of

_COARSEST_POINTS = 9


class Sweep(Skippable):
    """Repeats steps over an axis's positions or a parameter's values.

    Give `from` and `to` with `points` or `step`, or list the `values`. With `points` alone it repeats.
    """

    over: str | None = None
    """An axis's role, the chamber, or a parameter."""
    start: float | str | None = Field(default=None, alias="from")
    stop: float | str | None = Field(default=None, alias="to")
    points: int | None = Field(default=None, ge=1)
    step: float | str | None = None
    values: list[Any] | None = Field(default=None, min_length=1)
    order: Literal["as-given", "coarse-to-fine"] = "as-given"
    until: Until | None = None
    """Stops a coarse-to-fine sweep once it is accurate enough."""
    reference_every: int | None = Field(default=None, ge=1)
    """Returns to the first value after this many and at the end, to measure drift and remove it."""
    steps: list[Any] = Field(min_length=1)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = tuple(
            name for name in ("start", "stop", "points", "step", "values") if getattr(self, name) is not None
        )
        forms = (
            [("values",), ("start", "stop", "points"), ("start", "stop", "step")]
            if self.over
            else [("points",)]
        )
        if given not in forms:
            raise InputError("give 'over' with 'from', 'to' and 'points' or 'step'; or 'over' with 'values'.")
        if self.until and self.order != "coarse-to-fine":
            raise InputError(
                "'until' needs 'order: coarse-to-fine', or stopping would leave one side unmeasured."
            )
        return self

    def check(self, draft: Draft) -> None:
        self._grid(draft)
        if self.until:
            self.until.check(draft)

    def expand(self, draft: Draft) -> Iterator[Step]:
        grid = self._grid(draft)
        outer_parameters, outer_scopes = draft.parameters, draft.scopes
        outer_coordinates, first_point = draft.coordinates, draft.points
        visited = 0
        for level in self._levels(grid.count):
            for index in level:
                if self.reference_every and visited % self.reference_every == 0:
                    yield from self._revisit(draft, grid)
                yield from self._visit(draft, grid, index)
                visited += 1
            if self.until and visited < grid.count:
                rest = draft.new_scope()
                yield self.until.deciding(rest, first_point)
                draft.scopes = (*draft.scopes, rest)
        draft.scopes = outer_scopes
        if self.reference_every:
            yield from self._revisit(draft, grid)
        draft.parameters, draft.coordinates = outer_parameters, outer_coordinates

    def _visit(self, draft: Draft, grid: "_Grid", index: int) -> Iterator[Step]:
        if self.over in draft.bench.instruments:
            draft.move(str(self.over), grid[index])
        elif self.over:
            draft.parameters = {**draft.parameters, self.over: grid[index]}
            if self._is_coordinate(grid):
                name, value = as_coordinate(self.over, grid[index])
                draft.coordinates = {**draft.coordinates, name: value}
        yield from draft.nested(self.steps, grid.count)

    def _is_coordinate(self, grid: "_Grid") -> bool:
        if grid.is_coordinate is None:
            first_values = [grid[index] for index in range(min(grid.count, _COARSEST_POINTS))]
            grid.is_coordinate = is_coordinate(str(self.over), first_values, self.steps)
        return grid.is_coordinate

    def _revisit(self, draft: Draft, grid: "_Grid") -> Iterator[Step]:
        """The first point of the first visit, again."""
        outer_purpose, draft.purpose = draft.purpose, "reference"
        taken = False
        for step in self._visit(draft, grid, 0):
            if isinstance(step, Measure) and not step.background and not taken:
                taken = True
                yield step
        draft.purpose = outer_purpose

    def _levels(self, count: int) -> Iterator[range | list[int]]:
        if self.order == "as-given":
            yield range(count)
            return
        seen: set[int] = set()
        points, backward = _COARSEST_POINTS, False
        while len(seen) < count:
            level = {round(part * (count - 1) / (points - 1)) for part in range(points)} - seen
            yield sorted(level, reverse=backward)
            seen |= level
            points, backward = 2 * points - 1, not backward

    def _grid(self, draft: Draft) -> "_Grid":
        if self.over is None:
            return _Grid(self.points or 1)
        over, is_axis = self.over, self.over not in draft.parameters
        if (
            is_axis
            and over not in draft.bench.movable
            and over not in ("stage", "turntable", "tilt", "chamber")
        ):
            raise InputError(
                f"there is no axis or parameter '{over}'. {suggest(over, [*draft.bench.movable, *draft.parameters])}"
            )

        def converted(value: Any) -> Any:
            return draft.position(over, value) if is_axis else normalised(over, value)

        if self.values is not None:
            return _Grid(len(self.values), listed=[converted(value) for value in self.values])
        start, stop = converted(self.start), converted(self.stop)
        unit = (
            draft.bench.movable[over].unit
            if is_axis
            else unit_of(over) or unit_of(coordinate_name(over)) or ""
        )
        start, stop = to_unit(start, unit), to_unit(stop, unit)
        if self.points:
            return _Grid(self.points, start, stop)
        stride = abs(to_unit(self.step, unit, bare=not is_axis) - _zero_of(self.step, unit))
        strides = abs(stop - start) / stride if stride else -1.0
        if not 0 <= strides < 1e15 or abs(strides - round(strides)) > 1e-6:
            raise InputError(f"a step of {self.step} does not divide the span. Change it, or give 'points'.")
        return _Grid(round(strides) + 1, start, stop)


def _zero_of(step: object, unit: str) -> float:
    """A step is a difference, and not every scale of temperature begins at 0 degC."""
    return to_unit(re.sub(r"[\d.,]+", "0", step), unit) if unit == "degC" and isinstance(step, str) else 0.0


class _Grid:
    """A sweep's values, made one at a time so that a long sweep takes no memory."""

    def __init__(
        self, count: int, start: float = 0.0, stop: float = 0.0, listed: list[Any] | None = None
    ) -> None:
        self.count, self._start, self._stop, self._listed = count, start, stop, listed
        self.is_coordinate: bool | None = None

    def __getitem__(self, index: int) -> Any:
        if self._listed is not None:
            return self._listed[index]
        return round(self._start + (self._stop - self._start) * index / max(self.count - 1, 1), 12) + 0.0
