"""A run folder or a plain capture, as frames by the number of their point."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hil.arrays import Array
from hil.core.chirp import Chirp
from hil.core.geometry import ArrayGeometry
from hil.errors import InputError
from hil.formats.given import Given
from hil.formats.reading import read_inputs
from hil.instruments.radar import RadarDescription
from hil.storage.run import StoredRun, is_run


@dataclass(frozen=True, eq=False)
class Frame:
    samples: Array
    """[chirp, tx, rx, sample]"""
    pose: Mapping[str, float]
    """By role, where each axis stood, in a sequence's coordinates."""


@dataclass(frozen=True, eq=False)
class Recording:
    description: RadarDescription
    frames: Mapping[int, Frame]

    @property
    def digest(self) -> str:
        digest = hashlib.sha256()
        for frame in self.frames.values():
            digest.update(frame.samples.tobytes())
        return digest.hexdigest()


def read_recording(path: Path) -> Recording:
    return _from_run(StoredRun(path)) if is_run(path) else _from_capture(path)


def _from_run(run: StoredRun) -> Recording:
    points = [point for name in run.datasets for point in run.points(name) if point.reading.kind == "frame"]
    if not points:
        raise InputError(f"{run.path} holds no radar frames to replay.")
    radar, array, first = run.header["radar"], run.header["array"], points[0].reading.values
    description = RadarDescription(
        Chirp(radar["start_frequency_hz"], radar["slope_hz_per_s"], radar["sample_rate_hz"], first.shape[-1]),
        np.iscomplexobj(first),
        radar.get("adc_full_scale"),
        ArrayGeometry(np.array(array["tx_positions_m"]), np.array(array["rx_positions_m"])),
    )
    return Recording(
        description, {point.index: Frame(point.reading.values, point.commanded) for point in points}
    )


def _from_capture(path: Path) -> Recording:
    """Its background comes first, as in the shipped sequences."""
    capture = read_inputs([path], Given()).measurements.capture
    if capture is None or capture.samples is None or capture.chirp is None:
        raise InputError(f"{path} holds no samples, which is what a radar gives. Use 'hil calibrate' on it.")
    # Turning the array one way moves a target that stands straight ahead the other way.
    axes = {
        role: sign * values
        for role, sign, values in (
            ("stage", 1, capture.stage_position_m),
            ("turntable", -1, capture.azimuth_deg),
            ("tilt", -1, capture.elevation_deg),
        )
        if values is not None
    }
    poses = [
        {role: float(values[point]) + 0.0 for role, values in axes.items()} for point in range(capture.points)
    ]
    passes = [capture.samples]
    if capture.background is not None:
        passes.insert(0, np.broadcast_to(capture.background, (capture.points, *capture.background.shape[1:])))
    frames = [
        Frame(samples.conj() if capture.phase_convention == "rf" else samples, pose)
        for each in passes
        for samples, pose in zip(each, poses, strict=True)
    ]
    description = RadarDescription(
        capture.chirp, np.iscomplexobj(capture.samples), capture.adc_full_scale, capture.geometry
    )
    return Recording(description, dict(enumerate(frames)))
