"""Faults that show in the samples themselves, before any fit."""

import dataclasses

import numpy as np

from hil.arrays import Array, RealArray
from hil.core.capture import Capture
from hil.engine.methods.sparse_scene.gating.recording import Aperture, Recording
from hil.engine.methods.sparse_scene.gating.windows import Window, echo_power
from hil.engine.methods.sparse_scene.model_choice.rounds import first_fit
from hil.engine.methods.sparse_scene.options import SceneOptions
from hil.engine.methods.sparse_scene.survey.first_guess import first_guess
from hil.engine.methods.sparse_scene.survey.targets import Survey
from hil.signals.spectrum import Spectrum

SLIGHT_CLIPPING = 2e-4
HEAVY_CLIPPING = 0.01  # of the samples: clipping lowers a channel's gain by about this share
_DEAD = 10 ** (-18 / 10)  # of the typical channel's echo power
_FEWEST_COUNTS = 127
_NO_SCENE = 0.25  # of the echoes left unexplained
_LISTED = 4


def name_channels(marked: Array) -> str:
    """A mask [tx, rx] in words, by whole elements where it can be. They count from 0, as in the arrays."""
    tx_count, rx_count = marked.shape
    whole_rx = marked.all(axis=0) & (rx_count > 1)
    whole_tx = marked.all(axis=1) & (tx_count > 1)
    if marked.all():
        return "every channel"
    names = [f"TX {tx}" for tx in np.flatnonzero(whole_tx)] + [f"RX {rx}" for rx in np.flatnonzero(whole_rx)]
    names += [f"TX {tx} RX {rx}" for tx, rx in np.argwhere(marked & ~whole_rx & ~whole_tx[:, None])]
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return f"{', '.join(names[:_LISTED])}{more} (counting from 0)"


def clipped_shares(capture: Capture) -> RealArray:
    """[tx, rx]: the share of samples at the converter's limits, stated or seen as a pile at the extremes."""
    assert capture.samples is not None
    shares = np.zeros(capture.geometry.shape)
    for tx, rx in np.ndindex(shares.shape):
        shares[tx, rx] = _clipped_share(capture.samples[:, :, tx, rx].ravel(), capture.adc_full_scale)
    return shares


def _clipped_share(samples: Array, full_scale: float | None) -> float:
    is_complex = np.iscomplexobj(samples)
    values = np.concatenate([samples.real, samples.imag] if is_complex else [samples], dtype=np.float32)
    shares = [_piled(values) + _piled(-values), _piled(np.abs(samples)) if is_complex else 0.0]
    if full_scale:
        # Two's complement stops one count short on the positive side.
        limit = full_scale - 1 if full_scale >= _FEWEST_COUNTS else full_scale * (1 - 1e-6)
        shares.append(float(np.mean(np.abs(values) >= limit)))
    return max(shares)


def _piled(values: RealArray) -> float:
    """The share of values at the very top. Quantisation repeats every level; only clipping repeats the last most."""
    top = float(values.max())
    at_top = values >= top - 1e-6 * abs(top)
    count = int(np.count_nonzero(at_top))
    if count <= 4 or count == len(values):
        return 0.0
    below = values[~at_top]
    return count / len(values) if count > 2 * np.count_nonzero(below == below.max()) else 0.0


def dead_channels(aperture: Aperture) -> str | None:
    power = np.mean(np.abs(aperture.data) ** 2, axis=(2, 3))
    typical = float(np.quantile(power, 0.75)) - 1
    chance = 4 / np.sqrt(aperture.data[0, 0].size)
    dead = power - 1 < max(_DEAD * typical, chance)
    if typical < 5 * chance or not dead.any():
        return None
    return (
        f"There is no echo on {name_channels(dead)}: a dead channel. Check its cable and that it is enabled, "
        "and that its I and Q are not swapped."
    )


def swapped_iq(recording: Recording, window_m: Window, options: SceneOptions) -> str | None:
    """Whether the window's mirror image is the louder, and holds a scene once it is conjugated."""
    own, mirrored = (echo_power(recording.spectrum, window_m, options, flip) for flip in (False, True))
    if not recording.is_complex or mirrored <= 3 * own:
        return None
    other = "rf" if recording.capture.phase_convention == "beat" else "beat"
    conjugated = Recording(dataclasses.replace(recording.capture, phase_convention=other))  # type: ignore[arg-type]
    survey = Survey(conjugated.gated(window_m, options), options)
    # Enough free points imitate anything, but only real targets fit one array and one range offset.
    if survey.explained < 0.5 or first_fit(survey, first_guess(survey)).unexplained > _NO_SCENE:
        return None
    return (
        "The echoes lie at beat frequencies of the wrong sign: I and Q are swapped, or the slope has the wrong "
        f"sign. Correct the capture, or set phase_convention={other} if the receiver is built that way."
    )


def stuck_stage(recording: Recording, window_m: Window, options: SceneOptions) -> str | None:
    """Whether the window's echoes are the same at every position."""
    moving = echo_power(recording.spectrum, window_m, options)
    still = Spectrum.of(recording.static, recording.bin_path_m)
    floor = recording.spectrum.floor(*(2 * range_m for range_m in window_m))
    if echo_power(still, window_m, options) < 20 * moving + 0.3 * floor:
        return None
    return (
        "The echoes are the same at every position: the stage is stuck, or moves far less than "
        "stage_position_m says. Check the stage and its unit."
    )
