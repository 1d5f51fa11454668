"""What shows that a calibration works. docs/methods.md describes these names; each loads on first use."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any as _Any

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


if TYPE_CHECKING:  # Editors and type checkers see the real names.
    from hil.analysis.beamforming import (
        beam_pattern as beam_pattern,
        find_azimuths as find_azimuths,
        hamming_taper as hamming_taper,
        music_spectrum as music_spectrum,
        sidelobe_levels as sidelobe_levels,
    )
    from hil.analysis.imaging import back_project as back_project
    from hil.analysis.weights import low_sidelobe_weights as low_sidelobe_weights
    from hil.core.mismatch import mismatch_db as mismatch_db
    from hil.engine.methods.transmit_coupling.ambiguity import (
        angle_angle as angle_angle,
        range_angle as range_angle,
        replica_weights as replica_weights,
    )
    from hil.engine.methods.transmit_coupling.codes import codes as codes
    from hil.networks.coupling import (
        embedded_patterns as embedded_patterns,
        impedance_matrix as impedance_matrix,
    )
else:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> _Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'hil.analysis' has no attribute {name!r}")
        return getattr(_import_module(_HOMES[name]), name)
