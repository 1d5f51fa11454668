"""Undoes a model's errors on measured values. `Calibration.correct` is the door to this."""

from collections.abc import Sequence

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.analytic import analytic_signal
from hil.core.chirp import Chirp
from hil.core.geometry import PhaseConvention, convert_phase, unit_vectors
from hil.core.model import ArrayModel
from hil.errors import InputError

Directions = tuple[RealArray, RealArray]
"""Azimuths and elevations: one for all the values, or one for each along their first axis."""


def correct_values(
    model: ArrayModel,
    values: Array,
    convention: PhaseConvention,
    directions: Directions | None,
    frequency_hz: float | Sequence[float],
) -> ComplexArray:
    """[..., tx, rx], or with several frequencies [..., frequency, tx, rx]."""
    if isinstance(frequency_hz, Sequence):
        if values.ndim < 3 or values.shape[-3] != len(frequency_hz):
            raise InputError(
                f"{len(frequency_hz)} frequencies do not go with values of shape {values.shape}."
            )
        each = zip(np.moveaxis(values, -3, 0), frequency_hz, strict=True)
        return np.stack(
            [correct_values(model, part, convention, directions, hz) for part, hz in each], axis=-3
        )
    if directions is None:
        ours = convert_phase(values, convention, model.phase_convention)
        plain = model if frequency_hz == model.frequency_hz else model.at_frequency(frequency_hz)
        return convert_phase(plain.decouple(ours), model.phase_convention, convention)
    ideal = model.geometry.ideal_response(unit_vectors(*directions), frequency_hz, model.phase_convention)
    factors = ideal / model.response(*directions, None, frequency_hz)
    factors = convert_phase(factors, model.phase_convention, convention)
    if len(factors) == 1:
        return np.asarray(values * factors[0])
    if values.ndim < 3 or len(factors) != len(values):
        raise InputError(f"{len(factors)} directions do not go with values of shape {values.shape}.")
    return np.asarray(values * np.expand_dims(factors, tuple(range(1, values.ndim - 2))))


def correct_samples(
    model: ArrayModel,
    samples: Array,
    convention: PhaseConvention,
    directions: Directions | None,
    chirp: Chirp,
) -> ComplexArray:
    """[..., tx, rx, sample]. Each sample of a chirp is the response at one frequency."""
    values = np.moveaxis(_one_sided(samples, chirp, convention), -1, -3)
    if directions is not None and len(directions[0]) > 1 and values.ndim < 4:
        raise InputError(f"{len(directions[0])} directions do not go with samples of shape {samples.shape}.")
    if model.over_band:
        corrected = correct_values(model, values, convention, directions, chirp.frequencies_hz.tolist())
    else:
        band = convert_phase(model.band_factors(chirp.frequencies_hz), model.phase_convention, convention)
        corrected = correct_values(model, values / band, convention, directions, model.frequency_hz)
    return np.moveaxis(corrected, -3, -1)


def _one_sided(samples: Array, chirp: Chirp, convention: PhaseConvention) -> Array:
    """Real samples also hold each echo's mirror image, which a complex factor would turn the wrong way."""
    if np.iscomplexobj(samples):
        return samples
    analytic = analytic_signal(samples - samples.mean(axis=-1, keepdims=True))
    return analytic if (chirp.slope_hz_per_s > 0) == (convention == "beat") else analytic.conj()
