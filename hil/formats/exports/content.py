"""What an exported calibration holds, whatever its format."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from hil.arrays import ComplexArray, RealArray
from hil.core.calibration import Calibration
from hil.core.geometry import PhaseConvention, direction_arrays
from hil.formats.conventions import DIRECTIONS, EXPORTED_CALIBRATION, SIMULATED, phase_sentence
from hil.formats.factors import channel_factors, finite_coefficients
from hil.formats.given import point_values
from hil.formats.text import one_line, some_of
from hil.schema import Schema

_MAX_DECOUPLED_CHANNELS = 1024


class ExportOptions(Schema):
    azimuth_deg: tuple[float, ...] | None = None
    elevation_deg: tuple[float, ...] | None = None
    """The directions to export. By default the calibration's own table, or else boresight."""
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

    @field_validator("azimuth_deg", "elevation_deg", mode="before")
    @classmethod
    def _angles(cls, value: Any) -> Any:
        return None if value is None else np.ravel(point_values("angle_deg", value)).tolist()


@dataclass(frozen=True, eq=False)
class Content:
    calibration: Calibration
    phase_convention: PhaseConvention
    azimuth_deg: RealArray
    elevation_deg: RealArray
    coefficients: ComplexArray
    """[direction, tx, rx], to multiply by."""
    decoupling: ComplexArray | None
    """[channel, channel]: undoes gains and coupling for every direction at once, where a matrix can."""
    dropped: tuple[str, ...]

    def statement(self) -> list[str]:
        """How to use the numbers, as sentences."""
        tx, rx = self.coefficients.shape[1:]
        matrix = (
            "Or, for all directions at once, multiply the column of channels from the left by decoupling."
        )
        return [
            *origin(self.calibration),
            "Multiply each channel by its coefficient; do not divide. An echo from that direction then looks ideal.",
            *([matrix] if self.decoupling is not None else []),
            phase_sentence(self.phase_convention),
            f"Channel order: coefficients[direction, tx, rx] with {tx} tx and {rx} rx in the order of the "
            f"array's positions. Counted from 0, channel = tx * {rx} + rx.",
            DIRECTIONS,
            *self.dropped,
        ]


def origin(calibration: Calibration) -> list[str]:
    """Where the calibration came from, and how far it can be trusted."""
    provenance = calibration.provenance
    facts = {name: provenance.get(name) for name in ("serial", "created", "started")}
    facts["inputs"] = some_of(provenance.get("inputs") or [], 3)
    bias_m = calibration.range_bias_m
    sentences = [
        f"{EXPORTED_CALIBRATION} by {calibration.method}, which holds for {calibration.coverage}.",
        *([SIMULATED] if provenance.get("simulated") else []),
        *(f"NOT TO BE TRUSTED: {problem}" for problem in calibration.problems),
        *(f"Warning: {warning}" for warning in calibration.warnings),
        *(f"{name.capitalize()}: {value}" for name, value in facts.items() if value),
        *([f"Subtract the range bias of {bias_m:.6g} m from measured ranges."] if bias_m else []),
    ]
    return [one_line(sentence) for sentence in sentences]


def content_of(calibration: Calibration, options: ExportOptions, holds_matrix: bool) -> Content:
    convention = options.phase_convention or calibration.phase_convention
    azimuth_deg, elevation_deg = directions_of(calibration, options)
    coefficients = finite_coefficients(calibration, azimuth_deg, elevation_deg, convention)
    model, channels = calibration.model, coefficients[0].size
    decoupling = None
    dropped: tuple[str, ...] = ()
    if holds_matrix and not model.depends_on_direction and channels <= _MAX_DECOUPLED_CHANNELS:
        unit_inputs = np.eye(channels, dtype=complex).reshape(channels, *model.geometry.shape)
        decoupling = calibration.correct(unit_inputs, phase_convention=convention).reshape(channels, -1).T
        if not np.any(decoupling - np.diag(np.diag(decoupling))):
            decoupling = None
    if decoupling is None and len(coefficients) == 1:
        dropped = channel_factors(calibration, azimuth_deg[0], elevation_deg[0], convention).dropped
    elif decoupling is None:
        dropped = (
            f"The coefficients are exact at these {len(coefficients)} directions only. The calibration's "
            "interpolation between them is dropped, and echoes from several directions need a row each.",
        )
    return Content(calibration, convention, azimuth_deg, elevation_deg, coefficients, decoupling, dropped)


def directions_of(
    calibration: Calibration, options: ExportOptions, table: bool = True
) -> tuple[RealArray, RealArray]:
    """Those asked for; else the calibration's table; else boresight, or the middle of a coverage that lacks it."""
    model, coverage = calibration.model, calibration.coverage
    tables = [t for t in (model.tx.pattern, model.rx.pattern, model.channel_table) if t is not None]
    if table and tables and options.azimuth_deg is None and options.elevation_deg is None:
        pairs = np.concatenate([np.stack([t.elevation_deg, t.azimuth_deg], axis=1) for t in tables])
        elevation_deg, azimuth_deg = np.unique(pairs.round(6), axis=0).T
        inside = coverage.holds(azimuth_deg, elevation_deg)
        if inside.any():
            return azimuth_deg[inside], elevation_deg[inside]
    elevation = options.elevation_deg or np.clip(0.0, *coverage.elevation_deg)
    ahead = coverage.holds(np.zeros(1), np.array(coverage.elevation_deg[:1]))[0]
    return direction_arrays(
        options.azimuth_deg or (0.0 if ahead else np.mean(coverage.azimuth_deg)), elevation
    )
