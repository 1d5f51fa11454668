"""What the names of files say: their order, and the angle, position or ports of each."""

import re
import unicodedata
from pathlib import Path
from typing import Any

from hil.captures.fields import POINT_FIELDS
from hil.errors import InputError, suggest
from hil.formats.naming.fields import field_of

PORT_FIELDS = ("port1", "port2")
PART_SUFFIX = r"(?:_raw)?_(\d+)"
"""What TI's recorder adds to the name that it was given."""
_NUMBER = r"(?:[-+\u2212]|{letter_guard}(?:minus|plus|neg|m|n|p))?\d+(?:[.,p]\d+)?"
_NEGATIVE = ("-", "\N{MINUS SIGN}", "m", "n")


def natural_key(name: object) -> list[tuple[int, str]]:
    """Sorts `2` before `10`."""
    return [
        (int(part), "") if part.isdecimal() else (-1, part) for part in re.split(r"(\d+)", str(name).lower())
    ]


def read_name(path: Path, pattern: str) -> dict[str, Any]:
    """The values that the pattern's {fields} take in the end of this path. The suffix may be left off."""
    names = re.findall(r"\{(.*?)\}", pattern)
    if not names:
        raise InputError(f"name_pattern '{pattern}' names no field. Write one as in 'az{{azimuth_deg}}.bin'.")
    for name in names:
        if name not in PORT_FIELDS and (field_of(name) or ("",))[0] not in POINT_FIELDS:
            raise InputError(
                f"name_pattern cannot give '{name}'. {suggest(name, (*POINT_FIELDS, *PORT_FIELDS))}"
            )
    expression = re.compile(_expression(pattern, path.suffix), re.IGNORECASE)
    match = next(filter(None, map(expression.search, _stems(path))), None)
    if match is None:
        raise InputError(
            f"{path} does not fit name_pattern '{pattern}'. Use * for any other text in the name."
        )
    values: dict[str, Any] = {}
    for name, word in zip(names, match.groups(), strict=True):
        field, factor = field_of(name) or (name, 0)
        values[field] = word if name in PORT_FIELDS else _number(word) * factor
    return values


def _stems(path: Path) -> list[str]:
    """The path without its suffix, and without the number of a part where it ends in one, likeliest first."""
    whole = unicodedata.normalize("NFC", path.absolute().with_suffix("").as_posix())
    part = re.search(f"{PART_SUFFIX}$", whole, re.IGNORECASE)
    if part is None:
        return [whole]
    if part[0].lower().startswith("_raw"):
        return [whole[: part.start()], whole]
    # Else the 5 of az10_5.bin could as well be a decimal.
    first_part = path.with_stem(path.stem[: -len(part[1])] + "0")
    return (
        [whole, whole[: part.start()]] if path.suffix.lower() == ".bin" and first_part.exists() else [whole]
    )


def _expression(pattern: str, suffix: str) -> str:
    stem = unicodedata.normalize("NFC", pattern).replace("\\", "/")
    if suffix and stem.lower().endswith(suffix.lower()):
        stem = stem[: -len(suffix)]
    parts = []
    for piece in re.split(r"(\{.*?\}|\*)", stem):
        if piece == "*":
            parts.append("[^/]*?")
        elif piece.strip("{}") in PORT_FIELDS:
            parts.append("([a-z0-9]+?)")
        elif piece.startswith("{"):
            # After a wildcard, a letter that ends a word is no sign.
            after_wildcard = parts[-1:] == ["[^/]*?"]
            number = _NUMBER.format(letter_guard="(?<![a-z])" if after_wildcard else "")
            parts.append(rf"({number})(?!\d)")
        elif piece:
            parts.append(re.escape(piece))
    return f"/{''.join(parts)}$"


def _number(word: str) -> float:
    digits = re.sub(r"^\D+", "", word)
    size = float(re.sub("[,pP]", ".", digits))
    return -size if word.lower().startswith(_NEGATIVE) else size
