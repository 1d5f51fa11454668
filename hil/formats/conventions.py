"""The sentences with which every export explains itself."""

from hil.core.capture import Capture
from hil.core.geometry import PhaseConvention

EXPORTED_CALIBRATION = "hil calibration export"
SIMULATED = "SIMULATED: this comes from a simulated bench, not from hardware."
DIRECTIONS = (
    "x runs along the array, y is boresight and z is up. Azimuth is the target's, from +y toward +x; "
    "elevation is toward +z."
)


def phase_sentence(convention: PhaseConvention) -> str:
    if convention == "beat":
        return "Phase convention beat (FMCW samples): a path d gives exp(+jkd). Conjugate for VNA data."
    return "Phase convention rf (VNA, field solvers): a path d gives exp(-jkd). Conjugate for FMCW samples."


def capture_conventions(capture: Capture, simulated: bool) -> list[str]:
    order = (
        "response[point, tx, rx]" if capture.samples is None else "samples[point, (chirp,) tx, rx, sample]"
    )
    return [
        *([SIMULATED] if simulated else []),
        phase_sentence(capture.phase_convention),
        f"Channel order: {order}, with tx and rx as in tx_positions_m and rx_positions_m.",
        "Multiply these values by a calibration's coefficients to correct them, unless its provenance "
        "says under calibrated_by that this was done.",
        DIRECTIONS,
    ]


def network_conventions() -> list[str]:
    return [
        phase_sentence("rf"),
        "Port order: s[frequency, receiving port, driven port]. NaN marks what was not measured.",
    ]
