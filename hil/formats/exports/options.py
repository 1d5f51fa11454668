"""The options of an export, and the part of a calibration that they choose. None relabels anything."""

import dataclasses
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from hil.captures.advice import setting
from hil.captures.selection import selected
from hil.core.calibration import Calibration
from hil.core.coordinates import POLARISATION, SAME_TEMPERATURE_C, TEMPERATURE, alike, varying
from hil.core.geometry import PhaseConvention
from hil.errors import InputError, suggest
from hil.formats.given import point_values
from hil.schema import Schema

_MOST_TEMPERATURES = 1000


class ExportOptions(Schema):
    azimuth_deg: tuple[float, ...] | None = None
    elevation_deg: tuple[float, ...] | None = None
    """The directions to export. By default the calibration's own table, or else boresight."""
    frequency_hz: tuple[float, ...] | None = None
    """One frequency to export alone, or those at which to give the band."""
    band: bool | None = None
    """Whether to give the band too. By default all formats that can do so, except CSV."""
    temperature_c: tuple[float, ...] | None = Field(default=None, max_length=_MOST_TEMPERATURES)
    """By default those that were measured. Others between them are interpolated."""
    polarisation: str | None = None
    select: dict[str, Any] = Field(default_factory=dict)
    """The conditions to keep: for a coordinate, its value, a list, or `from` and `to`."""
    phase_convention: PhaseConvention | None = None
    """That of the data which the export will correct. By default that of the data which was fitted."""
    fixed_bits: int | None = Field(default=None, ge=8, le=32)
    """Makes a C header fixed point, with words of this many bits."""
    c_prefix: str = Field(default="hil_cal", pattern=r"^[A-Za-z][A-Za-z0-9_]{0,30}$")
    board: str | None = None
    transmitters: tuple[int, ...] | None = None
    receivers: tuple[int, ...] | None = None
    """For the TI line: the antennas that the calibration covers, counted from 1."""
    profile: Path | None = None
    """For TI's cascade: the .mmwave.json of the data to be corrected. By default the calibration's own sweep."""

    @field_validator("azimuth_deg", "elevation_deg", "frequency_hz", "temperature_c", mode="before")
    @classmethod
    def _listed(cls, value: Any, field: Any) -> Any:
        return None if value is None else np.ravel(point_values(field.field_name, value)).tolist()

    @field_validator("polarisation", mode="before")
    @classmethod
    def _label(cls, value: Any) -> Any:
        return str(value) if isinstance(value, int) else value


def narrowed(calibration: Calibration, options: ExportOptions) -> Calibration:
    """With only the series over temperature that are asked for, and at one frequency if one is."""
    parts = list(calibration.conditions or (calibration,))
    wanted = options.select | ({POLARISATION: options.polarisation} if options.polarisation else {})
    for name in (*wanted, *[TEMPERATURE] * bool(options.temperature_c)):
        if name not in calibration.coordinates:
            known = suggest(name, calibration.coordinates) if calibration.coordinates else "Leave it out."
            raise InputError(f"This calibration's data named no {name}, so none can be chosen. {known}")
    for name, value in wanted.items():
        parts = parts if name == TEMPERATURE else _selected(parts, name, value)
    for frequency_hz in options.frequency_hz or ():
        if lacking := [part for part in parts if not part.coverage.holds_frequency(frequency_hz)]:
            raise InputError(
                f"{frequency_hz / 1e9:g} GHz lies outside where this calibration holds ({lacking[0].coverage}). "
                "Choose a frequency within that."
            )
    if options.frequency_hz and len(options.frequency_hz) == 1:
        parts = [part.at(options.frequency_hz[0]) for part in parts]
    return gathered(calibration, parts)


def rows_of(calibration: Calibration, options: ExportOptions) -> list[Calibration]:
    """One for each condition that is to be written."""
    parts = list(calibration.conditions or (calibration,))
    if not options.temperature_c:
        return (
            _selected(parts, TEMPERATURE, options.select[TEMPERATURE])
            if TEMPERATURE in options.select
            else parts
        )
    if TEMPERATURE in options.select:
        raise InputError("Give temperature_c by itself or in select, not both.")
    held = [part.coordinates for part in parts]
    names, rows = varying(held), {}
    for others in ({name: each[name] for name in names} for each in held):
        if (series := tuple(alike(held, others))) in rows:
            continue
        lowest_c, highest_c = (float(held[at][TEMPERATURE]) for at in (series[0], series[-1]))
        for temperature_c in options.temperature_c:
            if not lowest_c - SAME_TEMPERATURE_C <= temperature_c <= highest_c + SAME_TEMPERATURE_C:
                span = " to ".join(dict.fromkeys(f"{end:.4g}" for end in (lowest_c, highest_c)))
                raise InputError(
                    f"{temperature_c:g} degC lies outside where this calibration holds ({span} degC). "
                    "Choose a temperature within that."
                )
        within_c = np.unique(np.clip(options.temperature_c, lowest_c, highest_c)).tolist()
        rows[series] = [calibration.at(None, each, **others) for each in within_c]  # type: ignore[arg-type]
    return [row for each in rows.values() for row in each]


def gathered(whole: Calibration, parts: list[Calibration]) -> Calibration:
    """Some of its conditions as one calibration. The verdict stays the whole's, and of several the prediction too."""
    own_c = float(whole.coordinates.get(TEMPERATURE, 0.0))
    nearest = min(parts, key=lambda part: abs(float(part.coordinates.get(TEMPERATURE, 0.0)) - own_c))
    kept = {name: getattr(whole, name) for name in ("problems", "unchecked", "provenance", "solve_seconds")}
    kept |= {"figures": {**whole.figures, **nearest.figures}, "warnings": whole.warnings}
    if len(parts) > 1:
        kept |= {name: getattr(whole, name) for name in ("predicted_mismatch_db", "error_budget")}
    return dataclasses.replace(nearest, **kept, conditions=tuple(parts) if len(parts) > 1 else ())


def refuse_several(rows: list[Calibration], holder: str) -> None:
    """For a format that can at most follow the temperature."""
    if names := varying([row.coordinates for row in rows]):
        values = list(dict.fromkeys(row.coordinates[names[0]] for row in rows))
        choice = (
            setting(POLARISATION, values[0])
            if names[0] == POLARISATION
            else setting("select", {names[0]: values[0]})
        )
        raise InputError(
            f"{holder} holds one {names[0]}, and this calibration {', '.join(map(str, values))}. "
            f"Export each by itself: give {choice} for the first."
        )


def _selected(parts: list[Calibration], name: str, wanted: Any) -> list[Calibration]:
    return list(compress(parts, selected(name, np.array([part.coordinates[name] for part in parts]), wanted)))
