"""Joins the points of `capture-network` into one side's S-matrix, and judges it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hil.core.coordinates import Coordinates
from hil.core.measurements import SParameters
from hil.errors import InputError
from hil.networks.assembly import assemble, missing_pairs, reflection_spread
from hil.storage.conditions import by_condition, columns_of
from hil.storage.points import Point
from hil.storage.traces import blocks_of, correction_notes, frequencies_of

_PASSIVE_AT_MOST = 1.02  # 0.17 dB, for a calibrated analyser's own error
_RECIPROCAL_WITHIN_DB = -30.0  # 10 dB above a calibrated analyser's own error
_STEADY_WITHIN = 0.05  # -26 dB, more than a switch's idle loads change a reflection by
_PAIRS_NAMED = 12


@dataclass(frozen=True, eq=False)
class AssembledNetwork:
    side: str
    network: SParameters
    figures: dict[str, float]
    """Only those that the data can tell."""
    notes: list[str]
    coordinates: Coordinates


def networks_from(points: Sequence[Point]) -> list[AssembledNetwork]:
    """One for each condition, in the order in which they were begun."""
    for point in points:
        if _subject(point) != _subject(points[0]):
            raise InputError(
                f"'{point.dataset}' holds networks of different sides or sweeps. Capture each 'into' its own."
            )
    groups = list(by_condition(points).values())
    columns = columns_of([group[-1] for group in groups], [])
    return [
        _network(group, {name: values[at] for name, values in columns.items()})
        for at, group in enumerate(groups)
    ]


def _network(points: Sequence[Point], coordinates: Coordinates) -> AssembledNetwork:
    details = points[0].reading.details
    side, ports = details["side"], details["elements"]
    blocks = [block for point in points for block in blocks_of(point.reading)]
    indices = [[int(name[2:]) - 1 for name in block.terminals] for block in blocks]
    frequencies_hz, impedance_ohm = frequencies_of(points[0].reading), details["reference_impedance_ohm"]
    parts = [(at, block.without_paths()) for at, block in zip(indices, blocks, strict=True)]
    network = assemble(frequencies_hz, ports, parts, impedance_ohm)
    if any(np.isnan(block.raw).any() for block in blocks):
        # A one-way analyser never sees the far port's reflection, but other points have.
        known = {f"{side}{port + 1}": np.nan_to_num(network.s[:, port, port]) for port in range(ports)}
        parts = [(at, block.without_paths(known)) for at, block in zip(indices, blocks, strict=True)]
        network = assemble(frequencies_hz, ports, parts, impedance_ohm)
    figures, notes = {}, correction_notes(points)
    s, mirrored = network.s, network.s.transpose(0, 2, 1)
    asymmetry = np.abs(s - mirrored)[:, ~np.eye(ports, dtype=bool)]
    if np.isfinite(asymmetry).any():
        figures["reciprocity_db"] = float(20 * np.log10(max(np.nanmax(asymmetry), 1e-15)))
    if details["reciprocal"] and (np.isnan(s) & ~np.isnan(mirrored)).any():
        network = SParameters(frequencies_hz, np.where(np.isnan(s), mirrored, s), impedance_ohm)
        notes.append("Transmissions were measured one way and taken as reciprocal.")
    if not np.isnan(network.s).any():
        figures["passivity"] = float(np.linalg.svd(network.s, compute_uv=False).max())
    spread = reflection_spread(ports, parts)
    if spread.any():
        figures["reflection_spread"] = float(spread.max())
    notes += _doubts(network, figures, f"{side}{spread.argmax() + 1}")
    return AssembledNetwork(side, network, figures, notes, coordinates)


def _subject(point: Point) -> tuple[object, ...]:
    details = point.reading.details
    return details["side"], *(details["sweep"][name] for name in ("start_hz", "stop_hz", "points"))


def _doubts(network: SParameters, figures: dict[str, float], least_steady: str) -> list[str]:
    doubts = []
    if missing := [f"{i + 1}-{j + 1}" for i, j in missing_pairs(network)]:
        named = ", ".join(missing[:_PAIRS_NAMED]) + (", ..." if len(missing) > _PAIRS_NAMED else "")
        doubts.append(
            f"{len(missing)} pairs are not measured both ways ({named}). They are unknown, not zero."
        )
    if figures.get("passivity", 0.0) > _PASSIVE_AT_MOST:
        doubts.append(
            f"The S-matrix is not passive: its largest singular value is {figures['passivity']:.3g}. "
            "Check the analyser's calibration, and that no path's loss is stated too high or removed twice."
        )
    if figures.get("reciprocity_db", -np.inf) > _RECIPROCAL_WITHIN_DB:
        doubts.append(
            f"The S-matrix is not reciprocal: Sij and Sji differ by up to {figures['reciprocity_db']:.0f} dB. "
            "Check the analyser's calibration, the connectors, and that nothing moved during the sweeps."
        )
    if figures.get("reflection_spread", 0.0) > _STEADY_WITHIN:
        doubts.append(
            f"The reflection of {least_steady} differs by {figures['reflection_spread']:.2f} between connections. "
            "Check each throw's terminal and path, and that idle elements are terminated."
        )
    return doubts
