"""A sequence expanded on a bench. Checking, estimating, running and resuming all read this one plan.

The actions are made afresh each time they are walked, so memory does not grow with the points.
"""

import difflib
import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from hil.bench.bench import Bench
from hil.bench.world import Scene
from hil.core.coordinates import Coordinates
from hil.core.family import Family
from hil.errors import InputError, Problems
from hil.schema import FieldPath, within
from hil.sequencer.draft import Draft
from hil.sequencer.parameters import substitute
from hil.sequencer.planned_conditions import PlannedConditions
from hil.sequencer.sequence import Sequence
from hil.sequencer.step import Measure, Skippable, Step, parse_step
from hil.storage.points import Purpose, pose_key

MAX_ACTIONS = 1_000_000
_BYTES_PER_ROW = 400
_COMMON_FIGURES = ("mismatch_db", "predicted_mismatch_db", "peak_sidelobe_db", "direction_error_deg")


@dataclass(frozen=True, slots=True)
class Action:
    step: Step
    number: int
    point: int
    """How many points the plan has before it."""
    top: int
    """Which of the sequence's own steps it belongs to."""
    pose: Mapping[str, float]
    came_from: Mapping[str, float]
    scene: Scene | None
    prompts: int
    purpose: Purpose
    scopes: tuple[int, ...]
    seconds: float
    """Its move included."""
    ends_s: float
    coordinates: Coordinates
    """Those that the sequence sweeps or states. The pose may add more."""


class _Refused(Exception):
    """Ends the expansion at once, past the gathering of problems."""


class _Expansion(Draft):
    def __init__(self, sequence: Sequence, bench: Bench, families: dict[str, Family]) -> None:
        super().__init__(bench, sequence.folder, sequence.parameters)
        self.families = families
        self.problems = Problems()
        self._sequence = sequence
        self._path: FieldPath = ()
        self._parsed: dict[FieldPath, tuple[dict[str, Any], Step | None]] = {}
        self.steps: dict[str, Step] = {}
        self._repeats = 1
        self._scopes = 0
        self._visits = 0

    def locate(self, path: FieldPath) -> str:
        return self._sequence.document.locate((*self._path, *path))

    def new_scope(self) -> int:
        self._scopes += 1
        return self._scopes

    def nested(self, items: list[Any], repeats: int = 1) -> Iterator[Step]:
        outer_path, outer_repeats = self._path, self._repeats
        self._repeats *= repeats
        self._visits += len(items)
        if max(self._repeats * len(items), self._visits // 2) > MAX_ACTIONS:
            raise _Refused(
                f"{self.locate(())}: more than the limit of {MAX_ACTIONS:,} points and other steps."
            )
        for index, item in enumerate(items):
            name = (*item,)[:1] if isinstance(item, dict) else ()
            self._path = (*outer_path, "steps", index, *name)
            if step := self._step(item, (*outer_path, "steps", index)):
                yield from self._expanded(step)
        self._path, self._repeats = outer_path, outer_repeats

    def _expanded(self, step: Step) -> Iterator[Step]:
        unless = step.unless if isinstance(step, Skippable) else None
        if unless and unless not in self.switches:
            self.problems.add(f"{self.locate(('unless',))}: this needs a try-family step before it.")
        if not (scope := self.switches.get(unless or "")):
            yield from step.expand(self)
            return
        outer, self.scopes = self.scopes, (*self.scopes, scope)
        yield from step.expand(self)
        self.scopes = outer

    def _step(self, item: Any, path: FieldPath) -> Step | None:
        parameters, step = self._parsed.get(path, (None, None))
        if parameters is not self.parameters:
            step, locate = None, within(self._sequence.document.locate, *path)
            with self.problems.collect():
                parsed = parse_step(substitute(item, self.parameters, locate), locate)
                if isinstance(parsed, Measure):
                    self.datasets.add(parsed.into)
                with Problems.placed(self.locate(()), unless=self._sequence.document.source):
                    parsed.check(self)
                    if isinstance(parsed, Measure):
                        parsed.stated_coordinates()
                step = parsed
                self.steps.setdefault(".".join(str(at + 1) for at in path if isinstance(at, int)), step)
            if step is None:
                self._assume_mended(item)
            self._parsed[path] = (self.parameters, step)
        return step

    def _assume_mended(self, item: Any) -> None:
        """Grants later steps what a refused one would have given them, so that they are not blamed for it."""
        for name, fields in item.items() if isinstance(item, dict) else [(item, None)]:
            fields = fields if isinstance(fields, dict) else {}
            if name == "calibrate":
                self.calibrations.add(str(fields.get("name") or ""))
            elif name == "move":
                self.pose = {}
            elif name not in ("sweep", "verify"):  # it may be a measurement, misspelt or of the user's own
                self.datasets.add(str(fields.get("into", "main")))
            for inner in fields["steps"] if isinstance(fields.get("steps"), list) else ():
                self._assume_mended(inner)

    def actions(self) -> Iterator[Action]:
        axes = self.bench.axes
        for role, axis in axes.items():
            if axis.settings.park is not None:
                place = self.bench.document.locate(("instruments", role, "park"))
                with self.problems.collect(), Problems.placed(place):
                    self.move(role, self.position(role, f"{axis.settings.park} {axis.unit}"))
        at: Mapping[str, float] = {}
        elapsed_s, movable = 0.0, self.bench.movable
        for number, step in enumerate(self.nested(self._sequence.spec.steps)):
            if number >= MAX_ACTIONS:
                raise _Refused(
                    f"{self.locate(())}: more than the limit of {MAX_ACTIONS:,} points and other steps."
                )
            seconds = step.seconds(self.bench)
            if step.uses_bench and self.pose is not at:
                moved = (role for role, position in self.pose.items() if at.get(role) != position)
                seconds += sum(movable[role].move_seconds(at.get(role), self.pose[role]) for role in moved)
                at = self.pose
            elapsed_s += seconds
            purpose = "background" if isinstance(step, Measure) and step.background else self.purpose
            stated = step.stated_coordinates() if isinstance(step, Measure) else {}
            yield Action(
                step, number, self.points, int(self._path[1]), self.pose, self.came_from, self.scene, self.prompts,
                purpose, self.scopes, seconds, elapsed_s, {**self.coordinates, **stated},
            )  # fmt: skip
            self.points += isinstance(step, Measure)


class Plan:
    """Raises InputError with every problem that can be found without opening anything."""

    def __init__(self, sequence: Sequence, bench: Bench) -> None:
        self.sequence, self.bench = sequence, bench
        self.points = self.size_bytes = 0
        self.seconds = 0.0
        self.last_judging = -1
        """The number of the last action that the calibration has to pass."""
        self.families: dict[str, Family] = {}
        """Those that its steps name, by file."""
        expansion = _Expansion(sequence, bench, self.families)
        digest = hashlib.sha256()
        with_background, conditions = set(), PlannedConditions()
        try:
            for action in expansion.actions():
                self.seconds = action.ends_s
                if action.step.judges_calibration():
                    self.last_judging = action.number
                if isinstance(step := action.step, Measure):
                    self.points += 1
                    self.size_bytes += step.size_bytes(bench) + _BYTES_PER_ROW
                    digest.update(repr((step.into, action.purpose, pose_key(action.pose))).encode())
                    conditions.add(step.into, action.purpose, action.coordinates, action.pose)
                    if step.background:
                        with_background.add(step.into)
        except _Refused as refusal:
            raise InputError(f"{refusal} Split the campaign into several runs.") from None
        self.digest = digest.hexdigest()
        self.roles, self.prompts = expansion.roles, expansion.prompts
        self.paths = expansion.paths
        self.steps = expansion.steps
        """As written, by place: `2.1` is the first step within the second."""
        self._check_limit_names(expansion.problems)
        expansion.problems.raise_if_any()
        for dataset in sorted(with_background):
            self._check_background(dataset)
        self.warnings = list(
            dict.fromkeys(text for advise in expansion.advisers for text in advise(self.poses))
        )
        self.warnings += conditions.warnings()
        self.warnings += [
            f"{role}: {caveat}" for role in sorted(self.roles) for caveat in bench.instruments[role].caveats()
        ]

    def actions(self) -> Iterator[Action]:
        return _Expansion(self.sequence, self.bench, self.families).actions()

    def poses(self, dataset: str, purpose: Purpose = "data") -> list[Mapping[str, float]]:
        return [
            action.pose
            for action in self.actions()
            if isinstance(action.step, Measure) and action.step.into == dataset and action.purpose == purpose
        ]

    def coordinates(self) -> dict[int, Coordinates]:
        """By point, for a run whose release did not journal them."""
        return {
            action.point: action.coordinates for action in self.actions() if isinstance(action.step, Measure)
        }

    def summary(self) -> dict[str, Any]:
        return {
            "sequence": self.sequence.name,
            "bench": self.bench.name,
            "points_total": self.points,
            "predicted_seconds": self.seconds,
            "disk_bytes": self.size_bytes,
            "prompts": self.prompts,
            "instruments": sorted(self.roles),
            "parameters": dict(self.sequence.parameters),
            "warnings": self.warnings,
        }

    def _check_background(self, dataset: str) -> None:
        covered = {pose_key(pose) for pose in self.poses(dataset, "background")}
        bare = [pose for pose in self.poses(dataset) if pose_key(pose) not in covered]
        if bare:
            where = ", ".join(f"{role} {position:g}" for role, position in bare[0].items())
            raise InputError(
                f"{self.sequence.document.source}: {len(bare)} points of '{dataset}' have no background, the first "
                f"at {where}. Take the background at the same positions as the data."
            )

    def _check_limit_names(self, problems: Problems) -> None:
        """Methods and users' steps name their own figures, so only a near miss of a common one is refused."""
        for limit in self.sequence.limits:
            name = limit.name.rpartition(".")[2]
            close = difflib.get_close_matches(name, _COMMON_FIGURES, n=1, cutoff=0.9)
            close = close or [known for known in _COMMON_FIGURES if known.rpartition("_")[0] == name]
            if close and close[0] != name:
                place = self.sequence.document.locate(("limits", limit.name))
                problems.add(f"{place}: no step gives this figure. Did you mean '{close[0]}'?")
