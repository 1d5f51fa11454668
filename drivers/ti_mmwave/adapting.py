"""A user's profile, with what only stands in a calibration's way taken out before it is read."""

import re
from pathlib import Path

from hil.formats.text import read_text
from hil.formats.ti.profile import Profile, parse_profile

_MAX_BYTES = 1_000_000
_WHOLE = r"[ \t]+(-?[0-9]{1,4})"
_CODING = re.compile(rf"^\s*bpmCfg{_WHOLE * 4}\b", re.MULTILINE | re.IGNORECASE)
_CHIRP = re.compile(rf"^\s*chirpCfg{_WHOLE * 2}((?:[ \t]+\S+){{5}}){_WHOLE}\b", re.MULTILINE | re.IGNORECASE)


def read_adapted(path: Path) -> Profile:
    text = read_text(path, _MAX_BYTES)
    return parse_profile("\n".join([text, *_taking_turns(text)]), str(path))


def _taking_turns(text: str) -> list[str]:
    """Under BPM two chirps each have both transmitters. These lines, coming last, give each chirp one."""
    codings = _CODING.findall(text)
    if not codings or not int(codings[-1][1]):
        return []
    lines = ["bpmCfg -1 0 0 1"]
    for turn, index in enumerate(map(int, codings[-1][2:])):
        for first, last, middle, mask in _CHIRP.findall(text):
            senders = [bit for bit in (1, 2, 4) if int(mask) & bit]
            if int(first) <= index <= int(last) and len(senders) == 2:
                lines.append(f"chirpCfg {index} {index}{middle} {senders[turn]}")
    return lines
