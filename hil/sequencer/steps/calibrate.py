"""`calibrate`: runs a method on a data set of this run."""

import dataclasses
from functools import partial
from typing import Any, Literal

import numpy as np
from pydantic import Field

from hil.bench.bench import Bench
from hil.bench.pose import view
from hil.core.calibration import Calibration
from hil.core.mismatch import mismatch_db
from hil.engine.conditions import midway
from hil.engine.method import find_method, solve
from hil.engine.planned import PlannedCapture
from hil.errors import InputError
from hil.formats.calibration_file import save_calibration
from hil.formats.family_file import with_family_read
from hil.schema import Schema, validate, within
from hil.sequencer.context import RunContext
from hil.sequencer.draft import Draft, Poses
from hil.sequencer.step import Name, Skippable
from hil.storage.conditions import by_condition
from hil.storage.drift import Drift
from hil.storage.mark import awaiting_judgement

_SCORED_DIRECTIONS = 81


class Calibrate(Skippable):
    """Writes `calibration.h5`, and records the calibration's figures. One not to be trusted fails the run."""

    shorthand = "method"
    uses_bench = False

    method: str
    data: Name = "main"
    options: dict[str, Any] = Field(default_factory=dict)
    name: Name | None = None
    """For a second calibration, to compare with: `calibration-NAME.h5`, with figures `NAME.<figure>`."""
    on_refusal: Literal["error", "fail"] = "error"
    """The verdict if the method refuses the data. On a proven rig that is the unit's fault."""

    def check(self, draft: Draft) -> None:
        if (self.name or "") in draft.calibrations:
            raise InputError("this would replace an earlier calibration. Give it a 'name' of its own.")
        draft.calibrations.add(self.name or "")
        given = draft.with_family(self._given())
        options = validate(find_method(self.method).options, given, within(draft.locate, "options"))
        draft.need_dataset(self.data)
        radar = draft.bench.radar if "radar" in draft.roles else None
        window_m = getattr(options, "range_window_m", None)
        if radar and window_m and min(window_m) >= (reach_m := radar.chirp.max_range_m(radar.is_complex)):
            raise InputError(f"range_window_m lies beyond the {reach_m:.3g} m that this chirp reaches.")
        draft.advisers.append(partial(self._advice, draft.bench, radar is not None, options))

    def run(self, context: RunContext) -> None:
        measurements = context.to_fit(self.data, self.options.get("frequency_hz"))
        given = with_family_read(self._given(), context.sequence_folder)
        try:
            calibration = solve(self.method, measurements, given)
        except InputError as refusal:
            if self.on_refusal == "error" or find_method(self.method).lacks(measurements):
                raise
            keep(context, self.name, {}, (f"The unit cannot be calibrated. {refusal}",), ())
            return
        store(context, calibration, self.data, self.name)

    def judges_calibration(self) -> bool:
        return self.name is None

    def activity(self) -> str:
        return f"calibrating by {self.method}"

    def _given(self) -> dict[str, Any]:
        return {name: value for name, value in self.options.items() if value is not None}

    def _advice(self, bench: Bench, has_radar: bool, options: Schema, poses: Poses) -> list[str]:
        advise = find_method(self.method).advise
        views = [view(pose, bench.spec.mount, None) for pose in poses(self.data)] if advise else []
        if advise is None or not views:
            return []
        places = {name: np.array([each.get(name, 0.0) for each in views]) for name in views[-1]}
        radar = bench.radar if has_radar else None
        planned = PlannedCapture(
            bench.geometry, radar.chirp if radar else None, not radar or radar.is_complex, **places
        )
        return advise(planned, options)


def store(context: RunContext, calibration: Calibration, data: str, name: str | None = None) -> None:
    """Saves a calibration of that data set, and records its figures."""
    calibration = dataclasses.replace(calibration, provenance=context.provenance() | {"dataset": data})
    stored = calibration if name else awaiting_judgement(calibration)
    save_calibration(stored, context.run_folder.calibration(name or ""), overwrite=True)
    figures = {
        **calibration.figures,
        "method": calibration.method,
        "predicted_mismatch_db": calibration.predicted_mismatch_db,
        "solve_seconds": calibration.solve_seconds,
        **_drift(context, data),
        **score_against_truth(calibration, context),
    }
    keep(context, name, figures, calibration.problems, calibration.warnings)


def _drift(context: RunContext, data: str) -> dict[str, float]:
    visits = [point for point in context.journal.points(data, "reference") if point.reading.kind == "frame"]
    drifts = [Drift(each).largest_phase_deg for each in by_condition(visits).values() if len(each) > 1]
    return {"drift_removed_deg": max(drifts)} if drifts else {}


def keep(
    context: RunContext,
    name: str | None,
    figures: dict[str, Any],
    problems: tuple[str, ...],
    warnings: tuple[str, ...],
) -> None:
    """Records a result. Only the run's own calibration can fail it: a named one is there to compare with."""
    for figure, value in figures.items():
        context.record(f"{name}.{figure}" if name else figure, value)
    if name is None:
        context.share.problems += problems
        context.share.warnings += warnings


def score_against_truth(calibration: Calibration, context: RunContext) -> dict[str, float]:
    """At the worst condition, measured or between. Only of a radar simulated directly: a twin adds its own quirks."""
    radar, world = context.rig.instruments.get("radar"), context.rig.world
    if world is None or radar is None or radar.context.world is None:
        return {}
    scores_db = []
    for part in (*(calibration.conditions or (calibration,)), *midway(calibration)):
        azimuths_deg = np.linspace(*part.coverage.azimuth_deg, _SCORED_DIRECTIONS)
        elevations_deg = np.full_like(azimuths_deg, np.mean(part.coverage.elevation_deg))
        truth = world.true_response(azimuths_deg, elevations_deg, part.frequency_hz, part.coordinates)
        scores_db.append(
            mismatch_db(part.response(azimuths_deg, elevations_deg, phase_convention="rf"), truth)
        )
    return {"simulated_truth_mismatch_db": max(scores_db)}
