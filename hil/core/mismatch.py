"""Mismatch, the one accuracy figure. It ignores a common factor per direction; lower is better."""

import numpy as np

from hil.arrays import ComplexArray, RealArray

_FLOOR = 1e-30


def mismatch_per_direction(predicted: ComplexArray, actual: ComplexArray) -> RealArray:
    """1 - |a^H b|^2 / (|a|^2 |b|^2) for each of [direction, ...]; 1 where either is zero."""
    a, b = (np.asarray(vectors, complex).reshape(len(vectors), -1) for vectors in (predicted, actual))
    norms = [np.linalg.norm(vectors, axis=1, keepdims=True) for vectors in (a, b)]
    a, b = (vectors / np.where(norm > 0, norm, 1) for vectors, norm in zip((a, b), norms, strict=True))
    # The residual of the projection keeps its precision where 1 - |a^H b|^2 would cancel.
    residual = b - a * np.sum(a.conj() * b, axis=1, keepdims=True)
    return np.where(norms[1][:, 0] > 0, np.sum(np.abs(residual) ** 2, axis=1), 1.0)


def power_db(power: float) -> float:
    return float(10 * np.log10(max(power, _FLOOR)))


def mismatch_db(predicted: ComplexArray, actual: ComplexArray) -> float:
    """The share of power by which two responses [direction, ...] differ, in dB. Lower is better.

    It is the mean over directions of 1 - |a^H b|^2 / (|a|^2 |b|^2), so a common factor per direction does not count.

    >>> mismatch_db(calibration.response([0, 20]), calibration.response([1, 21]))
    """
    return power_db(float(mismatch_per_direction(predicted, actual).mean()))
