"""Warnings about a sparse-scene capture that is yet to be taken."""

from collections.abc import Iterator

import numpy as np

from hil.arrays import RealArray
from hil.core.chirp import Chirp
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S
from hil.engine.method import PlannedCapture
from hil.engine.methods.sparse_scene.options import SparseSceneOptions

FEWEST_POSITIONS = 8  # with fewer, grating lobes have been seen to pass for targets
SHORTEST_APERTURE_WAVELENGTHS = 4
_USUAL_WINDOW_M = (1.3, 2.8)
_USUAL_SINES = 1.3  # targets spread over +-40 degrees
_ADVISED_POSITIONS = 12
_LEAST_LOBE_LOSS = 0.005


def advise(plan: PlannedCapture, options: SparseSceneOptions) -> list[str]:
    if plan.stage_position_m is None:
        return ["sparse-scene needs captures at several positions of a linear stage, and this plan has none."]
    stage_m = np.unique(plan.stage_position_m)
    if len(stage_m) < FEWEST_POSITIONS:
        return [
            f"sparse-scene needs at least {FEWEST_POSITIONS} stage positions, and this plan has {len(stage_m)}."
        ]
    advice = []
    if len(stage_m) < max(_ADVISED_POSITIONS, 2 * (options.targets or 0)):
        wanted = max(_ADVISED_POSITIONS, 2 * (options.targets or 0))
        advice.append(f"{len(stage_m)} stage positions may not separate the targets. Use {wanted} or more.")
    if options.targets == 1:
        advice.append(
            "One target lies in one direction, which cannot tell coupling from gain. Use three or more."
        )
    if plan.chirp is not None:
        advice += _aperture(stage_m, plan.chirp, options)
        advice += _window(plan.chirp, plan.is_complex, options)
        advice += _model(plan, float(np.ptp(stage_m)), plan.chirp, options)
    return advice


def _wavelength_m(chirp: Chirp) -> float:
    return SPEED_OF_LIGHT_M_PER_S / chirp.centre_frequency_hz


def _aperture(stage_m: RealArray, chirp: Chirp, options: SparseSceneOptions) -> Iterator[str]:
    wavelength_m, length_m = _wavelength_m(chirp), float(np.ptp(stage_m))
    far_m = (options.range_window_m or _USUAL_WINDOW_M)[1]
    focusing_m = float(np.sqrt(4 * wavelength_m * far_m))
    if length_m < max(focusing_m, SHORTEST_APERTURE_WAVELENGTHS * wavelength_m):
        yield (
            f"An aperture of {length_m * 1e3:.0f} mm does not focus at {far_m:g} m: targets at one "
            "range blur together, and the range offset cannot be estimated. "
            f"Travel at least {2e3 * focusing_m:.0f} mm."
        )
    step_m = float(np.median(np.diff(stage_m)))
    apart = wavelength_m / (2 * step_m)
    if apart < _USUAL_SINES:
        # How much of a target's energy its first grating lobe lacks, through range walk and uneven steps.
        paths_m = 2 * apart * (stage_m - stage_m.mean())
        coherence = np.mean(
            np.sinc(paths_m / (2 * chirp.range_bin_m)) * np.exp(2j * np.pi * paths_m / wavelength_m)
        )
        if 1 - abs(coherence) ** 2 < _LEAST_LOBE_LOSS:
            yield (
                f"Even steps of {step_m * 1e3:.3g} mm put grating lobes {np.degrees(apart):.1f} degrees apart, and "
                "this bandwidth hardly tells them from targets. Use uneven steps, more positions or more bandwidth."
            )


def _window(chirp: Chirp, is_complex: bool, options: SparseSceneOptions) -> Iterator[str]:
    if options.range_window_m:
        near_m, far_m = (range_m + options.path_offset_m / 2 for range_m in options.range_window_m)
        if far_m > chirp.max_range_m(is_complex):
            yield (
                f"range_window_m ends at {options.range_window_m[1]:g} m, but this chirp sees only to "
                f"{chirp.max_range_m(is_complex):.3g} m. Lower the slope or raise the sample rate."
            )
        if near_m < 2 * chirp.range_bin_m:
            yield (
                f"range_window_m starts within two range bins ({2 * chirp.range_bin_m:.2g} m) of the radar, "
                "where drifting leakage lies. Move the targets away, or use more bandwidth."
            )


def _model(plan: PlannedCapture, length_m: float, chirp: Chirp, options: SparseSceneOptions) -> Iterator[str]:
    """Each row of a full matrix needs the targets to be seen in about as many beams as the array has."""
    sweep = length_m / float(np.mean(options.range_window_m or _USUAL_WINDOW_M))
    for side, positions_m in (
        ("transmit", plan.geometry.tx_positions_m),
        ("receive", plan.geometry.rx_positions_m),
    ):
        count, size = len(positions_m), float(np.ptp(positions_m[:, 0])) / _wavelength_m(chirp)
        unknowns = {"diagonal": 1, "full": min(count, 1 + _USUAL_SINES * size)}.get(
            options.coupling or "", min(count, 3)
        )
        each = 1 + sweep * size
        if options.targets and options.targets > 1 and options.targets * each < unknowns:
            yield (
                f"{options.targets} targets and this aperture give about {options.targets * each:.0f} independent "
                f"directions, too few for the {options.coupling or 'toeplitz'} coupling of {count} {side} elements. "
                f"Use {np.ceil(unknowns / each):.0f} or more targets, or a longer aperture."
            )
    heights_m = plan.geometry.virtual_positions_m[..., 2]
    if (
        np.ptp(heights_m) > _wavelength_m(chirp) / 50
        and np.ptp(plan.geometry.virtual_positions_m[..., 0]) == 0
    ):
        yield "The elements stand in a column, across the stage's travel. Turn the array so that they lie along it."
