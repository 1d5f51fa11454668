"""The printed report of NEC-2 and its kin."""

import re

import numpy as np

from hil.arrays import RealArray
from hil.errors import InputError
from hil.formats.solvers.far_field import FarField, is_numbers, number_ports

BANNER = re.compile(r"NUMERICAL ELECTROMAGNETICS CODE|-[- ]+RADIATION PATTERNS[- ]+-")
_SECTION = re.compile(r"\s*-[- ]{3,}([A-Z][A-Z ]+[A-Z])[- ]{3,}-\s*")
_FREQUENCY = re.compile(r"FREQUENCY\s*[:=]\s*([\d.]+(?:E[-+]?\d+)?)\s*MHZ")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?")  # Fortran's columns may touch
_PATTERN_COLUMNS = 11


def read_nec(text: str, name: str, notes: list[str]) -> list[FarField]:
    """Each excitation is a port."""
    frequency_hz, section = None, ""
    centres_m: dict[int, RealArray] = {}
    sources: list[int] = []
    patterns: list[tuple[float | None, list[int], list[list[float]]]] = []
    for number, line in enumerate(text.upper().replace("\N{MINUS SIGN}", "-").split("\n"), 1):
        if heading := _SECTION.fullmatch(line):
            section = heading[1]
            sources = [] if section == "ANTENNA INPUT PARAMETERS" else sources
            patterns += [(frequency_hz, sources, [])] if section == "RADIATION PATTERNS" else []
        elif stated := _FREQUENCY.search(line):
            frequency_hz = float(stated[1]) * 1e6
        elif "DATA CARD" in line or "AVERAGE POWER GAIN" in line:
            section = ""
        elif is_numbers(line):
            values = [float(word) for word in _NUMBER.findall(line)]
            if section == "SEGMENTATION DATA" and len(values) > 3:
                centres_m[int(values[0])] = np.array(values[1:4])
            elif section == "ANTENNA INPUT PARAMETERS" and len(values) > 1:
                sources.append(int(values[1]))
            elif section == "RADIATION PATTERNS":
                if len(values) != _PATTERN_COLUMNS:
                    raise InputError(f"{name}:{number}: this row of the pattern is damaged or cut short.")
                patterns[-1][2].append(values)
    if not patterns or not all(rows for _, _, rows in patterns):
        raise InputError(f"{name} holds no radiation pattern. Add an RP card, and run it again.")
    if section == "RADIATION PATTERNS" and "RUN TIME" not in text[-500:].upper():
        raise InputError(f"{name} ends within its pattern, so it is cut short.")
    if any(len(sources) > 1 for _, sources, _ in patterns):
        notes.append(
            f"{name} drives several sources at once. An element's own pattern needs one, with the rest loaded."
        )
    fields = [_far_field(*pattern, centres_m) for pattern in patterns]
    number_ports(fields)
    return fields


def _far_field(
    frequency_hz: float | None, sources: list[int], rows: list[list[float]], centres_m: dict[int, RealArray]
) -> FarField:
    grid = np.array(rows)
    theta, phi = (grid[:, at] * np.exp(1j * np.radians(grid[:, at + 1])) for at in (7, 9))
    feed_m = centres_m.get(sources[0]) if len(sources) == 1 else None
    return FarField(
        grid[:, 0], grid[:, 1], {"theta": theta, "phi": phi}, frequency_hz, str(sources), feed_m=feed_m
    )
