"""A calibration as named arrays (`npz`, `mat`), as JSON and as CSV."""

import re
from typing import Any

import numpy as np

from hil.formats.conventions import EXPORTED_CALIBRATION
from hil.formats.exports.content import Content
from hil.formats.json_text import to_json

_VERSION = 1


def named_arrays(content: Content) -> dict[str, Any]:
    calibration, convention = content.calibration, content.phase_convention
    model = calibration.model
    couplings = {
        name: side.coupling if convention == model.phase_convention else side.coupling.conj()
        for name, side in (("tx_coupling", model.tx), ("rx_coupling", model.rx))
        if side.coupling is not None and not model.depends_on_direction
    }
    arrays = {
        "format": EXPORTED_CALIBRATION,
        "format_version": _VERSION,
        "description": "\n".join(content.statement()),
        "method": calibration.method,
        "trusted": calibration.trusted,
        "simulated": bool(calibration.provenance.get("simulated")),
        "phase_convention": convention,
        "operation": "multiply",
        "channel_order": "direction, tx, rx",
        "frequency_hz": calibration.frequency_hz,
        "predicted_mismatch_db": calibration.predicted_mismatch_db,
        "range_bias_m": calibration.range_bias_m,
        "tx_positions_m": model.geometry.tx_positions_m,
        "rx_positions_m": model.geometry.rx_positions_m,
        "azimuth_deg": content.azimuth_deg,
        "elevation_deg": content.elevation_deg,
        "coefficients": content.coefficients,
        "array_response": calibration.response(
            content.azimuth_deg, content.elevation_deg, phase_convention=convention
        ),
        "decoupling": content.decoupling,
        **couplings,
    }
    return {name: value for name, value in arrays.items() if value is not None}


def json_text(content: Content) -> str:
    description = [*content.statement(), "A complex number is the pair [re, im]."]
    document = named_arrays(content) | {
        "description": description,
        "provenance": content.calibration.provenance,
    }
    members = (f"  {to_json(name)}: {to_json(value, indent=None)}" for name, value in document.items())
    return "{\n" + ",\n".join(members) + "\n}\n"


def csv_text(content: Content) -> str:
    lines = [f"# {_inert(sentence)}" for sentence in content.statement()]
    lines.append("azimuth_deg,elevation_deg,tx,rx,re,im,mag_db,phase_deg")
    for (direction, tx, rx), value in np.ndenumerate(content.coefficients):
        place = (content.azimuth_deg[direction], content.elevation_deg[direction], tx, rx)
        parts = (value.real, value.imag, 20 * np.log10(abs(value)), np.angle(value, deg=True))
        lines.append(",".join(f"{number:.12g}" for number in (*place, *parts)))
    return "\n".join(lines) + "\n"


def _inert(sentence: str) -> str:
    """A spreadsheet splits a remark at commas and semicolons, and would run a piece that begins as a formula."""
    return re.sub(r"[,;][\s,;]*(?=[-=+@])", " ", sentence.replace('"', "'"))
