"""What `name_pattern` reads in a file's name: its angle, position, element, condition or ports."""

import dataclasses
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hil.captures.fields import POINT_FIELDS
from hil.captures.label_names import coordinate_name, without_counting
from hil.core.coordinates import POLARISATION, TEMPERATURE
from hil.errors import InputError, suggest
from hil.formats.naming.fields import field_of

PORT_FIELDS = ("port1", "port2")
INDEX_FIELDS = ("tx", "rx", "element")
PART_SUFFIX = r"(?:_raw)?_(\d+)"
"""What TI's recorder adds to the name that it was given."""
NAME_PART = "name_part"
"""The label for what a pattern's wildcards stand for."""
_NUMBERED = (*POINT_FIELDS, "frequency_hz", TEMPERATURE)
_NUMBER = r"(?:[-+\u2212]|{letter_guard}(?:minus|plus|neg|m|n|p))?\d+(?:[.,p]\d+)?"
_NEGATIVE = ("-", "\N{MINUS SIGN}", "m", "n")
_WILDCARD = "([^/]*?)"
_MOST_REPEATS = 20  # a larger number in a name is more likely a setting than a count


@dataclass(frozen=True)
class NamedFile:
    path: Path
    fields: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """What a pattern, or a list of files, states of it."""
    labels: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """What else its name or its row in the list holds."""


def named_by(path: Path, pattern: str) -> NamedFile:
    fields, rest = read_name(path, pattern), _wildcard_text(path, pattern)
    return NamedFile(path, fields, {NAME_PART: rest} if rest else {})


def read_name(path: Path, pattern: str) -> dict[str, Any]:
    """The values that the pattern's {fields} take in the end of this path. The suffix may be left off."""
    words = _words(path, pattern)
    if words is None:
        raise InputError(
            f"{path} does not fit name_pattern '{pattern}'. Use * for any other text in the name."
        )
    values: dict[str, Any] = {}
    for name, word in words:
        if name != "*":
            field, factor = _meaning(name)
            is_number = field in (*_NUMBERED, *INDEX_FIELDS) or (
                field not in (*PORT_FIELDS, POLARISATION) and re.fullmatch(r"[-+]?\d+(\.\d+)?", word)
            )
            values[field] = signed_number(word) * factor if is_number else word
    return values


def fits(path: Path, pattern: str) -> bool:
    return _words(path, pattern) is not None


def _wildcard_text(path: Path, pattern: str) -> str:
    """What the pattern's wildcards stand for in this name, less what only counts or dates it."""
    text = without_counting(" ".join(word for name, word in _words(path, pattern) or () if name == "*"))
    return "" if text.isdecimal() and int(text) <= _MOST_REPEATS else text


def _words(path: Path, pattern: str) -> list[tuple[str, str]] | None:
    names = [name or "*" for name in re.findall(r"\{(.+?)\}|\*", pattern)]
    if set(names) <= {"*"}:
        raise InputError(f"name_pattern '{pattern}' names no field. Write one as in 'az{{azimuth_deg}}.bin'.")
    expression = re.compile(_expression(pattern, path.suffix), re.IGNORECASE)
    match = next(filter(None, map(expression.search, _stems(path))), None)
    return None if match is None else list(zip(names, match.groups(), strict=True))


def _meaning(name: str) -> tuple[str, float]:
    """The field or coordinate that a {name} stands for, and the factor to its unit."""
    field, factor = field_of(name) or (name.lower(), 1.0)
    if field in (*_NUMBERED, *INDEX_FIELDS, *PORT_FIELDS, POLARISATION):
        return field, factor
    hint = suggest(
        {"az": "azimuth", "el": "elevation", "angle": "azimuth", "freq": "frequency"}.get(field, name),
        _NUMBERED,
    )
    ours = coordinate_name(name)
    if ours not in (TEMPERATURE, POLARISATION) and (hint.startswith("Did") or ours != field):
        raise InputError(f"name_pattern cannot give '{name}'. {hint}")
    return ours, 1.0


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
    for piece in re.split(r"(\{.+?\}|\*)", stem):
        if piece == "*":
            parts.append(_WILDCARD)
        elif piece.startswith("{") and (field := _meaning(piece[1:-1])[0]) not in _NUMBERED:
            own = r"(\d+)(?!\d)" if field in INDEX_FIELDS else "([^/]+?)"
            parts.append("([a-z0-9]+?)" if field in PORT_FIELDS else own)
        elif piece.startswith("{"):
            # After a wildcard, a letter that ends a word is no sign.
            after_wildcard = parts[-1:] == [_WILDCARD]
            number = _NUMBER.format(letter_guard="(?<![a-z])" if after_wildcard else "")
            parts.append(rf"({number})(?!\d)")
        elif piece:
            parts.append(re.escape(piece))
    return f"/{''.join(parts)}$"


def signed_number(word: str) -> float:
    digits = re.sub(r"^\D+", "", word)
    size = float(re.sub("[,pP]", ".", digits))
    return -size if word.lower().startswith(_NEGATIVE) else size
