"""A recording in the place of a radar, to try a sequence or a method on data that was really measured."""

import dataclasses
import os
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from hil.arrays import Array
from hil.errors import InputError, InstrumentError
from hil.instruments.axis import Axis
from hil.instruments.base import Context, Identity
from hil.instruments.chamber import Chamber
from hil.instruments.radar import Radar, RadarDescription
from hil.schema import Schema

from .recording import Frame, read_recording

_SAME_SEQUENCE = "Run the sequence that made the recording, with the same parameters."


class ReplaySettings(Schema):
    recording: str = Field(min_length=1)
    """A run folder, or a plain capture of samples."""

    @field_validator("recording", mode="before")
    @classmethod
    def _path_as_text(cls, value: object) -> object:
        return os.fspath(value) if isinstance(value, os.PathLike) else value


class ReplayRadar(Radar):
    """Gives each point of a plan the frame that was recorded at that point, however often it is tried.

    Outside a plan it gives the frames in order.
    """

    Settings = ReplaySettings
    rehearsal = "itself"
    simulated = True
    settings: ReplaySettings

    def __init__(self, settings: ReplaySettings, context: Context) -> None:
        # The world tells the point and the pose. It is kept from others, who would take its array for this one.
        self._world: Any = context.world
        super().__init__(settings, dataclasses.replace(context, world=None))
        self._recording = read_recording(context.folder / settings.recording)
        self._in_order = iter(sorted(self._recording.frames))

    def describe(self) -> RadarDescription:
        return self._recording.description

    def open(self) -> None:
        """The recording was read when the bench was."""

    def close(self) -> None:
        """There is no link to let go of."""

    def make_safe(self) -> None:
        """Nothing radiates."""

    def identify(self) -> Identity:
        return Identity("hil", "replay", state={"recording_sha256": self._recording.digest})

    def capture(self, chirps: int) -> Array:
        if chirps < 1:
            raise InputError(f"{self.role} cannot capture {chirps} chirps. Ask for at least one.")
        in_plan = self._world is not None and self._world.faults.point >= 0
        point = self._world.faults.point if in_plan else next(self._in_order, None)
        frames = self._recording.frames
        if point is None or point not in frames:
            lacking = "no more" if point is None else f"none for point {point}"
            problem = f"has run out: {self.settings.recording} holds {len(frames)} frames, and {lacking}"
            raise InstrumentError(self.role, problem, cure=_SAME_SEQUENCE)
        if in_plan:
            self._check_pose(point, frames[point])
        return self._chirps_of(frames[point].samples, chirps)

    def _chirps_of(self, recorded: Array, chirps: int) -> Array:
        """A recording that kept only the mean gives that for every chirp."""
        if 1 < len(recorded) < chirps:
            problem = f"has {len(recorded)} chirps in this frame of {self.settings.recording}, not {chirps}"
            raise InstrumentError(self.role, problem, cure=f"Capture {len(recorded)} or fewer.")
        wanted = np.broadcast_to(recorded[:chirps], (chirps, *recorded.shape[1:]))
        return wanted.astype(np.result_type(recorded.dtype, np.float32), order="C")

    def _check_pose(self, point: int, frame: Frame) -> None:
        axes = {role: axis for role, axis in self._world.instruments.items() if isinstance(axis, Axis)}
        for role in sorted({*axes, *frame.pose}):
            recorded, axis = frame.pose.get(role, 0.0), axes.get(role)
            if isinstance(chamber := self._world.instruments.get(role), Chamber):
                if not chamber.is_soaked(recorded):
                    problem = (
                        f"recorded point {point} at {recorded:g} degC, but this run's {role} is not there"
                    )
                    raise InstrumentError(self.role, problem, cure=_SAME_SEQUENCE)
            elif axis is None:
                if any(
                    abs(other.pose.get(role, 0.0) - recorded) > 1e-9
                    for other in self._recording.frames.values()
                ):
                    problem = f"has a recording in which the {role} moves, and this run has no {role}"
                    raise InstrumentError(self.role, problem, cure=_SAME_SEQUENCE)
            elif abs((position := self._position(axis)) - recorded) > axis.settings.tolerance:
                problem = (
                    f"recorded point {point} with the {role} at {recorded:.6g} {axis.unit}, but this run has it "
                    f"at {position:.6g} {axis.unit}"
                )
                raise InstrumentError(self.role, problem, cure=_SAME_SEQUENCE)

    def _position(self, axis: Axis) -> float:
        if axis.last_position is not None:
            return axis.from_controller(axis.last_position)
        # The axis behind a twin is moved by its mechanism, and keeps no record of its own.
        mechanism = self._world.mechanisms.get(axis.role)
        return float(mechanism.true_position()) if mechanism else 0.0
