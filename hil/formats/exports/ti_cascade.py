"""A calibration as the `calibrateResults` file that TI's cascade examples load."""

from collections.abc import Sequence
from typing import Any

from hil.core.calibration import Calibration
from hil.errors import InputError
from hil.formats.conventions import phase_sentence
from hil.formats.exports.content import directions_of, origin
from hil.formats.exports.options import ExportOptions
from hil.formats.plain.cascade_calibration import cascade_arrays
from hil.formats.ti.settings import read_settings


def cascade_file(
    calibration: Calibration, options: ExportOptions, lost: Sequence[str] = ()
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Its variables, and what they cannot express."""
    azimuth_deg, elevation_deg = directions_of(calibration, options, table=False)
    if len(azimuth_deg) > 1 or options.phase_convention == "rf":
        raise InputError("TI's file holds one direction, in the beat convention.")
    chirp = read_settings(options.profile).chirp if options.profile else calibration.chirp
    if chirp is None:
        raise InputError(
            "TI's file is for one sweep, and this calibration has none. Name its .mmwave.json as 'profile'."
        )
    transmitters = options.transmitters or calibration.provenance.get("transmitters")
    arrays, dropped = cascade_arrays(calibration, chirp, transmitters, azimuth_deg[0], elevation_deg[0])
    sentences = [
        *origin(calibration),
        f"Rows are TX1 to TX12, and columns RX1 to RX16 as in the files. It is for {chirp.samples} samples a chirp.",
        "RangeMat has fractions of a bin. TI corrects only phases unless its phaseCalibOnly is 0.",
        phase_sentence("beat"),
        *dropped,
        *lost,
    ]
    return arrays | {"description": " ".join(sentences)}, tuple(dropped)
