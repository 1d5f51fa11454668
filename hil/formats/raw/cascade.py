"""A capture folder of TI's four-chip cascade board and its TDA2 recorder, as TI's MATLAB examples read it."""

import re
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from hil.arrays import Array
from hil.errors import InputError
from hil.formats.raw.frames import FrameFormat, Point
from hil.formats.ti.profile import Profile
from hil.formats.ti.samples import by_transmitter

_CHIPS = ("master", "slave1", "slave2", "slave3")
_FILE = re.compile(rf"({'|'.join(_CHIPS)})_(\d{{4}})_(data|idx)\.bin", re.IGNORECASE)
_INDEX_HEADER = struct.Struct("<IIIIQ")  # tag, version, flags, frames, bytes of valid data
_RX_IN_A_CHIP = 4


def is_cascade_file(path: Path) -> bool:
    return bool(_FILE.fullmatch(path.name))


def cascade_format(profile: Profile, q_first: bool) -> FrameFormat:
    """One loop counts as a frame here, since a real frame can take 100 MB."""
    if len(profile.receivers) != len(_CHIPS) * _RX_IN_A_CHIP or not profile.is_complex:
        raise InputError(f"{profile.source} is not of a cascade with all 16 receivers and complex samples.")
    slots, samples = len(profile.slot_transmitters), profile.chirp.samples

    def decode(raw: bytes | bytearray) -> Array:
        words = np.frombuffer(raw, "<i2").reshape(len(_CHIPS), -1, slots, samples, _RX_IN_A_CHIP, 2)
        parts = words.transpose(1, 2, 0, 4, 3, 5)[..., :: -1 if q_first else 1].astype(np.float32, order="C")
        return by_transmitter(
            parts.view(np.complex64).reshape(-1, slots, len(profile.receivers), samples), profile
        )

    origin = f"{Path(profile.source).name}: {profile.loops} loops of {slots} chirps, {samples} samples"
    return FrameFormat(slots * samples * len(profile.receivers) * 4, decode, origin, profile.adc_full_scale)


class CascadeStream:
    """The four chips' loops. A read of several gives all of the first chip's, then the second's, and so on."""

    def __init__(self, folder: Path, profile: Profile, form: FrameFormat, notes: list[str]) -> None:
        self.name = str(folder)
        files = {
            (m[1].lower(), m[2], m[3].lower()): f for f in folder.iterdir() if (m := _FILE.fullmatch(f.name))
        }
        chip_frame_bytes = profile.loops * form.frame_bytes // len(_CHIPS)
        self._parts: list[tuple[list[Path], int]] = []
        for part in range(max(int(number) for _, number, _ in files) + 1):
            keys = [(chip, f"{part:04}", kind) for kind in ("data", "idx") for chip in _CHIPS]
            if absent := next((key for key in keys if key not in files), None):
                raise InputError(
                    f"{folder} lacks {'_'.join(absent)}.bin. Copy the whole capture from the recorder."
                )
            data, indices = [files[key] for key in keys[:4]], [files[key] for key in keys[4:]]
            frames = [_frames(*pair, chip_frame_bytes, form) for pair in zip(data, indices, strict=True)]
            if min(frames) < max(frames):
                notes.append(
                    f"{folder}: the chips recorded {min(frames)} to {max(frames)} frames; {min(frames)} are used."
                )
            self._parts.append((data, min(frames) * chip_frame_bytes))
        self.size = len(_CHIPS) * sum(size for _, size in self._parts)

    def read(self, offset: int, length: int) -> bytes:
        pieces = []
        for chip in range(len(_CHIPS)):
            start, left = offset // len(_CHIPS), length // len(_CHIPS)
            for paths, size in self._parts:
                if start < size and left:
                    with paths[chip].open("rb") as file:
                        file.seek(start)
                        pieces.append(file.read(min(left, size - start)))
                    left -= len(pieces[-1])
                start = max(0, start - size)
        return b"".join(pieces)

    def gaps(self) -> Iterator[tuple[int, int]]:
        yield from ()


def _frames(data: Path, index: Path, frame_bytes: int, form: FrameFormat) -> int:
    """The recorder allocates its files ahead, so only the index tells how much is valid."""
    with index.open("rb") as file:
        header = file.read(_INDEX_HEADER.size)
    if len(header) < _INDEX_HEADER.size:
        raise InputError(f"{index} is cut short. Copy it from the recorder again.")
    *_, frames, valid_bytes = _INDEX_HEADER.unpack(header)
    if valid_bytes != frames * frame_bytes:
        raise InputError(
            f"{index} counts {valid_bytes:,} bytes in {frames} frames, but a frame should have {frame_bytes:,} "
            f"({form.origin}). It was recorded with other settings."
        )
    if data.stat().st_size < valid_bytes:
        raise InputError(
            f"{data} holds less than the {valid_bytes:,} bytes that its index counts. It is cut short."
        )
    return int(frames)


def cascade_points(
    folders: Sequence[Path], count: int, profile: Profile, form: FrameFormat, notes: list[str]
) -> list[Point]:
    """Each folder holds `count` points. TI leaves out a capture's first frame, which the recorder spoils."""
    points = []
    for folder in folders:
        stream = CascadeStream(folder, profile, form, notes)
        frames = stream.size // form.frame_bytes // profile.loops
        if not frames or frames % count:
            raise InputError(
                f"{folder} holds {frames} frames, which do not make {count} point{'s' * (count > 1)}."
            )
        loops = list(np.arange(frames * profile.loops).reshape(count, -1))
        if frames > count:
            loops[0] = loops[0][profile.loops :]
        else:
            notes.append(
                "A capture's first frame had to be used, which TI advises against. Record at least two."
            )
        points += [
            Point(str(folder) + f" (point {at})" * (count > 1), stream, own) for at, own in enumerate(loops)
        ]
    return points
