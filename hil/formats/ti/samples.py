"""The words that a DCA1000 delivers, as samples. The stream itself does not say how it is laid out."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hil.arrays import Array
from hil.errors import InputError
from hil.formats.ti.profile import Profile


@dataclass(frozen=True)
class Layout:
    """The default is what the SDK 3 demo sends from a 16xx, 18xx or 68xx."""

    lanes: Literal[2, 4] = 2
    q_first: bool = True
    """False for mmWave Studio's default. The wrong order mirrors range and conjugates every phase."""
    reordered: bool = False
    """TI's recorder ran with reorderEnable, which puts the two halves of each sample side by side."""
    msb_toggled: bool = False
    """TI's recorder ran with MSBToggle, which adds 0x8000 to every word."""


def frame_words(profile: Profile, layout: Layout) -> int:
    """The int16 words in one frame. Four lanes carry four receivers, whichever are enabled."""
    receivers = 4 if layout.lanes == 4 else len(profile.receivers)
    chirps = profile.loops * len(profile.slot_transmitters)
    return chirps * receivers * profile.chirp.samples * (2 if profile.is_complex else 1)


def decode(words: Array, profile: Profile, layout: Layout) -> Array:
    """Whole frames of int16 words as [frame, loop, tx, rx, sample], complex64 or (if real) int16.

    TX and RX come in ascending order of their numbers. A TX with several slots in a loop adds loops.
    """
    size = frame_words(profile, layout)
    if words.size % size:
        raise InputError(f"{words.size * 2:,} bytes are not whole frames of {size * 2:,} bytes.")
    values = _signed(words.reshape(-1), profile.adc_bits, layout.msb_toggled)
    if profile.is_complex:
        if size % 4:
            raise InputError(f"{profile.source}: two lanes cannot carry an odd number of complex samples.")
        values = _paired(values, layout)
    slots, samples = len(profile.slot_transmitters), profile.chirp.samples
    if layout.lanes == 4:
        chirps = _enabled_lanes(values.reshape(-1, slots, samples, 4), profile).swapaxes(-1, -2)
    else:
        chirps = values.reshape(-1, slots, len(profile.receivers), samples)
    shape = (-1, profile.chirps_per_transmitter, len(profile.transmitters), len(profile.receivers), samples)
    return by_transmitter(chirps, profile).reshape(shape)


def by_transmitter(loops: Array, profile: Profile) -> Array:
    """[loop, slot, rx, sample] as [chirp, tx, rx, sample]."""
    # [turn within a loop, tx]: the slot in which each TX sends for the first, second ... time.
    order = np.argsort(profile.slot_transmitters, kind="stable").reshape(len(profile.transmitters), -1).T
    return loops[:, order].reshape(-1, len(profile.transmitters), *loops.shape[2:])


def _signed(words: Array, bits: int, msb_toggled: bool) -> Array:
    values = words.astype(np.int16, copy=False)
    if msb_toggled:
        values = values ^ np.int16(-0x8000)
    return values if bits == 16 else (values << (16 - bits)) >> (16 - bits)


def _paired(values: Array, layout: Layout) -> Array:
    """Each lane sends one half of a sample and then the other, so the halves lie `lanes` words apart."""
    halves = values.reshape(-1, 2, 1 if layout.reordered else layout.lanes)
    paired = np.empty(halves[:, 0].shape, np.complex64)
    paired.real, paired.imag = halves[:, int(layout.q_first)], halves[:, int(not layout.q_first)]
    return paired


def _enabled_lanes(lanes: Array, profile: Profile) -> Array:
    """Unused lanes hold zeros, which shows whether receivers kept their own lanes or took the lowest."""
    own = [receiver - 1 for receiver in profile.receivers]
    if len(own) == 4:
        return lanes
    live = np.flatnonzero(lanes.any(axis=(0, 1, 2)))
    return lanes[..., live if len(live) == len(own) else own]
