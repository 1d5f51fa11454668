"""What the titles and remarks above a block of rows say: `Frequency: 10 GHz`, `Beam = 3`, `cross-polar`."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from hil.captures.label_names import coordinate_name, is_a_counter, without_counting
from hil.captures.units import is_plausible_frequency
from hil.core.coordinates import TEMPERATURE
from hil.errors import InputError
from hil.formats.patterns.readings import KEYS, MENTIONED
from hil.formats.tables.cells import Cell
from hil.formats.tables.columns import interpret
from hil.units import to_unit, unit_of

_KEYED = re.compile(r"([^\W\d][^:=]*?)\s*[:=]\s*(.+)")
_NAME_AND_NUMBER = re.compile(r"([^\W\d_][^\d:=]*?)[\s_]*([-+\N{MINUS SIGN}]?\d.*)")
_FREQUENCY = re.compile(
    r"(?<![\d.,])(?<!\d[-p])(\d+(?:[.,p]\d+)?(?:e\+?\d+)?)[\s_]*([MG]?Hz)(?![^\W_])", re.IGNORECASE
)
_SPLIT_NUMBER = re.compile(r"([a-z]*)[\s_-]*(?<![\d.])\d{1,3}_\d+_?[MG]?Hz", re.IGNORECASE)
_CELSIUS = re.compile(r"([-+]?\d+(?:[.,]\d+)?)\s*(?:°|deg)?\s*C")
_OTHER_FREQUENCY = re.compile(
    r"(?i:band\s*width|span|step|start|stop|rate|clock|offset|\bto\b)|\b(IF|LO)|BW\b"
)
_MOST_REMARKS = 30


def facts_of(remarks: Sequence[Sequence[Cell]], delimiter: str) -> dict[str, Any]:
    """By name. Free text counts back from the block, so that a title further up tells no blocks apart."""
    facts: dict[str, Any] = {}
    free = []
    for part in (part for cells in remarks[-_MOST_REMARKS:] for part in _parts(cells, delimiter)):
        keyed = _KEYED.fullmatch(part)
        if fact := _known(keyed or _NAME_AND_NUMBER.fullmatch(part)):
            facts |= fact
            continue
        if frequency_hz := _mentioned_hz(part):
            facts[MENTIONED] = frequency_hz
        if celsius := _CELSIUS.fullmatch(part):
            facts[TEMPERATURE] = to_unit(celsius[1], "")
            continue
        if keyed and without_counting(keyed[2]) and without_counting(part):
            facts[keyed[1]] = _number_or_text(keyed[1], keyed[2])
        elif not keyed and (text := without_counting(part)):
            free.append(text)
    return facts | {"remark" + f"_{at + 1}" * (at > 0): text for at, text in enumerate(reversed(free))}


def frequency_in_name(name: str) -> float | None:
    """Of a file or folder, where `_` stands for a space."""
    return (
        facts_of([[name.replace("_", " ")]], "\t").get(MENTIONED)
        if name.strip("_") and _is_clear(name)
        else None
    )


def _is_clear(text: str) -> bool:
    """`cut_5_8GHz` could be 5.8 GHz or 8 GHz, but the 5 of `rx_5_8GHz` is spoken for."""
    split = _SPLIT_NUMBER.search(text)
    if split is None:
        return True
    column = interpret(split[1])
    return column.quantity != "frequency_hz" if column else bool(split[1]) and is_a_counter(split[1])


def _mentioned_hz(text: str) -> float | None:
    mentions = _FREQUENCY.findall(text)
    if len(mentions) == 1 and _is_clear(text) and not _OTHER_FREQUENCY.search(text.replace("_", " ")):
        with suppress(InputError):
            frequency_hz = to_unit(f"{mentions[0][0].lower().replace('p', '.')} {mentions[0][1]}", "Hz")
            return frequency_hz if is_plausible_frequency(frequency_hz) else None
    return None


def is_a_bare_quantity(cells: Sequence[Cell]) -> bool:
    """A title such as `10 GHz` or `25 °C`, which begins as a row of numbers does."""
    text = " ".join(str(cell) for cell in cells if cell != "") if len(cells) < 3 or not any(cells[2:]) else ""
    return bool(_FREQUENCY.fullmatch(text) or _CELSIUS.fullmatch(text))


def states_a_fact(cells: Sequence[Cell], delimiter: str) -> bool:
    """Whether a row among the data reads as `name: value`, or names a known quantity and its value."""
    parts = _parts(cells, delimiter)
    if len(parts) != 1:
        return False
    is_marked = bool(re.search("[:=]", str(cells[0]))) and _KEYED.fullmatch(parts[0])
    return bool(is_marked or _known(_KEYED.fullmatch(parts[0]) or _NAME_AND_NUMBER.fullmatch(parts[0])))


def _parts(cells: Sequence[Cell], delimiter: str) -> list[str]:
    words = [cell if isinstance(cell, str) else f"{cell:.12g}" for cell in cells if cell != ""]
    words[0] = words[0].lstrip("#%! ")
    name = words[0].rstrip(":= ")
    if len(words) in (2, 3) and delimiter != " " and not re.search(r"[:=]|\d", name):
        return [f"{name}: {' '.join(words[1:])}"[:200]]
    parts = re.split(r"[;|\t]|,(?!\d)", delimiter.join(words)[:1000])
    return [part.strip() for part in parts if part.strip()]


def _known(match: re.Match[str] | None) -> dict[str, float]:
    column = interpret(match[1]) if match else None
    if match is None or column is None or column.quantity not in KEYS:
        return {}
    name, unit = column.quantity, unit_of(column.quantity) or ""
    is_bare = not re.search(r"[^\d\s.,]$", match[2])
    try:
        value = to_unit(f"{match[2]} {column.unit}" if is_bare and column.unit else match[2], unit)
    except InputError:
        return {}
    if is_bare and not column.unit and unit in ("Hz", "m") and not is_plausible_frequency(value):
        return {MENTIONED: value * (1e9 if value < 500 else 1e6)} if unit == "Hz" else {}
    return {name: value}


def _number_or_text(name: str, text: str) -> float | str:
    bare = re.sub(r"(?i)\s*(°|deg)?\s*C$", "", text) if coordinate_name(name) == TEMPERATURE else text
    try:
        return to_unit(bare, "")
    except InputError:
        return text
