"""What a user can say about files that do not describe themselves."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from hil.arrays import RealArray
from hil.captures.fields import CAPTURE_FIELDS
from hil.captures.shapes import check_axes
from hil.errors import InputError
from hil.schema import Schema
from hil.units import Metres, Ohms

Pair = tuple[str, str]


def axes_matrix(axes: Sequence[str]) -> RealArray:
    """[our axis, the solver's axis]"""
    return np.array([np.eye(3)["xyz".index(axis[-1])] * (-1 if axis[0] == "-" else 1) for axis in axes])


class ReadOptions(Schema):
    dataset: str | None = None
    """Which of a run's datasets to read, or of a file's structures or groups."""
    band: bool | None = None
    """Of a run with an analyser: whether to read the whole sweep of each pattern, or one frequency."""
    select: dict[str, Any] = Field(default_factory=dict)
    """The part to keep: for a coordinate, an angle or a column, its value, a list, or `from` and `to`."""
    name_pattern: str | None = None
    """What each file's name says about it, as in `az{azimuth_deg}.bin`."""
    rename: dict[str, str | None] = Field(default_factory=dict)
    """A file's own names for fields or columns, each with ours, or null to pass over it."""
    reverse_azimuth: bool = False
    reverse_elevation: bool = False
    check_units: bool = True
    """Refuse values that only make sense in another unit."""

    axes: tuple[str, ...] | None = None
    """The data's axes, slowest first, from point, frame, chirp, frequency, tx, rx, sample and iq."""
    iq_order: Literal["iq", "qi"] | None = None
    sample_type: str | None = None
    """Of a raw file: int16, float32, complex64, >i2 and so on."""
    shape: tuple[int, ...] | None = None
    """Of a raw file: the length of each axis. One may be -1."""
    header_bytes: int = Field(default=0, ge=0)
    drop_partial_frame: bool = False
    keep_chirps: int | None = Field(default=None, ge=1)
    """Average each point's chirps down to this many. By default as many are kept as fit in 128 MB."""

    profile: Path | None = None
    """The .cfg or .mmwave.json of a TI raw capture."""
    board: str | None = None
    board_pitch_m: Metres | None = Field(default=None, gt=0)
    lanes: Literal[2, 4] | None = None
    reordered: bool = False
    msb_toggled: bool = False

    sheet: str | None = None
    decimal: Literal["point", "comma"] | None = None
    columns: tuple[str | None, ...] | None = None
    """The names of the columns of a table that has no header."""

    solver_axes: tuple[str, str, str] | None = None
    """The solver's axes that are our x, y and z, as in `x,z,-y`."""
    phase_reference: Literal["origin", "element"] | None = None
    """What the phase of a solver's patterns refers to."""

    probe_port: int | None = Field(default=None, ge=1)
    """Of S-parameters that are patterns: the port of the antenna that faces the array."""
    pair_ports: list[Pair] | dict[str, Pair] | None = None
    """The two ports of each .s2p: in the order of the files, or by a part of each file's name."""
    port_order: list[str] | None = None
    reference_impedance_ohm: Ohms = Field(default=50.0, gt=0)

    @field_validator("iq_order", "decimal", "phase_reference", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value

    @field_validator("solver_axes", mode="before")
    @classmethod
    def _three_axes(cls, value: Any) -> Any:
        if value is None:
            return None
        text = value if isinstance(value, str) else ",".join(map(str, np.ravel(value)))
        axes = tuple(axis.removeprefix("+") for axis in text.lower().replace(",", " ").split())
        if sorted(axis.removeprefix("-") for axis in axes) != ["x", "y", "z"]:
            raise InputError("name each of x, y and z once, with its sign, as in x,z,-y.")
        if np.linalg.det(axes_matrix(axes)) < 0:
            raise InputError(f"{text} would mirror the array. Change the sign of one axis, as in x,z,-y.")
        return axes

    @field_validator("axes")
    @classmethod
    def _known_axes(cls, axes: tuple[str, ...] | None) -> tuple[str, ...] | None:
        lowered = axes and tuple(axis.lower() for axis in axes)
        check_axes(lowered or ())
        return lowered


READ_OPTIONS: tuple[str, ...] = (*CAPTURE_FIELDS, *ReadOptions.model_fields)
"""The names that `--set` hands to the readers."""
