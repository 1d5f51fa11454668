"""What shows that a calibration works. docs/methods.md describes these names; each loads on first use."""

from importlib import import_module as _import_module
from typing import Any as _Any

_HOMES = {
    "beam_pattern": "hil.analysis.beamforming",
    "hamming_taper": "hil.analysis.beamforming",
    "music_spectrum": "hil.analysis.beamforming",
    "find_azimuths": "hil.analysis.beamforming",
    "sidelobe_levels": "hil.analysis.beamforming",
    "low_sidelobe_weights": "hil.analysis.weights",
    "back_project": "hil.analysis.imaging",
    "mismatch_db": "hil.core.mismatch",
    "impedance_matrix": "hil.networks.coupling",
    "embedded_patterns": "hil.networks.coupling",
    "codes": "hil.engine.methods.transmit_coupling.codes",
    "replica_weights": "hil.engine.methods.transmit_coupling.ambiguity",
    "angle_angle": "hil.engine.methods.transmit_coupling.ambiguity",
    "range_angle": "hil.engine.methods.transmit_coupling.ambiguity",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> _Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hil.analysis' has no attribute {name!r}")
    return getattr(_import_module(_HOMES[name]), name)
