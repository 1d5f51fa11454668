"""Each channel's complex range profile from the data port (TI's "azimuth static heat map"), as samples.

The demo sends the FFT of the chirps' mean under a Blackman window. The inverse FFT gives the windowed samples
back. The window can be divided out only where it has left enough of them, so the usable chirp is shorter.
"""

import dataclasses
import struct

import numpy as np

from hil.arrays import Array
from hil.core.chirp import Chirp
from hil.errors import BadPoint, InstrumentError, TransientFault

from ..links.serial_link import SerialLink

_MAGIC = bytes([2, 1, 4, 3, 6, 5, 8, 7])
_HEADER = struct.Struct("<8I")  # version, length, platform, frame, cycles, points, items, subframe
_ITEM = struct.Struct("<II")  # type, length
_PROFILE_TYPES = (4, 8)
_MAX_FRAME_BYTES = 1 << 20
_BITS_PER_BYTE = 10
_TRIMMED = 0.15  # of each end, where the window is below a tenth
_FULL_SCALE = 32767
_HEADROOM = 0.9  # noise and rounding keep a clipped peak a little under its ceiling


class Clipped(BadPoint):
    """An echo fills the 16 bits of the demo's range FFT, long before it fills the converter."""


def range_bins(samples: int) -> int:
    return 1 << (samples - 1).bit_length()


def ceiling(loops: int, on_accelerator: bool) -> float:
    """What a full range FFT comes out as. The accelerator sums the loops under a Hann window, padded with zeros."""
    return _FULL_SCALE * ((loops - 1) / 2 / range_bins(loops) if on_accelerator else 1.0)


def frame_seconds(samples: int, channels: int, baud: int) -> float:
    return (64 + 4 * range_bins(samples) * channels) * _BITS_PER_BYTE / baud


def usable_chirp(chirp: Chirp) -> Chirp:
    trimmed = int(_TRIMMED * chirp.samples)
    start_hz = float(chirp.frequencies_hz[trimmed])
    return dataclasses.replace(chirp, start_frequency_hz=start_hz, samples=chirp.samples - 2 * trimmed)


def without_window(windowed: Array) -> Array:
    """The samples of `usable_chirp`."""
    samples = windowed.shape[-1]
    kept = slice(trimmed := int(_TRIMMED * samples), samples - trimmed)
    return np.asarray(windowed[..., kept] / np.blackman(samples)[kept], np.complex64)


def read_frame(
    link: SerialLink,
    number: int,
    samples: int,
    transmitters: int,
    patience_s: float,
    ceiling: float = _FULL_SCALE,
) -> Array:
    """The windowed samples [tx, rx, sample] of the frame of that number, counted from 1 at each start.

    Frames have no checksum. Lost or added bytes show in their lengths, their numbers and their magic words.
    """
    try:
        skipped = link.read_until(_MAGIC, patience_s)
        header = link.read_exactly(_HEADER.size)
        _, length, _, frame, _, _, items, _ = _HEADER.unpack(header)
        length -= len(_MAGIC) + _HEADER.size
        in_step = frame == number and 0 <= length <= _MAX_FRAME_BYTES and (number == 1 or skipped == _MAGIC)
        body = link.read_exactly(length, patience_s) if in_step else None
    except TransientFault as fault:
        problem = f"did not send the whole of frame {number} on its data port"
        cure = "Check that data_port is the second of the board's two serial ports."
        raise TransientFault(link.role, problem, reply=fault.reply, cure=cure) from fault
    payload = None if body is None or _MAGIC in body else _find_profiles(body, items)
    if payload is None or len(payload) % (16 * range_bins(samples)):
        cure = "Use a shorter USB cable, with no hub."
        raise TransientFault(
            link.role, f"lost bytes of frame {number} on its data port", reply=header, cure=cure
        )
    return _windowed(link.role, payload, samples, transmitters, ceiling)


def _find_profiles(body: bytes, items: int) -> bytes | None:
    """None if the items do not fill the body, less its padding."""
    offset, found = 0, b""
    for _ in range(items):
        if offset + _ITEM.size > len(body):
            return None
        kind, length = _ITEM.unpack_from(body, offset)
        offset += _ITEM.size + length
        if kind in _PROFILE_TYPES:
            found = body[offset - length : offset]
    return found if 0 <= len(body) - offset < 32 else None


def _windowed(role: str, payload: bytes, samples: int, transmitters: int, ceiling: float) -> Array:
    bins = range_bins(samples)
    if (sent := len(payload) // (16 * bins)) < transmitters:
        problem = f"sent the range profiles of {sent} transmitters, not {transmitters}"
        raise InstrumentError(role, problem, cure="Flash the demo that is built for this board.")
    parts = np.frombuffer(payload, "<i2").reshape(bins, sent, 4, 2)[:, :transmitters].astype(float)
    profiles = np.moveaxis(parts[..., 1] + 1j * parts[..., 0], 0, -1)
    if np.abs(profiles).max() >= _HEADROOM * ceiling:
        cure = (
            "Lower the RX gain or add TX back-off in profileCfg (789516 is 12 dB on each), or use a weaker or "
            "farther target."
        )
        raise Clipped(role, "clipped its range profiles", cure=cure)
    # So that an echo has the amplitude that its peak had.
    return np.asarray(np.fft.ifft(profiles)[..., :samples] * np.blackman(samples).sum(), np.complex64)
