"""CST's far field as text (`farfield (f=10) [1].txt`), and its far-field source (`.ffs`)."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from hil.arrays import RealArray
from hil.errors import InputError
from hil.formats.solvers.far_field import (
    FarField,
    frame_of,
    grid_in,
    is_numbers,
    numbered_lines,
    numbers_in,
    spherical,
)  # fmt: skip
from hil.units import to_unit

HEADER = re.compile(r"Theta\s*\[deg.*Abs\(.*Phase\(", re.IGNORECASE)
_COLUMN = re.compile(r"([\w.]+)\s*(?:\(([^)]*)\))?\s*\[([^\]]*)\]")
_FREQUENCY = re.compile(r"\(f\s*=\s*(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)\s*([kMG]?Hz)?\)", re.IGNORECASE)
_COMPONENTS = {"theta": "theta", "phi": "phi", "horiz": "H", "verti": "V", "left": "LHCP", "right": "RHCP"}
_HIGHEST_GHZ = 500  # a larger number in a name is in MHz


def port_of(path: Path) -> str:
    """The same for the files of one port at all frequencies."""
    return _FREQUENCY.sub("", str(path))


def read_cst_text(text: str, path: Path, given_hz: RealArray, notes: list[str]) -> list[FarField]:
    lines = numbered_lines(text, str(path))
    at = next(at for at, (_, line) in enumerate(lines) if HEADER.search(line))
    columns = [tuple(word.strip().lower() for word in each) for each in _COLUMN.findall(lines[at][1])]
    grid = grid_in([line for line in lines[at + 1 :] if is_numbers(line[1])], str(path), None, len(columns))
    values = {(function, of): grid[:, index] for index, (function, of, _) in enumerate(columns)}
    units = {(function, of): unit for function, of, unit in columns}
    total = next(of for function, of, _ in columns if function == "abs")
    if total.startswith("dir"):
        notes.append(
            "CST's directivity scales each port to the power that it radiates, so differences of gain between "
            "the ports are lost. Export the E-field, or the realized gain."
        )
    components: dict[str, Any] = {}
    for of in [of for function, of in values if function == "phase" and ("abs", of) in values]:
        size, unit = values["abs", of], units["abs", of]
        # Without a unit it is a gain, and so a power.
        size = (
            10 ** (size / 20)
            if "db" in unit
            else size
            if unit.startswith(("v", "a"))
            else np.sqrt(np.abs(size))
        )
        components[_COMPONENTS.get(of, of)] = size * np.exp(1j * np.radians(values["phase", of]))
    if not components or not {("theta", ""), ("phi", "")} <= set(values):
        raise InputError(
            f"{path} lacks Theta, Phi, or a component's Abs and Phase. Export the far field whole."
        )
    return [
        FarField(values["theta", ""], values["phi", ""], components, _frequency_hz(path, given_hz, notes))
    ]


def _frequency_hz(path: Path, given_hz: RealArray, notes: list[str]) -> float | None:
    """The name has it in the project's unit, which it does not state."""
    match = _FREQUENCY.search(path.name)
    if match is None or match[2]:
        return match and to_unit(f"{match[1]} {match[2]}", "Hz")
    number = float(match[1].replace(",", "."))
    if len(given_hz) and number:
        return float(number * 1000.0 ** np.round(np.log10(given_hz[0] / number) / 3))
    unit = "GHz" if number < _HIGHEST_GHZ else "MHz" if number < 1e6 else "Hz"
    notes.append(f"CST's file names give the frequency without its unit, which is taken to be {unit}.")
    return to_unit(f"{number} {unit}", "Hz")


def read_ffs(text: str, name: str) -> list[FarField]:
    """The wording of its remarks varies, but the values between them have a fixed order."""
    lines = [line for line in numbered_lines(text, name) if not line[1].startswith("//")]
    kind = next(
        (at for at, (_, line) in enumerate(lines[:5]) if line.lower().strip(",;") == "farfield"), None
    )
    if kind is None:
        raise InputError(f"{name} is not of the data type Farfield. Export it as a far-field source.")
    at = kind + 1

    def take(count: int) -> RealArray:
        nonlocal at
        if at >= len(lines):
            raise InputError(f"{name} is cut short. Export it again.")
        at += 1
        return numbers_in(lines[at - 1][1], f"{name}:{lines[at - 1][0]}", count)

    count, origin_m, z_axis, x_axis = int(take(1)[0]), take(3), take(3), take(3)
    # Before each frequency stand the radiated, the accepted and the stimulated power.
    frequencies_hz = [[take(1)[0] for _ in range(4)][-1] for _ in range(count)]
    fields = []
    for frequency_hz in frequencies_hz:
        rows = int(np.prod(take(2)))
        grid = grid_in(lines[at : at + rows], name, rows, 6)
        at += rows
        frame = frame_of(x_axis, z_axis, name)
        fields.append(
            FarField(grid[:, 1], grid[:, 0], spherical(grid[:, 2:]), frequency_hz, "", origin_m, frame)
        )
    if not fields or any(is_numbers(line) for _, line in lines[at:]):
        raise InputError(f"{name} has other rows than it announces. Export it again.")
    return fields
