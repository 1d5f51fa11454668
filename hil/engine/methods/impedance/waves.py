"""Reads the reference waves, finds their direction where it is not given, and checks it where it is."""

import dataclasses

import numpy as np

from hil.arrays import ComplexArray
from hil.core.capture import Capture
from hil.core.geometry import convert_phase, steering
from hil.core.mismatch import mismatch_per_direction, power_db
from hil.core.plots import Plot
from hil.engine.methods.impedance.direction import Found, find_azimuth
from hil.engine.methods.impedance.options import ImpedanceOptions
from hil.engine.methods.impedance.rho import Reference
from hil.engine.s_matrix.ports import ArrayNetwork, SideName
from hil.engine.sweeps.alignment import common_vector, split_sides
from hil.engine.sweeps.reading import read_sweep
from hil.engine.sweeps.repeats import merge_repeats
from hil.engine.sweeps.sweep import Sweep, unit_norm
from hil.errors import InputError

_NO_FIT, _FAIR_FIT, _CLOSE_FIT = 0.1, 0.01, 0.001  # mismatches: 18, 6 and 2 deg of error a channel


def read_waves(
    capture: Capture,
    network: ArrayNetwork,
    couplings: dict[SideName, ComplexArray],
    options: ImpedanceOptions,
) -> tuple[Sweep, list[Plot]]:
    """Repeats are not yet merged."""
    is_known = capture.azimuth_deg is not None
    if not is_known:
        if capture.stage_position_m is not None and np.ptp(capture.stage_position_m) > 0:
            raise InputError("A synthetic aperture is no reference wave. Give a capture of one fixed source.")
        level_deg = np.zeros(capture.points) if capture.elevation_deg is None else capture.elevation_deg
        capture = dataclasses.replace(capture, azimuth_deg=np.zeros(capture.points), elevation_deg=level_deg)
    snapshots = read_sweep(capture, options.range_window_m)
    sweep, _ = merge_repeats(snapshots)
    if not couplings or len(sweep) > 1:
        return snapshots, []
    side = max(reversed(couplings), key=lambda name: len(couplings[name]))
    positions_m, measured = network.positions_m(side), side_waves(sweep)[side]

    def search(wave: ComplexArray) -> Found:
        return find_azimuth(
            couplings[side],
            positions_m,
            sweep.frequency_hz,
            wave,
            sweep.elevation_deg[0],
            sweep.typical_range_m,
        )

    if is_known:
        ideal = steering(positions_m, sweep.directions, sweep.frequency_hz, "rf", sweep.range_m)
        stated = float(Reference(couplings[side], ideal, measured).profile().min())
        if stated > _NO_FIT and len(positions_m) > 2:
            snapshots = snapshots.noting(
                _contradictions(sweep, stated, search(measured[0]), search(measured[0].conj()))
            )
        return snapshots, []
    waves = unit_norm(snapshots.response)
    if mismatch_per_direction(np.broadcast_to(common_vector(waves), waves.shape), waves).mean() > 3 * _NO_FIT:
        raise InputError(
            "The capture's points come from different directions, or are noise. Give azimuth_deg for each."
        )
    if len(positions_m) < 3:
        raise InputError(
            "Two elements cannot tell the reference wave's direction from rho. Give azimuth_deg."
        )
    found = search(measured[0])
    sweep = dataclasses.replace(
        snapshots,
        azimuth_deg=np.full(len(snapshots), found.azimuth_deg),
        figures={
            **sweep.figures,
            "reference_azimuth_deg": found.azimuth_deg,
            "search_mismatch_db": power_db(found.mismatch),
        },
    )
    return sweep.noting(*_doubts(found, search(measured[0].conj()))), [found.plot]


def side_waves(sweep: Sweep) -> dict[SideName, ComplexArray]:
    """[point, element] in the `rf` convention, for each side of more than one element."""
    tx, rx = split_sides(convert_phase(sweep.response, sweep.phase_convention, "rf"))
    waves: dict[SideName, ComplexArray] = {"tx": tx, "rx": rx}
    return {side: vectors for side, vectors in waves.items() if vectors.shape[1] > 1}


def _contradictions(sweep: Sweep, stated: float, found: Found, conjugated: Found) -> list[str]:
    """With one direction, channel gains would absorb a wrong angle or convention without a trace."""
    azimuth_deg = float(sweep.azimuth_deg[0])
    text = f"The reference wave fits azimuth {azimuth_deg:g} deg to only {power_db(stated):.1f} dB, but "

    def is_near(fit: Found, expected_deg: float) -> bool:
        return fit.mismatch < _FAIR_FIT and abs((fit.azimuth_deg - expected_deg + 180) % 360 - 180) < 5

    if is_near(conjugated, azimuth_deg) and conjugated.mismatch < found.mismatch:
        return [
            f"{text}its conjugate fits to {power_db(conjugated.mismatch):.1f} dB. "
            "The phase convention is the other one, or I and Q are swapped."
        ]
    if is_near(found, -azimuth_deg) or found.mismatch < _CLOSE_FIT:
        return [
            f"{text}{found.azimuth_deg:.1f} deg to {power_db(found.mismatch):.1f} dB. "
            "The angle, its sign or the order of the elements is wrong."
        ]
    return []


def _doubts(found: Found, conjugated: Found) -> tuple[list[str], list[str]]:
    if conjugated.mismatch < min(found.mismatch / 10, _CLOSE_FIT):
        return ["The reference wave's conjugate fits far better than it does. Check phase_convention."], []
    if found.mismatch > _FAIR_FIT:
        return [
            f"No direction fits the reference wave better than {power_db(found.mismatch):.1f} dB, so the channels are "
            "imbalanced or it is noisy, and the direction found means little. Give azimuth_deg."
        ], []
    if found.rival_deg is not None:
        return [
            f"The reference wave fits {found.rival_deg:.1f} deg about as well as {found.azimuth_deg:.1f} deg. "
            "Give azimuth_deg."
        ], []
    return [], [
        f"The reference wave's direction was not given, and was found at {found.azimuth_deg:.2f} deg. "
        "A phase slope across the channels cannot be told from a change of that direction."
    ]
