"""The part of GRBL's G-code that positions an axis."""

import re
from dataclasses import dataclass, field, replace

_WORD = re.compile(r"([A-Z])([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))?")
_GROUP_OF_CODE = {
    0: "motion", 1: "motion", 20: "units", 21: "units", 90: "distance", 91: "distance",
    4: "once", 53: "once", 17: "plane", 54: "system", 94: "feed mode",
}  # fmt: skip
_LARGEST = 1e7


class GcodeError(Exception):
    """Carries the number of an `error:n`."""


@dataclass(frozen=True)
class Modes:
    motion: int = 0
    units: int = 21
    distance: int = 90
    tool: int = 0
    feed: float = 0.0
    """In mm/min."""

    def __str__(self) -> str:
        return f"[GC:G{self.motion} G54 G17 G{self.units} G{self.distance} G94 M5 M9 T{self.tool} F{self.feed:.0f} S0]"


@dataclass(frozen=True)
class Block:
    modes: Modes
    """As they stand after it."""
    axes_mm: dict[str, float] = field(default_factory=dict)
    in_machine_coordinates: bool = False
    dwell_s: float | None = None


def parse(line: str, modes: Modes, jog: bool = False) -> Block:
    """Takes a line without blanks or comments, in capitals."""
    codes, values = _words(line, jog)
    units, motion = codes.get("units", modes.units), 1 if jog else codes.get("motion", modes.motion)
    scale = 25.4 if units == 20 else 1.0
    axes_mm = {letter: values[letter] * scale for letter in "XYZ" if letter in values}
    feed = values["F"] * scale if "F" in values else 0.0 if jog else modes.feed
    dwells = codes.get("once") == 4
    if dwells != ("P" in values):
        raise GcodeError(28 if dwells else 36)
    if axes_mm and motion == 1 and feed < 1e-3:
        raise GcodeError(22)
    if jog and not axes_mm:
        raise GcodeError(26)
    if values.get("T", 0) > 255:
        raise GcodeError(38)
    after = replace(modes, motion=motion, units=units, feed=feed, tool=int(values.get("T", modes.tool)))
    after = replace(after, distance=codes.get("distance", modes.distance))
    return Block(after, axes_mm, codes.get("once") == 53, values.get("P"))


def _words(line: str, jog: bool) -> tuple[dict[str, int], dict[str, float]]:
    codes: dict[str, int] = {}
    values: dict[str, float] = {}
    at = 0
    while at < len(line):
        if not (word := _WORD.match(line, at)):
            raise GcodeError(1)
        if word[2] is None or abs(value := float(word[2])) > _LARGEST:
            raise GcodeError(2)
        letter, at = word[1], word.end()
        if jog and (letter not in "GXYZFN" or (letter == "G" and value not in (20, 21, 53, 90, 91))):
            raise GcodeError(16)
        if letter == "G" and value in _GROUP_OF_CODE:
            if (group := _GROUP_OF_CODE[int(value)]) in codes:
                raise GcodeError(21)
            codes[group] = int(value)
        elif letter in values:
            raise GcodeError(25)
        elif letter in "FPTSN" and value < 0:
            raise GcodeError(4)
        elif letter in "XYZFPTSN" or (letter == "M" and value in (5, 9)):
            values[letter] = value
        else:
            raise GcodeError(20)
    return codes, values
