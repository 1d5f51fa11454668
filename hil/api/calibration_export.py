"""Writes the chosen part of a calibration in one format, and tells what that format dropped."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from hil.core.calibration import Calibration
from hil.errors import InputError
from hil.formats.calibration_file import save_calibration
from hil.formats.exports.band import band_of
from hil.formats.exports.c_header import c_header
from hil.formats.exports.choice import CALIBRATION_FORMATS
from hil.formats.exports.content import Content, content_of
from hil.formats.exports.netcdf import write_variables
from hil.formats.exports.numeric import csv_text, facts_of, json_text, named_arrays, variables_of
from hil.formats.exports.options import ExportOptions, gathered, narrowed, refuse_several, rows_of
from hil.formats.exports.over_temperature import interpolable
from hil.formats.exports.ti_cascade import cascade_file
from hil.formats.exports.ti_line import ti_text
from hil.formats.json_text import to_json
from hil.formats.losses import band_dropped, band_loss_db, has_band, temperatures_dropped
from hil.formats.output import PathLike, new_file
from hil.formats.plain.capture_file import write_arrays
from hil.schema import labelled, validate

_TI = ("ti", "ti-cascade")
_WITH_BAND = ("npz", "mat", "netcdf", "json", "csv")
_ONLY_FOR = {
    "fixed_bits": ("c",), "c_prefix": ("c",), "board": _TI, "transmitters": _TI, "receivers": ("ti",),
    "profile": ("ti-cascade",), "band": _WITH_BAND,
}  # fmt: skip
_CHOOSING = ("frequency_hz", "temperature_c", "polarisation", "select")
_NOTHING_DB = -100.0  # rounding
_MOST_VALUES, _MOST_AS_TEXT = 4_000_000, 300_000  # over a band that was not asked for: about 130 and 30 MB


def export_calibration(
    calibration: Calibration, out: PathLike, form: str, settings: Mapping[str, Any], overwrite: bool
) -> dict[str, Any]:
    options = _options(form, settings)
    whole = narrowed(calibration, options)
    rows = rows_of(whole, options)
    chosen = gathered(whole, rows)
    summary: dict[str, Any] = {
        "out": str(out),
        "format": form,
        "trusted": calibration.trusted,
        "simulated": bool(calibration.provenance.get("simulated")),
        "phase_convention": "beat"
        if form in _TI
        else options.phase_convention or calibration.phase_convention,
        "operation": "multiply",
    }
    if form == "h5":
        if len(rows) > 1 and (options.temperature_c or "temperature_c" in options.select):
            raise InputError("A calibration file holds all its temperatures, or one. Choose one, or none.")
        save_calibration(chosen if settings else calibration, out, overwrite=overwrite)
        found: dict[str, Any] = {"warnings": []}
    elif form in _TI:
        refuse_several(rows, "TI's format")
        one = dataclasses.replace(chosen, conditions=())
        found = _for_ti(one, options, temperatures_dropped(one, rows), out, form, overwrite)
    elif form == "c":
        refuse_several(rows, "A C header")
        found = _for_c(content_of(chosen, rows, options, holds_matrix=True), whole, options, out, overwrite)
    else:
        found = _as_numbers(content_of(chosen, rows, options, form != "csv"), options, out, form, overwrite)
    return summary | found | {"problems": list(calibration.problems)}


def _options(form: str, settings: Mapping[str, Any]) -> ExportOptions:
    if form not in CALIBRATION_FORMATS:
        raise InputError(
            f"A calibration is written as {', '.join(CALIBRATION_FORMATS)}; {form} is for measured data."
        )
    options = validate(ExportOptions, dict(settings), labelled("option of export"))
    for name in settings:
        if (form == "h5" and name not in _CHOOSING) or form not in _ONLY_FOR.get(name, (form,)):
            raise InputError(f"The option {name} has no effect on the format {form}. Leave it out.")
    if len(options.frequency_hz or ()) > 1 and (form not in _WITH_BAND or options.band is False):
        raise InputError(
            f"Several frequencies need a band, which {', '.join(_WITH_BAND)} can hold. Give one."
        )
    return options


def _for_ti(
    calibration: Calibration,
    options: ExportOptions,
    lost: list[str],
    out: PathLike,
    form: str,
    overwrite: bool,
) -> dict[str, Any]:
    if form == "ti":
        text, result = ti_text(calibration, options, lost)
        _write(text, out, overwrite)
        return {"line": result.line, "warnings": [*result.dropped, *lost]}
    arrays, dropped = cascade_file(calibration, options, lost)
    write_arrays(arrays, out, "mat", overwrite)
    return {"warnings": [*dropped, *lost]}


def _for_c(
    content: Content, whole: Calibration, options: ExportOptions, out: PathLike, overwrite: bool
) -> dict[str, Any]:
    found: dict[str, Any] = {"directions": len(content.azimuth_deg)}
    dropped, remarks = band_dropped(content.rows), []
    models = [row.model for row in content.rows]
    if dropped and any(
        each.channel_delay_s is not None or each.channel_slope_db_per_hz is not None for each in models
    ):
        left_db = max(
            band_loss_db(row, keeps_delays=True, keeps_slopes=True) for row in content.rows if has_band(row)
        )
        left = f"{left_db:.1f} dB" if left_db > _NOTHING_DB else "nothing"
        dropped[0] += f" With the tables of the channels' delays and slopes, {left} is left."
        sign = "-" if content.phase_convention == "beat" else "+"
        remarks.append(
            f"To use those, also multiply each channel by exp({sign}j 2 pi delay df) * 10^(-slope df / 20), where df "
            f"is the frequency less {options.c_prefix}_frequency_hz. Do that before decoupling."
        )
    if len(content.rows) > 1:
        content, loss_db = interpolable(content, whole, options)
        found |= {"temperatures": len(content.rows), "interpolation_mismatch_db": loss_db}
        remarks.append(f"Interpolating between the temperatures costs a mismatch of up to {loss_db:.1f} dB.")
    content = dataclasses.replace(content, dropped=(*content.dropped, *dropped))
    header = c_header(content, options.c_prefix, options.fixed_bits, remarks)
    _write(header.text, out, overwrite)
    return found | {
        "quantisation_mismatch_db": header.quantisation_mismatch_db,
        "warnings": list(content.dropped),
    }


def _as_numbers(
    content: Content, options: ExportOptions, out: PathLike, form: str, overwrite: bool
) -> dict[str, Any]:
    is_wanted = form != "csv" or len(options.frequency_hz or ()) > 1 if options.band is None else options.band
    band = (
        band_of(content, options, _MOST_AS_TEXT if form in ("csv", "json") else _MOST_VALUES)
        if is_wanted
        else None
    )
    if not is_wanted:
        dropped = [f"{text} To keep it, give band=true." for text in band_dropped(content.rows)]
        content = dataclasses.replace(content, dropped=(*content.dropped, *dropped))
    if form in ("csv", "json"):
        _write((csv_text if form == "csv" else json_text)(content, band), out, overwrite)
    elif form == "netcdf":
        facts = facts_of(content, band) | {"provenance": to_json(content.calibration.provenance, indent=None)}
        facts.pop("coordinates", None)  # NetCDF has its own use for the word
        write_variables(list(variables_of(content, band)), facts, out, overwrite)
    else:
        write_arrays(named_arrays(content, band), out, form, overwrite)
    found: dict[str, Any] = {"directions": len(content.azimuth_deg)}
    found |= {"conditions": len(content.rows)} if len(content.rows) > 1 else {}
    found |= {"frequencies": len(band.frequency_hz)} if band else {}
    return found | {"warnings": list(content.dropped)}


def _write(text: str, out: PathLike, overwrite: bool) -> None:
    with new_file(out, overwrite) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
