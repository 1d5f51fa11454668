"""A calibration as named arrays (`npz`, `mat`, NetCDF), as JSON and as CSV."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hil.core.budget import budget_summary
from hil.core.geometry import convert_phase
from hil.formats.conventions import EXPORTED_CALIBRATION
from hil.formats.exports.band import Band
from hil.formats.exports.content import Content, decoupling_of
from hil.formats.json_text import to_json
from hil.formats.labelled import Variable

_MOST_MATRIX_VALUES = 4_000_000
_COLUMNS = ("azimuth_deg", "elevation_deg", "tx", "rx", "re", "im", "mag_db", "phase_deg")


def facts_of(content: Content, band: Band | None) -> dict[str, Any]:
    """What has no axes."""
    calibration = content.calibration
    facts = {
        "format": EXPORTED_CALIBRATION,
        "format_version": 2 if len(content.rows) > 1 else 1,
        "description": "\n".join(_statement(content, band)),
        "method": calibration.method,
        "trusted": calibration.trusted,
        "simulated": bool(calibration.provenance.get("simulated")),
        "phase_convention": content.phase_convention,
        "operation": "multiply",
        "channel_order": content.axis_order,
        "coordinates": " ".join(_coordinate_names(content).values()) or None,
        "unchecked": "\n".join(calibration.unchecked) or None,
    }
    return {name: value for name, value in facts.items() if value is not None}


def variables_of(content: Content, band: Band | None) -> Iterator[Variable]:
    calibration, rows, convention = content.calibration, content.rows, content.phase_convention
    geometry, directions = calibration.model.geometry, (content.azimuth_deg, content.elevation_deg)

    def of_rows(name: str, axes: tuple[str, ...], values: Sequence[Any]) -> Iterator[Variable]:
        if all(value is not None for value in values):
            yield (
                (name, ("condition", *axes), np.asarray(values))
                if len(rows) > 1
                else (name, axes, np.asarray(values[0]))
            )

    for name in ("frequency_hz", "predicted_mismatch_db", "range_bias_m"):
        if (value := getattr(calibration, name)) is not None:
            yield name, (), np.array(value)
        if len(rows) > 1 and name != "frequency_hz":
            yield from of_rows(f"condition_{name}", (), [getattr(row, name) for row in rows])
    yield "tx_positions_m", ("tx", "xyz"), geometry.tx_positions_m
    yield "rx_positions_m", ("rx", "xyz"), geometry.rx_positions_m
    yield "azimuth_deg", ("direction",), content.azimuth_deg
    yield "elevation_deg", ("direction",), content.elevation_deg
    for name, label in _coordinate_names(content).items():
        yield from of_rows(label, (), [row.coordinates[name] for row in rows])
    axes, square = ("direction", "tx", "rx"), ("channel", "measured_channel")
    yield from of_rows("coefficients", axes, list(content.coefficients))
    yield from of_rows(
        "array_response", axes, [row.response(*directions, phase_convention=convention) for row in rows]
    )
    if content.decoupling is not None:
        yield from of_rows("decoupling", square, list(content.decoupling))
    for side in () if any(row.model.depends_on_direction for row in rows) else ("tx", "rx"):
        couplings = [getattr(row.model, side).coupling for row in rows]
        if all(each is not None for each in couplings):
            converted = [convert_phase(each, calibration.phase_convention, convention) for each in couplings]
            yield from of_rows(f"{side}_coupling", (side, f"{side}_element"), converted)
    for name in ("channel_delay_s", "channel_slope_db_per_hz"):
        slopes = [getattr(row.model, name) for row in rows]
        if any(each is not None for each in slopes):
            yield from of_rows(
                name, ("tx", "rx"), [np.zeros(geometry.shape) if each is None else each for each in slopes]
            )
    if band:
        banded, band_hz = ("direction", "band_frequency_hz", "tx", "rx"), band.frequency_hz
        yield "band_frequency_hz", ("band_frequency_hz",), band_hz
        yield from of_rows("band_coefficients", banded, list(band.coefficients))
        responses = [
            row.response(*directions, frequency_hz=band_hz, phase_convention=convention) for row in rows
        ]
        yield from of_rows("band_array_response", banded, responses)
        if _has_matrices(content, band):
            matrices = [[decoupling_of(row, convention, each) for each in band_hz] for row in rows]
            yield from of_rows("band_decoupling", ("band_frequency_hz", *square), matrices)
    for name in ("source", "cause", "mismatch_db") if calibration.error_budget else ():
        yield (
            f"error_budget_{name}",
            ("term",),
            np.array([getattr(term, name) for term in calibration.error_budget]),
        )


def named_arrays(content: Content, band: Band | None) -> dict[str, Any]:
    return facts_of(content, band) | {name: values for name, _, values in variables_of(content, band)}


def json_text(content: Content, band: Band | None) -> str:
    calibration = content.calibration
    document = {
        name: each for name, each in named_arrays(content, band).items() if "error_budget_" not in name
    }
    document |= {
        "description": [*_statement(content, band), "A complex number is the pair [re, im]."],
        "error_budget": budget_summary(calibration.error_budget),
        "unchecked": calibration.unchecked,
        "provenance": calibration.provenance,
    }
    members = (f"  {to_json(name)}: {to_json(value, indent=None)}" for name, value in document.items())
    return "{\n" + ",\n".join(members) + "\n}\n"


def csv_text(content: Content, band: Band | None) -> str:
    """Further columns come last, so that those of one frequency and condition keep their places."""
    text = io.StringIO()
    text.writelines(
        f"# {_inert(each)}\n" for each in (*content.statement(), *([band.remark] if band else []))
    )
    names, table = (
        _coordinate_names(content) if len(content.rows) > 1 else {},
        csv.writer(text, lineterminator="\n"),
    )
    table.writerow([*_COLUMNS, *["frequency_hz"] * bool(band), *names.values()])
    values = band.coefficients if band else content.coefficients[:, :, None]
    for (row, direction, frequency, tx, rx), value in np.ndenumerate(values):
        place = (content.azimuth_deg[direction], content.elevation_deg[direction], tx, rx)
        parts = (value.real, value.imag, 20 * np.log10(abs(value)), np.angle(value, deg=True))
        further = [band.frequency_hz[frequency]] if band else []
        table.writerow(
            map(_cell, (*place, *parts, *further, *(content.rows[row].coordinates[name] for name in names)))
        )
    return text.getvalue()


def _statement(content: Content, band: Band | None) -> list[str]:
    sentences = content.statement()
    if len(content.rows) > 1:
        sentences.append(
            "Each condition has a common factor of its own: divide by one channel before interpolating."
        )
    if band:
        sentences += [
            f"coefficients are at frequency_hz, and band_coefficients over band_frequency_hz. {band.remark}",
            *["The decoupling over the band is too large, and is left out."]
            * (content.decoupling is not None and not _has_matrices(content, band)),
        ]
    return sentences


def _has_matrices(content: Content, band: Band) -> bool:
    return (
        content.decoupling is not None
        and content.decoupling.size * len(band.frequency_hz) <= _MOST_MATRIX_VALUES
    )


def _coordinate_names(content: Content) -> dict[str, str]:
    """Each with the name that it is written under, which is none of ours."""
    ours = re.compile(
        r"method|trusted|operation|unchecked|coefficients|decoupling|array_response|predicted_mismatch_db|range_bias_m"
        r"|term|xyz|re|im|mag_db|phase_deg|.x_coupling|(band|channel|condition|error_budget)(_.*)?"
    )
    return {
        name: f"label_{name}" if ours.fullmatch(name) else name for name in content.calibration.coordinates
    }


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return f"'{value}" if value[:1] in ("=", "+", "-", "@") else " ".join(value.split())
    return f"{value:.12g}"


def _inert(sentence: str) -> str:
    """A spreadsheet splits a remark at commas and semicolons, and would run a piece that begins as a formula."""
    return re.sub(r"[,;][\s,;]*(?=[-=+@])", " ", sentence.replace('"', "'"))
