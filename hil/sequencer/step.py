"""The shape that every step has."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import StringConstraints

from hil import plugins
from hil.bench.bench import Bench
from hil.core.coordinates import POLARISATION, Value
from hil.errors import InputError, Problems
from hil.schema import Locator, Schema, validate, within
from hil.sequencer.context import RunContext
from hil.sequencer.draft import Draft
from hil.sequencer.swept import as_coordinate
from hil.storage.points import Reading

Name = Annotated[str, StringConstraints(pattern=r"^[a-z0-9][a-z0-9_-]*$", max_length=40)]
"""The name of a data set or calibration, which becomes part of a file's name."""
FAMILY_ACCEPTED = "family-accepted"


class Step(Schema):
    """Its fields are its YAML keys. Register one under the entry point group `hil.steps`."""

    shorthand: ClassVar[str | None] = None
    """The field that a bare value sets, as in `wait: 5 s`."""
    uses_bench: ClassVar[bool] = True
    """False for a step that only computes. It needs no instruments, and still runs after a limit has failed."""
    repeats_on_resume: ClassVar[bool] = False
    """Whether a resumed run does it again when no point has been taken since."""

    def check(self, draft: Draft) -> None:
        """Before anything opens: claims instruments with `draft.use`, and raises InputError if it cannot run."""

    def expand(self, draft: Draft) -> Iterator["Step"]:
        """The steps that are run in its place, each where `draft` has the axes at that moment."""
        yield self

    def seconds(self, bench: Bench) -> float:
        """How long it keeps the bench busy."""
        return 0.0

    def run(self, context: RunContext) -> None:
        """Does the work. After a passing fault it is called again from the start."""

    def judges_calibration(self) -> bool:
        """Whether the run's own calibration must stay untrusted until this step is done."""
        return False

    def activity(self) -> str:
        return step_name(self) or type(self).__name__


class Skippable(Step):
    unless: Literal["family-accepted"] | None = None
    """Skips this step if an earlier try-family has calibrated the unit."""


class Measure(Step):
    """A step that takes one point. The sequencer checks the pose, and commits the reading."""

    into: Name = "main"
    """The data set."""
    background: bool = False
    """Whether this is the scene without its target, to be subtracted from the point at the same pose."""
    polarisation: str | None = None
    """A label such as V. Each polarisation is calibrated by itself."""
    coordinates: dict[str, Any] | None = None
    """Whatever else tells this point from others, by name, as in {temperature_c: 85 degC, beam: 2}."""

    def stated_coordinates(self) -> dict[str, Value]:
        stated = dict(self.coordinates) if isinstance(self.coordinates, dict) else {}
        stated |= {} if self.polarisation is None else {POLARISATION: self.polarisation}
        return dict(as_coordinate(name, value) for name, value in stated.items() if value is not None)

    def size_bytes(self, bench: Bench) -> int:
        return 0

    def measure(self, context: RunContext) -> Reading:
        raise NotImplementedError(f"{type(self).__name__} must define measure().")


def step_name(step: Step) -> str | None:
    return plugins.name_of("steps", type(step))


def parse_step(item: Any, locate: Locator) -> Step:
    """A step from `name`, `name: value` or `name: {fields}`. One built in Python passes through."""
    if isinstance(item, Step):
        return item
    if isinstance(item, str):
        item = {item: None}
    if not isinstance(item, dict) or len(item) != 1:
        raise InputError(f"{locate(())}: a step is '- name:' with its fields indented further below it.")
    ((name, fields),) = item.items()
    with Problems.placed(locate((name,))):
        kind: type[Step] = plugins.load("steps", name)
    if kind.shorthand and fields is not None and not isinstance(fields, dict):
        fields = {kind.shorthand: fields}
    return validate(kind, {} if fields is None else fields, within(locate, name))


def as_written(data: Any, is_step: bool = False) -> Any:
    """Python's steps and functions as a file would name them, so that the run records what was run."""
    if isinstance(data, Step):
        fields = type(data).model_fields
        given = {fields[key].alias or key if key in fields else key: value for key, value in data}
        kept = {key: value for key, value in given.items() if value is not None}
        return {name: as_written(kept)} if (name := step_name(data)) else data
    if isinstance(data, Schema):
        return data.model_dump(by_alias=True, exclude_unset=True)
    if isinstance(data, Mapping):
        return {key: as_written(member, key == "steps") for key, member in data.items()}
    if isinstance(data, list | tuple):
        return [as_written(member, is_step) for member in data]
    return {"python": {"function": data}} if is_step and callable(data) else data
