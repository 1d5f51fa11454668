"""Beamforming on transmit, in the matched filter of simultaneous codes: Babur 2014, II and IV.

Code m leaves toward a direction with the weight sum over n of P_n R(n, m) exp(jk.x_n), (4). That is the
transmit side of a calibration's response. The filter for a scan direction is the codes summed with a
replica's weights.
"""

from typing import Literal

import numpy as np

from hil.arrays import ArrayLike, ComplexArray
from hil.errors import InputError

Correction = Literal["divide", "subtract", "match"]


def replica_weights(radiated: ArrayLike, ideal: ArrayLike, correction: Correction = "divide") -> ComplexArray:
    """[direction, code]: the replica that corrects each scan direction, from weights of that shape.

    `divide` cancels the error at the target exactly. `subtract` is the paper's (24) and (31), which leaves
    its square. `match` has the best signal-to-noise ratio, but doubles errors of amplitude.

    >>> replica_weights(radiated=[[1, 0.9j]], ideal=[[1, 1j]])
    """
    perfect = np.asarray(ideal, complex)
    factor = np.asarray(radiated, complex) / perfect
    if correction == "divide":
        if not factor.all():
            raise InputError("A code is not radiated at all in some direction, so no replica can restore it.")
        return np.asarray(perfect / factor.conj())
    if correction == "subtract":
        return np.asarray(perfect * (2 - factor.conj()))
    if correction == "match":
        return np.asarray(perfect * factor)
    raise InputError(f"The correction is 'divide', 'subtract' or 'match', not {correction!r}.")


def angle_angle(codes: ComplexArray, radiated: ArrayLike, replicas: ArrayLike) -> ComplexArray:
    """[scan direction, target direction] at the target's range: Babur 2014, (11). A perfect array peaks at 1.

    `codes` is [code, chip]. `radiated` is the weight with which each code leaves toward each target, and
    `replicas` that which the filter of each scan direction gives it, both [direction, code].

    >>> angle_angle(codes("ideal", 2), radiated=[[1, 0.9j]], replicas=[[1, 1j], [1, -1j]])
    """
    sent, filters = _weights(codes, radiated), _weights(codes, replicas)
    return np.asarray(filters.conj() @ (codes.conj() @ codes.T) @ sent.T / codes.size)


def range_angle(codes: ComplexArray, radiated: ArrayLike, replicas: ArrayLike) -> ComplexArray:
    """[delay, scan direction] for one target's weights [code]: Babur 2014, (11).

    Delays run from 1 - length to length - 1 chips. The arguments are otherwise those of `angle_angle`.

    >>> range_angle(codes("cubic-alltop", 2, 31), radiated=[1, 0.9j], replicas=[[1, 1j], [1, -1j]])
    """
    length = codes.shape[1]
    echo = np.fft.fft(_weights(codes, radiated)[0] @ codes, 2 * length)
    compressed = np.fft.ifft(echo * np.fft.fft(codes, 2 * length).conj())
    return np.asarray(
        np.roll(compressed, length - 1, axis=1)[:, :-1].T @ _weights(codes, replicas).conj().T / codes.size
    )


def _weights(codes: ComplexArray, weights: ArrayLike) -> ComplexArray:
    rows = np.atleast_2d(np.asarray(weights, complex))
    if rows.ndim != 2 or rows.shape[1] != len(codes):
        raise InputError(
            f"{len(codes)} codes need weights of shape [direction, {len(codes)}], not {rows.shape}."
        )
    return rows
