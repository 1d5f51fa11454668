"""Turns streams of frames into a capture's samples, a block at a time, averaging chirps to bound the memory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hil.arrays import Array
from hil.captures.advice import setting
from hil.errors import InputError
from hil.formats.raw.streams import Stream
from hil.formats.text import some_of
from hil.signals.clipping import shares_at_full_scale
from hil.signals.range_profile import clear_of_leakage, range_spectra, without_offset

_KEPT_BYTES = 128_000_000
_BLOCK_BYTES = 4_000_000
_CLEAR_ECHO = 10.0  # times the median bin's power
_LEAST_COHERENCE = 0.5


@dataclass(frozen=True)
class FrameFormat:
    frame_bytes: int
    decode: Callable[[bytes | bytearray], Array]
    """Whole frames as [chirp, tx, rx, sample]."""
    origin: str
    """Where the frame's size comes from, for messages."""
    full_scale: float | None = None


@dataclass(frozen=True, eq=False)
class Point:
    name: str
    stream: Stream
    frames: Array
    """The indices of its usable frames."""


def whole_frames(stream: Stream, form: FrameFormat, drop_partial: bool, notes: list[str]) -> int:
    frames, extra = divmod(stream.size, form.frame_bytes)
    if not frames or (extra and not drop_partial):
        cure = (
            f" Give {setting('drop_partial_frame', True)} to use the whole frames anyway." if frames else ""
        )
        raise InputError(
            f"{stream.name} holds {stream.size:,} bytes: {frames} frames of {form.frame_bytes:,} bytes "
            f"({form.origin}) and {extra:,} more. It is cut short, a numbered part is missing, or it was "
            f"recorded with other settings.{cure}"
        )
    if extra:
        notes.append(f"The last {extra:,} bytes of {stream.name} are no whole frame and were left out.")
    return frames


def split_points(
    stream: Stream,
    frames: int,
    points: int,
    lost: Sequence[tuple[int, int]],
    form: FrameFormat,
    notes: list[str],
) -> list[Point]:
    """Shares the frames evenly among the points, less those that a lost stretch of bytes touches."""
    if frames % points:
        raise InputError(
            f"{stream.name} holds {frames} frames, which do not divide among {points} points. "
            "It is cut short, or the list of angles or positions is not its own."
        )
    usable = np.ones(frames, bool)
    for start, end in lost:
        usable[start // form.frame_bytes : (end - 1) // form.frame_bytes + 1] = False
    if not usable.all():
        notes.append(
            f"{stream.name} lost packets in {np.sum(~usable)} of {frames} frames, which were left out."
        )
    split = []
    for index, own in enumerate(np.arange(frames).reshape(points, -1)):
        name = stream.name if points == 1 else f"{stream.name} (point {index})"
        if not usable[own].any():
            raise InputError(f"{name} has lost packets, or only zeros, in every frame. Record it again.")
        split.append(Point(name, stream, own[usable[own]]))
    return split


def read_points(
    points: Sequence[Point], form: FrameFormat, keep_chirps: int | None, notes: list[str]
) -> Array:
    """[point, chirp, tx, rx, sample]. Where fewer chirps are kept than recorded, each is the mean of a run."""
    frame = next(_blocks(Point("", points[0].stream, points[0].frames[:1]), form))
    recorded = [len(point.frames) * len(frame) for point in points]
    mean_type = np.result_type(frame.dtype, np.float32)
    affordable = max(1, _KEPT_BYTES // (len(points) * frame[0].size * mean_type.itemsize))
    kept = min(*recorded, keep_chirps or affordable)
    averaged = kept < max(recorded)
    if kept < min(recorded) and keep_chirps is None:
        notes.append(
            f"To bound the memory, the {min(recorded):,} chirps of each point were averaged down to {kept}. "
            "--set keep_chirps=N chooses another number."
        )
    samples = np.zeros((len(points), kept, *frame.shape[1:]), mean_type if averaged else frame.dtype)
    clipped, unsteady = [], []
    for point, chirps, row in zip(points, recorded, samples, strict=True):
        watch = _Watch(form.full_scale)
        groups = np.arange(chirps) * kept // chirps
        for block in _blocks(point, form):
            own = groups[watch.chirps : watch.chirps + len(block)]
            firsts = np.flatnonzero(np.diff(own, prepend=-1))
            row[own[firsts]] += np.add.reduceat(block, firsts, dtype=row.dtype) if averaged else block
            watch.see(block)
        if averaged:
            row /= np.bincount(groups)[:, None, None, None]
        clipped += [point.name] * watch.clipped
        unsteady += [point.name] * watch.unsteady
    if clipped:
        notes.append(
            f"Samples reach the ADC's full scale in {some_of(clipped, 3)}. Lower the gain, or check the layout."
        )
    if unsteady:
        notes.append(
            f"The strongest echo changes from chirp to chirp in {some_of(unsteady, 3)}, so averaging cancels it. "
            "Something moved, one file holds several points, or the chirps are not laid out as stated."
        )
    return samples


def _blocks(point: Point, form: FrameFormat) -> Iterator[Array]:
    at_once = max(1, _BLOCK_BYTES // form.frame_bytes)
    for run in np.split(point.frames, np.flatnonzero(np.diff(point.frames) > 1) + 1):
        for start in range(0, len(run), at_once):
            frames = run[start : start + at_once]
            yield form.decode(
                point.stream.read(int(frames[0]) * form.frame_bytes, len(frames) * form.frame_bytes)
            )


class _Watch:
    """Notices, before averaging hides it, that a point's chirps clip or disagree."""

    def __init__(self, full_scale: float | None) -> None:
        self._full_scale = full_scale
        self._spectrum: Array = np.zeros(1, complex)
        self._power: Array = np.zeros(1)
        self.chirps = 0
        self.clipped = False

    def see(self, block: Array) -> None:
        self.chirps += len(block)
        self.clipped |= bool(shares_at_full_scale(block, self._full_scale).any())
        spectra = range_spectra(without_offset(block[:, 0, 0]))
        self._spectrum = self._spectrum + spectra.sum(axis=0)
        self._power = self._power + np.sum(np.abs(spectra) ** 2, axis=0)

    @property
    def unsteady(self) -> bool:
        peak = int((self._power * clear_of_leakage(len(self._power), is_complex=True)).argmax())
        steady_power = abs(self._spectrum[peak]) ** 2 / self.chirps
        is_clear = self._power[peak] > _CLEAR_ECHO * np.median(self._power)
        return bool(is_clear and steady_power < _LEAST_COHERENCE * self._power[peak])
