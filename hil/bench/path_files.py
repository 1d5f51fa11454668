"""A measured switch path, read from its Touchstone file at a sweep's frequencies."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.measurements import SParameters
from hil.errors import InputError
from hil.formats.touchstone import read_touchstone
from hil.instruments.vna import span_text

_WEAKEST_TRANSMISSION = 1e-3
_ON_GRID_HZ = 2.0
_PHASE_STEPS_DEG = (-150.0, 20.0)  # a line's phase falls with frequency; beyond these its turns are lost


def measured_path(file: str, frequencies_hz: RealArray, impedance_ohm: float) -> ComplexArray:
    """[frequency, 2, 2], with port 1 toward the analyser."""
    network = _read(file, Path(file).stat().st_mtime_ns, impedance_ohm)
    known_hz = network.frequency_hz
    if frequencies_hz.min() < known_hz[0] - _ON_GRID_HZ or frequencies_hz.max() > known_hz[-1] + _ON_GRID_HZ:
        raise InputError(
            f"{file} covers {span_text(known_hz[0], known_hz[-1])}, and the sweep "
            f"{span_text(frequencies_hz.min(), frequencies_hz.max())}. Measure the path over the whole sweep."
        )
    _refuse_coarse(file, network, frequencies_hz)
    # In polar form, since a chord across a turning phase would shrink the magnitude.
    terms = [
        np.interp(frequencies_hz, known_hz, np.abs(term))
        * np.exp(1j * np.interp(frequencies_hz, known_hz, np.unwrap(np.angle(term))))
        for term in network.s.reshape(-1, 4).T
    ]
    s = np.stack(terms, axis=-1).reshape(-1, 2, 2)
    if np.abs(s[:, [0, 1], [1, 0]]).min() < _WEAKEST_TRANSMISSION:
        raise InputError(f"{file} loses over 60 dB, so it cannot be removed. Was that throw closed?")
    return s


@lru_cache(maxsize=256)
def _read(file: str, changed_ns: int, impedance_ohm: float) -> SParameters:
    network, _ = read_touchstone(file, impedance_ohm)
    if network.ports != 2:
        raise InputError(f"{file} has {network.ports} ports. A path is a two-port: give an .s2p file.")
    s = network.s.copy()
    if np.isnan(s[:, :, 1]).all():
        # Measured from one end only: a path is reciprocal, and its far end is taken as matched.
        s[:, 0, 1], s[:, 1, 1] = s[:, 1, 0], 0
    if np.isnan(s).any():
        raise InputError(f"{file} lacks some values. Measure the path again, driving port 1.")
    return SParameters(network.frequency_hz, s, impedance_ohm)


def _refuse_coarse(file: str, network: SParameters, frequencies_hz: RealArray) -> None:
    known_hz, through = network.frequency_hz, network.s[:, 1, 0]
    above = np.minimum(np.searchsorted(known_hz, frequencies_hz - _ON_GRID_HZ), len(known_hz) - 1)
    above = above[np.abs(known_hz[above] - frequencies_hz) > _ON_GRID_HZ]
    steps_deg = np.degrees(np.angle(through[above] * through[above - 1].conj()))
    if ((steps_deg < _PHASE_STEPS_DEG[0]) | (steps_deg > _PHASE_STEPS_DEG[1])).any():
        raise InputError(
            f"The phase in {file} turns too far between its points to be interpolated. "
            "Measure the path at the sweep's own frequencies, or at more points."
        )
