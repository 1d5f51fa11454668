"""Notices that a DCA1000's words were unpacked in the wrong order: another order then shows far sharper echoes."""

import dataclasses

import numpy as np

from hil.arrays import Array
from hil.captures.advice import setting
from hil.formats.ti.profile import Profile
from hil.formats.ti.samples import Layout, decode, frame_words
from hil.signals.range_profile import range_spectra

_SHARPER = 1.15  # what an image of each echo at -15 dB costs; a wrong order mostly makes stronger ones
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
    """The spectrum's width over that which its power fills, by its entropy: 1 for noise, and N / 3 for one echo."""
    power = np.sum(np.abs(range_spectra(chirps, 2)) ** 2, axis=(0, 1, 2))
    shares = power[power > 0] / power.sum()
    return float(len(power) * np.exp(np.sum(shares * np.log(shares))))
