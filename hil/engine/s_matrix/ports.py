"""An array's S-matrix at one frequency: which elements its ports are, and whether it can be believed."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.geometry import ArrayGeometry
from hil.core.measurements import Measurements, SParameters
from hil.engine.model_plots import amplitude_db
from hil.engine.sweeps.faults.diagnosis import implausible_geometry
from hil.errors import InputError

SideName = Literal["tx", "rx"]
_SAME_FREQUENCY = 1e-6
NEAR_FREQUENCY = 0.002


@dataclass(frozen=True, eq=False)
class ArrayNetwork:
    s: ComplexArray
    """[port, port], with nothing missing."""
    frequency_hz: float
    reference_impedance_ohm: float
    geometry: ArrayGeometry
    sides: dict[SideName, slice]
    """The ports of each side that the matrix covers."""
    problems: tuple[str, ...]
    warnings: tuple[str, ...]

    def positions_m(self, side: SideName) -> RealArray:
        return self.geometry.tx_positions_m if side == "tx" else self.geometry.rx_positions_m


def lacks_network(measurements: Measurements) -> str | None:
    if measurements.network is None:
        return "It needs the array's S-matrix, as a Touchstone file."
    if measurements.network.ports < 2:
        return "A one-port file says nothing of coupling."
    if measurements.geometry is None and measurements.capture is None:
        return (
            "It needs the elements' positions. Give tx_positions_m or rx_positions_m with --set or --array."
        )
    return None


def array_network(
    measurements: Measurements, frequency_hz: float | None, side: SideName | None, usual_side: SideName
) -> ArrayNetwork:
    """Ports count from 1 in messages, as on the instrument."""
    network, capture = measurements.network, measurements.capture
    geometry = capture.geometry if capture else measurements.geometry
    assert network is not None and geometry is not None
    sides = _sides(network.ports, geometry, side, usual_side)
    frequency_hz = _frequency(measurements, frequency_hz)
    positions_m = np.vstack([getattr(geometry, f"{name}_positions_m") for name in sides])
    problems: list[str] = []
    warnings: list[str] = []
    s = _completed(at_frequency(network, frequency_hz, problems, warnings), positions_m, problems, warnings)
    _check_physics(s, problems, warnings)
    for ports in sides.values():
        _check_order(s, positions_m, ports, problems, warnings)
    if doubt := implausible_geometry(geometry, frequency_hz):
        problems.append(doubt)
    return ArrayNetwork(
        s, frequency_hz, network.reference_impedance_ohm, geometry, sides, tuple(problems), tuple(warnings)
    )


def _sides(
    ports: int, geometry: ArrayGeometry, side: SideName | None, usual: SideName
) -> dict[SideName, slice]:
    transmitters, receivers = geometry.shape
    counts: dict[SideName, int] = {"tx": transmitters, "rx": receivers}
    for name in (side,) if side else (usual, *counts):
        if counts[name] == ports:
            return {name: slice(0, ports)}
    # A side that was left out stands as one element at the origin, and must not make up the numbers.
    is_stated = all(
        len(side_m) > 1 or side_m.any() for side_m in (geometry.tx_positions_m, geometry.rx_positions_m)
    )
    if is_stated and ports == transmitters + receivers:
        return {"tx": slice(0, transmitters), "rx": slice(transmitters, ports)}
    wanted = f"the {side} side" if side else "one side"
    raise InputError(
        f"The S-matrix has {ports} ports, but the array has {transmitters} tx and {receivers} rx elements. "
        f"The ports must be the elements of {wanted} in order, or all tx and then all rx."
    )


def _frequency(measurements: Measurements, asked_hz: float | None) -> float:
    capture, network = measurements.capture, measurements.network
    assert network is not None
    if capture is None:
        return asked_hz or float(network.frequency_hz[len(network.frequency_hz) // 2])
    lowest, highest = capture.band_hz
    if asked_hz is not None and not lowest * (1 - NEAR_FREQUENCY) <= asked_hz <= highest * (
        1 + NEAR_FREQUENCY
    ):
        raise InputError(
            f"frequency_hz is {asked_hz / 1e9:g} GHz, but the capture is at {capture.centre_frequency_hz / 1e9:g} GHz."
        )
    return asked_hz or capture.centre_frequency_hz


def _span(network: SParameters) -> str:
    return " to ".join(dict.fromkeys(f"{end / 1e9:g}" for end in network.frequency_hz[[0, -1]])) + " GHz"


def at_frequency(
    network: SParameters, frequency_hz: float, problems: list[str], warnings: list[str]
) -> ComplexArray:
    listed_hz = network.frequency_hz
    closest = int(np.abs(listed_hz - frequency_hz).argmin())
    off = abs(listed_hz[closest] / frequency_hz - 1) if frequency_hz > 0 else np.inf
    is_outside = not listed_hz[0] < frequency_hz < listed_hz[-1]
    if off <= (NEAR_FREQUENCY if is_outside else _SAME_FREQUENCY):
        return np.array(network.s[closest], complex)
    if is_outside:
        raise InputError(
            f"{frequency_hz / 1e9:g} GHz is outside the S-matrix, which spans {_span(network)}. "
            "Give frequency_hz in Hz or with its unit, as in 2.4GHz."
        )
    above = int(np.searchsorted(listed_hz, frequency_hz))
    low, high = network.s[above - 1], network.s[above]
    share = (frequency_hz - listed_hz[above - 1]) / (listed_hz[above] - listed_hz[above - 1])
    turn = np.angle(high * low.conj())
    # Delay turns a coupling round the origin, but a match passes straight through it.
    polar = ((1 - share) * np.abs(low) + share * np.abs(high)) * np.exp(1j * (np.angle(low) + share * turn))
    straight = (1 - share) * low + share * high
    doubt = float(np.nanmax(np.abs(polar - straight), initial=0))
    if doubt > 0.005:
        (problems if doubt > 0.1 else warnings).append(
            f"The S-matrix changes much between {listed_hz[above - 1] / 1e9:g} and {listed_hz[above] / 1e9:g} GHz, so "
            f"its value at {frequency_hz / 1e9:g} GHz is uncertain by {doubt:.2g}. Measure it in finer steps."
        )
    return np.asarray(np.where(np.eye(network.ports, dtype=bool), straight, polar))


def _pairs(mask: Array) -> str:
    names = [f"{first + 1}-{second + 1}" for first, second in np.argwhere(np.triu(mask | mask.T, 1))]
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")


def _completed(
    s: ComplexArray, positions_m: RealArray, problems: list[str], warnings: list[str]
) -> ComplexArray:
    missing = ~np.isfinite(s)
    if np.diag(missing).any():
        ports = ", ".join(str(port + 1) for port in np.flatnonzero(np.diag(missing)))
        raise InputError(f"The reflection at port {ports} was not measured. Measure a pair that includes it.")
    if (missing & ~missing.T).any():
        warnings.append(
            f"Ports {_pairs(missing & ~missing.T)} were measured one way only, and taken as reciprocal."
        )
    s, missing = np.where(missing, s.T, s), missing & missing.T
    offsets_m = positions_m[:, None] - positions_m
    apart_m = np.linalg.norm(offsets_m, axis=-1)
    known = ~missing & ~np.eye(len(s), dtype=bool)
    borrowed = np.zeros_like(missing)
    for pair in zip(*np.nonzero(missing), strict=True):
        unlike_m = np.minimum(
            *(np.linalg.norm(offsets_m + sign * offsets_m[pair], axis=-1) for sign in (1, -1))
        )
        alike = known & (unlike_m < 0.02 * apart_m[pair])
        s[pair], borrowed[pair] = (s[alike].mean() if alike.any() else 0), alike.any()
    if borrowed.any():
        warnings.append(f"Ports {_pairs(borrowed)} were not measured. Pairs spaced alike stand in for them.")
    if (zeroed := missing & ~borrowed).any():
        has_neighbours = apart_m[zeroed].min() < 1.5 * apart_m[~np.eye(len(s), dtype=bool)].min()
        (problems if has_neighbours else warnings).append(
            f"Ports {_pairs(zeroed)} were not measured, and their coupling was taken as zero"
            f"{', though some are neighbours' if has_neighbours else ''}. Measure those pairs."
        )
    return s


def _check_physics(s: ComplexArray, problems: list[str], warnings: list[str]) -> None:
    gain = float(np.linalg.norm(s, 2))
    if gain > 1.002:
        (problems if gain > 1.03 else warnings).append(
            f"The S-matrix is not passive: it gives back up to {gain**2:.3g} times the power put in. "
            "Check the VNA's calibration and the de-embedding, and that no amplifier is in the path."
        )
    mutual = s - np.diag(np.diag(s))
    asymmetry = np.abs(s - s.T)
    share = float(np.linalg.norm(asymmetry) / max(float(np.linalg.norm(mutual)), 1e-30))
    if share > 0.1 and asymmetry.max() > 0.01:
        (problems if share > 0.5 else warnings).append(
            f"The S-matrix is not reciprocal: ports {_pairs(asymmetry == asymmetry.max())} differ by "
            f"{asymmetry.max():.2g} between the two ways. Check the VNA's calibration and the switch paths."
        )
    reflections = np.abs(np.diag(s))
    if (unmatched := (reflections > 0.9) & (reflections > 1.5 * reflections.min())).any():
        problems.append(
            f"Port {', '.join(str(port + 1) for port in np.flatnonzero(unmatched))} reflects nearly everything, "
            "unlike the others. Its cable is open or shorted."
        )
    elif reflections.min() > 0.9:
        warnings.append(
            "Every port reflects nearly everything. Check the frequency, and that the array was connected."
        )
    if not np.abs(mutual).max() > 1e-5:
        warnings.append("The S-matrix shows no coupling at all. Check that transmission was measured.")


def _check_order(
    s: ComplexArray, positions_m: RealArray, ports: slice, problems: list[str], warnings: list[str]
) -> None:
    """Coupling falls with distance, so a port's strongest partner should be one of its nearest."""
    positions_m = positions_m[ports]
    if len(positions_m) < 3:
        return
    others = ~np.eye(len(positions_m), dtype=bool)
    level_db = np.where(others, amplitude_db(s[ports, ports]), -np.inf)
    apart_m = np.where(others, np.linalg.norm(positions_m[:, None] - positions_m, axis=-1), np.inf)
    # Crossed dipoles share a place and barely couple, so they set no scale.
    nearest_m = np.where(apart_m > 0, apart_m, np.inf).min(axis=1, keepdims=True)
    is_near = others & (apart_m <= 1.6 * nearest_m)
    lead_db = level_db.max(axis=1) - np.where(is_near, level_db, -np.inf).max(axis=1)
    odd = np.flatnonzero((lead_db > 3) & (level_db.max(axis=1) > -35))
    if len(odd):
        is_line = np.linalg.matrix_rank(positions_m - positions_m[0], tol=0.01 * nearest_m.min()) == 1
        (problems if is_line and lead_db[odd].max() > 4.5 else warnings).append(
            f"Port {', '.join(str(ports.start + port + 1) for port in odd)} couples more to a distant element "
            "than to its neighbours. The ports may be in another order than the positions."
        )
