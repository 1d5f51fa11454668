"""Works out which of the array's channels each reading is of."""

from collections.abc import Sequence

import numpy as np

from hil.captures.advice import Renames, setting
from hil.captures.labels import Labels, as_text
from hil.core.geometry import ArrayGeometry
from hil.errors import InputError
from hil.formats.naming.files import INDEX_FIELDS, NAME_PART
from hil.formats.naming.order import beside_the_element, elements_named
from hil.formats.patterns.readings import Readings, Rows
from hil.formats.source import Account
from hil.formats.text import some_of

_MAX_ELEMENTS = 4096


def number_by_titles(blocks: Sequence[Readings], geometry: ArrayGeometry | None, account: Account) -> None:
    """Files or sheets called `rx1`, `rx2` are of those elements, unless they say otherwise."""
    held = {name for block in blocks for name in block.keys if name in INDEX_FIELDS}
    named = elements_named([block.title for block in blocks])
    sides = sum(count > 1 for count in geometry.shape) if geometry else 2
    new = [name for name in named[0] if name not in held] if named and len(held) < sides else []
    if named and new:
        for block, numbers in zip(blocks, named, strict=True):
            block.keys |= {name: numbers[name] for name in new}
        titles = list(dict.fromkeys(block.title for block in blocks))
        if len(set(map(beside_the_element, titles))) > 1:
            for block in blocks:
                block.labels.setdefault(NAME_PART, beside_the_element(block.title))
        account.understood.append(f"The names {some_of(titles, 4)} give the {' and '.join(new)}.")


def channels_of(
    rows: Rows, geometry: ArrayGeometry | None, rename: Renames, account: Account
) -> tuple[Labels, Labels]:
    """The tx and the rx of each row. The codes are indices, and the levels the numbers that the files use."""
    indices = {side: rows.keys[side] for side in INDEX_FIELDS if side in rows.keys}
    counts = dict(zip(("tx", "rx"), geometry.shape, strict=True)) if geometry else {}
    free = [side for side in ("rx", "tx") if side not in indices]
    if "element" in indices and (sides := [side for side in free if counts.get(side, 2) > 1]):
        if len(sides) == 2 and geometry:
            raise InputError(
                f"{rows.name} numbers its channels once, but the array has several tx and rx. "
                "Use the columns tx and rx, or names such as tx1_rx2_re."
            )
        indices[sides[0]] = indices.pop("element")
    elif "element" in indices and len(indices["element"].levels) > 1 and len(free) == 2:
        indices["rx"] = indices.pop("element")
    elif "element" in indices:
        rows.labels["element"] = indices.pop("element")
    one = Labels(np.ones(1), np.zeros(len(rows.values), int))
    for side in ("tx", "rx"):
        if side in indices:
            _check(rows, side, indices[side], counts.get(side), account)
        elif counts.get(side, 1) > 1:
            raise InputError(
                f"{rows.name} does not say which of the {counts[side]} {side} a value is of. "
                + _cure(rows, side, counts[side], rename)
            )
    return indices.get("tx", one), indices.get("rx", one)


def _check(rows: Rows, side: str, index: Labels, count: int | None, account: Account) -> None:
    held = index.levels
    numbers = some_of(as_text(held).tolist(), 16)
    if len(held) != (count or min(len(held), _MAX_ELEMENTS)) or np.any(held % 1):
        raise InputError(
            f"{rows.name} has {side} {numbers}, but an array of {count or len(held)} {side} needs a whole number "
            f"for each. Check the data against {side}_positions_m."
        )
    if len(held) > 1 and (held[0] not in (0, 1) or np.ptp(held) >= len(held)):
        account.understood.append(
            f"The {side} numbered {numbers} are the array's {len(held)}, in that order."
        )


def _cure(rows: Rows, side: str, count: int, rename: Renames) -> str:
    for name, label in rows.labels.items():
        if len(label.levels) == count and not label.is_text:
            return f"If that is '{name}', give {setting('rename', {**rename, name: side})} too."
    return f"Add a column {side}, or give a name_pattern with {{{side}}} in it."
