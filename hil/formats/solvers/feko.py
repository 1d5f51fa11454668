"""Feko's `.ffe`: blocks of `#Key: value` lines, each above its field."""

import re

import numpy as np

from hil.arrays import RealArray
from hil.errors import InputError
from hil.formats.naming.order import elements_named, in_element_order
from hil.formats.solvers.far_field import (
    FarField,
    frame_of,
    grid_in,
    is_numbers,
    number_ports,
    numbered_lines,
    numbers_in,
    spherical,
)  # fmt: skip

_COLUMNS = ("theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")


def read_ffe(text: str, name: str) -> list[FarField]:
    """Each configuration is a port. Names such as `Port 2` or `tx1` give their order."""
    blocks: list[tuple[dict[str, str], list[tuple[int, str]]]] = []
    for number, line in numbered_lines(text, name):
        if line.startswith("#") and not line.startswith("##"):
            if not blocks or blocks[-1][1]:
                blocks.append(({}, []))
            key, colon, value = line[1:].partition(":")
            if colon or "theta" in key.lower():
                blocks[-1][0][key.strip().lower() if colon else "columns"] = (value if colon else key).strip(
                    " ,;"
                )
        elif blocks and is_numbers(line):
            blocks[-1][1].append((number, line))
    if not blocks:
        raise InputError(f"{name} holds no far field. Export it again.")
    fields = [_block(keys, rows, name) for keys, rows in blocks]
    if named := elements_named([each.port for each in fields], of_either_side=True):
        fields = [fields[at] for at in in_element_order(named)]
    number_ports(fields)
    return fields


def _block(keys: dict[str, str], rows: list[tuple[int, str]], name: str) -> FarField:
    def stated(key: str, default: list[float]) -> RealArray:
        return (
            numbers_in(keys[key].strip("() "), f"{name}: {key}", len(default))
            if key in keys
            else np.array(default)
        )

    names = re.findall(r"[a-z][\w()']*", keys.get("columns", " ".join(_COLUMNS)).lower())
    if keys.get("coordinate system", "spherical").lower() != "spherical" or not set(_COLUMNS) <= set(names):
        raise InputError(
            f"{name} is not a far field over theta and phi. Request it in spherical coordinates."
        )
    count = int(stated("no. of theta samples", [0])[0] * stated("no. of phi samples", [0])[0])
    grid = grid_in(rows, name, count or None, len(names))[:, [names.index(column) for column in _COLUMNS]]
    u, v = stated("u-vector", [1, 0, 0]), stated("v-vector", [0, 1, 0])
    return FarField(
        grid[:, 0],
        grid[:, 1],
        spherical(grid[:, 2:]),
        float(stated("frequency", [0])[0]) or None,
        keys.get("configuration name", ""),
        stated("origin", [0, 0, 0]),
        frame_of(u, np.cross(u, v), name),
    )
