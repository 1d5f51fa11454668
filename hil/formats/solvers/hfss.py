"""HFSS's `.ffd`: two lines of start, stop and count, then the field with phi running fastest."""

import re

import numpy as np

from hil.errors import InputError
from hil.formats.solvers.far_field import FarField, grid_in, is_numbers, numbered_lines, numbers_in, spherical
from hil.units import to_unit

_FREQUENCY = re.compile(r"frequenc(y|ies)[\s,;:=]+([^;]*?)[\s,;]*", re.IGNORECASE)


def read_ffd(text: str, name: str) -> list[FarField]:
    lines = [
        (n, line) for n, line in numbered_lines(text, name) if is_numbers(line) or _FREQUENCY.fullmatch(line)
    ]
    if len(lines) < 3:
        raise InputError(
            f"{name} is empty or cut short: a .ffd has a line for theta, one for phi, and the field."
        )
    spans = [numbers_in(line, f"{name}:{number}", 3) for number, line in lines[:2]]
    stated = None
    blocks: list[tuple[float | None, list[tuple[int, str]]]] = []
    for number, line in lines[2:]:
        keyword = _FREQUENCY.fullmatch(line)
        if keyword and keyword[1].lower() == "ies":
            stated = numbers_in(keyword[2], f"{name}:{number}", 1)[0]
        elif keyword:
            blocks.append((to_unit(keyword[2], "Hz"), []))
        else:
            blocks = blocks or [(None, [])]
            blocks[-1][1].append((number, line))
    if not blocks or stated not in (None, len(blocks)):
        raise InputError(
            f"{name} holds {len(blocks)} frequencies where it announces {stated:g}. It is cut short."
        )
    grids = [grid_in(rows, name, int(spans[0][2]) * int(spans[1][2]), 4) for _, rows in blocks]
    angles = np.meshgrid(
        *(np.linspace(start, stop, int(count)) for start, stop, count in spans), indexing="ij"
    )
    return [
        FarField(angles[0].ravel(), angles[1].ravel(), spherical(grid), frequency_hz)
        for (frequency_hz, _), grid in zip(blocks, grids, strict=True)
    ]
