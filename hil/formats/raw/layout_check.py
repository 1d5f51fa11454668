"""Notices that a DCA1000's words were unpacked in the wrong order: another order then shows far sharper echoes."""

import dataclasses

import numpy as np

from hil.arrays import Array
from hil.captures.advice import setting
from hil.formats.ti.profile import Profile
from hil.formats.ti.samples import Layout, decode, frame_words
from hil.signals.range_profile import range_window

_SHARPER = 1.4  # a wrong order splits each echo at least in two, which halves the figure
_ABOVE_NOISE = 3.0
_CHIRPS_EXAMINED = 4


def doubt_layout(frame: bytes | bytearray, profile: Profile, layout: Layout) -> list[str]:
    words = np.frombuffer(frame, "<i2")
    others = [
        dataclasses.replace(layout, lanes=lanes, reordered=order)
        for lanes in (2, 4)
        for order in (False, True)
    ]
    fitting = [other for other in others if other != layout and frame_words(profile, other) == len(words)]
    sharpness = {
        each: _sharpness(decode(words, profile, each)[0, :_CHIRPS_EXAMINED]) for each in (layout, *fitting)
    }
    best = max(sharpness, key=sharpness.__getitem__)
    if sharpness[best] < max(_SHARPER * sharpness[layout], _ABOVE_NOISE):
        return []
    changed = [
        setting(name, getattr(best, name))
        for name in ("lanes", "reordered")
        if getattr(best, name) != getattr(layout, name)
    ]
    return [
        "The layout of the samples looks wrong: the echoes are much sharper with the words in another order, as in "
        f"a dump of the chip's memory or with other lanes. If so, give {' '.join(changed)} too."
    ]


def _sharpness(chirps: Array) -> float:
    """1 for noise; for one clean echo, about a third of the number of samples."""
    steady = chirps - chirps.mean(axis=-1, keepdims=True)
    samples = chirps.shape[-1]
    power = np.sum(np.abs(np.fft.fft(steady * range_window(samples), 2 * samples)) ** 2, axis=(0, 1, 2))
    return float(np.mean(power**2) / (np.mean(power) ** 2 or 1))
