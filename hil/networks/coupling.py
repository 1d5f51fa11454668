"""From an array's S-matrix to its coupling and its embedded patterns. Everything is in the `rf` convention."""

import numpy as np

from hil.arrays import ArrayLike, ComplexArray
from hil.core.geometry import steering, unit_vectors
from hil.errors import InputError

_SINGULAR = 1e8  # half of the digits of double precision
_ILL_CONDITIONED, _POORLY_CONDITIONED = 100.0, 20.0  # an analyser's -40 dB of error becomes 0 and -14 dB


def impedance_matrix(s: ArrayLike, reference_impedance_ohm: float = 50.0) -> ComplexArray:
    """[port, port] in ohms, of the S-matrix [port, port] at one frequency: Grove 2022, (16).

    >>> impedance_matrix([[0.1, 0.2j], [0.2j, 0.1]])
    """
    scattering = _square(s)
    unit = np.eye(len(scattering))
    return reference_impedance_ohm * (unit + scattering) @ _inverse(unit - scattering)


def coupling_matrix(
    s: ArrayLike, reference_impedance_ohm: float = 50.0, load_impedance_ohm: ArrayLike | None = None
) -> ComplexArray:
    """Z_L (Z + Z_L)^-1, the load voltages per open-circuit voltage: Yamada, (5), scaled to a mean diagonal of 1.

    It is worked from S, since Z does not exist for every passive network. Matched loads make it I - S.
    """
    scattering = _square(s)
    unit = np.eye(len(scattering))
    loads = np.atleast_1d(reference_impedance_ohm if load_impedance_ohm is None else load_impedance_ohm)
    if loads.shape not in ((1,), (len(unit),)):
        raise InputError(
            f"{loads.size} load impedances do not go with {len(unit)} ports. Give one, or one each."
        )
    loads = np.broadcast_to(loads, len(unit))[:, None]
    total = reference_impedance_ohm * (unit + scattering) + loads * (unit - scattering)
    coupling = loads * (unit - scattering) @ _inverse(total)
    scale = np.diag(coupling).mean()
    if abs(scale) < 1 / _SINGULAR:
        raise InputError(
            "No signal would reach the loads: the ports are open circuits, or the loads are shorts."
        )
    return np.asarray(coupling / scale)


def embedded_patterns(
    s: ArrayLike,
    positions_m: ArrayLike,
    frequency_hz: float,
    azimuth_deg: ArrayLike,
    elevation_deg: ArrayLike = 0.0,
    *,
    isolated: ArrayLike = 1.0,
    reference_impedance_ohm: float = 50.0,
    load_impedance_ohm: ArrayLike | None = None,
) -> ComplexArray:
    """[direction, element] of minimum scatterers, each driven with the rest terminated: Grove 2022, (17)-(19).

    `isolated` is the pattern of an element alone, [direction] or [direction, element].

    `s` is [port, port] at `frequency_hz`, and `positions_m` is [port, 3]. The loads default to the reference.

    >>> embedded_patterns([[0.1, 0.2j], [0.2j, 0.1]], [[0, 0, 0], [0.06, 0, 0]], 2.4e9, range(-90, 91))
    """
    coupling = coupling_matrix(s, reference_impedance_ohm, load_impedance_ohm)
    if np.shape(positions_m) != (len(coupling), 3):
        raise InputError(f"{len(coupling)} ports need positions of shape ({len(coupling)}, 3).")
    alone = np.asarray(isolated)
    waves = steering(
        np.asarray(positions_m, float), unit_vectors(azimuth_deg, elevation_deg), frequency_hz, "rf"
    )
    return np.asarray((waves * (alone[:, None] if alone.ndim == 1 else alone)) @ coupling.T)


def conditioning_findings(coupling: ComplexArray) -> tuple[list[str], list[str]]:
    """Problems and warnings about a matrix that a correction has to invert."""
    condition = float(np.linalg.cond(coupling))
    text = [
        f"The coupling matrix is ill-conditioned (condition number {condition:.3g}), so undoing it amplifies "
        "noise and errors. The elements are very close, or a port is open."
    ]
    return (text, []) if condition > _ILL_CONDITIONED else ([], text * (condition > _POORLY_CONDITIONED))


def _square(s: ArrayLike) -> ComplexArray:
    matrix = np.asarray(s, complex)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not np.isfinite(matrix).all():
        raise InputError(
            f"An S-matrix is square and finite, at one frequency. This has shape {matrix.shape}."
        )
    return matrix


def _inverse(matrix: ComplexArray) -> ComplexArray:
    if np.linalg.cond(matrix) > _SINGULAR:
        raise InputError(
            "The S-matrix is ill-conditioned: a port is an open circuit, or resonates with its load."
        )
    return np.asarray(np.linalg.inv(matrix))
