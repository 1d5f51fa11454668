"""Diffuse clutter as noise that is louder at some ranges: generalised least squares gives those less weight."""

import dataclasses

import numpy as np

from hil.engine.methods.sparse_scene.gating.recording import Aperture
from hil.engine.methods.sparse_scene.joint_fit.gauss_newton import Fit

_STEPS_PER_BIN = 4
_BEYOND_BINS = 3
_QUIET = 1.2  # times the most that may be noise
_DEEPEST = 0.01  # of the loudest range's power: the model's own small errors spread that far


def weighted(fit: Fit) -> Aperture:
    """With weights under which the fit's residual is white over range, and keeps its power."""
    aperture, gate = fit.echoes.aperture, fit.echoes.aperture.gate
    residual = fit.echoes.residual.reshape(-1, gate.rows.shape[1])
    measured = (residual.conj().T @ residual).astype(complex) / len(residual)
    if np.trace(measured).real < _QUIET * fit.noise * len(measured):
        return aperture if aperture.weights is None else dataclasses.replace(aperture, weights=None)
    near_m, far_m = np.array(gate.band_m) + np.array([-1, 1]) * _BEYOND_BINS * gate.bin_path_m
    echoes = gate.envelopes(np.arange(near_m, far_m, gate.bin_path_m / _STEPS_PER_BIN))[0].astype(complex)
    power = np.sum((echoes @ measured) * echoes.conj(), axis=1).real
    power /= np.maximum(np.sum(np.abs(echoes) ** 2, axis=1), 0.1)
    floor = max(fit.noise, _DEEPEST * float(power.max()))
    smooth = (echoes.conj().T * np.maximum(power - floor, 0)) @ echoes / _STEPS_PER_BIN
    strengths, axes = np.linalg.eigh(smooth)
    weights = (axes / np.sqrt(floor + np.maximum(strengths, 0))) @ axes.conj().T
    weights *= np.sqrt(np.trace(measured).real / np.trace(weights @ measured @ weights).real)
    return dataclasses.replace(aperture, weights=weights.astype(np.complex64))
