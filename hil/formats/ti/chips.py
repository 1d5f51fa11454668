"""TI's radar chips: which of them hil drives, and whose recordings it reads."""

import re
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Chip:
    platform: str
    """As TI's firmware names the family."""
    numbers: tuple[str, ...]
    lanes: Literal[2, 4] | None
    """The LVDS lanes on which it feeds a DCA1000; None if hil does not read its recordings."""
    not_driven: str | None = None
    """Why hil cannot drive it, as a sentence that says what to do instead."""


_STUDIO = (
    "It has no processor to run the SDK demo. Record with mmWave Studio, and give the files and their "
    ".mmwave.json to 'hil import'."
)
_OTHER_RAW = "Record with TI's tools, and describe the files as under 'Other raw files' in the manual."
CHIPS = (
    Chip("xWR12xx", ("1243",), 4, _STUDIO),
    Chip("xWR22xx", ("2243",), 4, _STUDIO),
    Chip("xWR14xx", ("1443",), 4),
    Chip("xWR16xx", ("1642",), 2),
    Chip("xWR18xx", ("1843",), 2),
    Chip("xWR68xx", ("6843",), 2),
    Chip("xWRLx432", ("L6432", "L1432"), None, f"The low-power chips take other commands. {_OTHER_RAW}"),
    Chip("AWR294x", ("2944", "2943"), None, f"Its demo takes other commands. {_OTHER_RAW}"),
)


def find_chip(text: str) -> Chip | None:
    """The chip that a board's name, a banner or a platform line names, as in `IWRL6432BOOST` or `xWR18xx`."""
    for chip in CHIPS:
        names = "|".join((chip.platform[3:], *chip.numbers))
        if re.search(f"[aix]wr[ _-]?({names})", text, re.IGNORECASE):
            return chip
    return None
