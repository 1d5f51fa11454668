"""What a set of names says without a pattern: their order, and the element that each is of."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hil.arrays import RealArray
from hil.captures.advice import setting
from hil.captures.label_names import without_counting
from hil.errors import InputError
from hil.formats.naming.files import INDEX_FIELDS, signed_number

_DIGITS = r"\d+(?:[.p]\d+)?"
_SIGNS = (r"[-+\u2212]", r"[-+\u2212]|minus|plus|neg|m|n|p")
_ELEMENT = re.compile(
    r"(?<![a-z])(tx|rx|element|elem|antenna|ant|channel|ch|port)[\s_#-]*(\d+)(?![\d.]\d)", re.IGNORECASE
)


def natural_key(name: object) -> list[tuple[int, str]]:
    """Sorts `2` before `10`."""
    return [
        (int(part), "") if part.isdecimal() else (-1, part) for part in re.split(r"(\d+)", str(name).lower())
    ]


def in_rising_order(paths: Sequence[Path]) -> list[Path]:
    """By the numbers in their names, with their signs: -20, -10, 0, 10."""
    split = dict(zip(paths, _pieces(paths), strict=True))
    # Where every name has a dash, or the m of `cam1`, it is no sign.
    unsigned = {
        tuple(pieces[:at:2])
        for pieces in split.values()
        for at in range(1, len(pieces), 2)
        if not np.signbit(signed_number(pieces[at]))
    }

    def key(path: Path) -> tuple[list[Any], list[tuple[int, str]]]:
        pieces: list[Any] = list(split[path])
        for at in range(1, len(pieces), 2):
            number = signed_number(pieces[at])
            pieces[at] = number if tuple(pieces[:at:2]) in unsigned else abs(number)
        return pieces, natural_key(path)

    return sorted(paths, key=key)


def _pieces(paths: Sequence[Path]) -> list[list[str]]:
    """Each path as text, number, text and so on. Letters count as signs only if that makes the names more alike."""
    stems = [
        (path.as_posix() if path.is_dir() else path.as_posix().removesuffix(path.suffix)).lower()
        for path in paths
    ]
    ways = [[re.split(f"((?:{signs})?{_DIGITS})", stem) for stem in stems] for signs in _SIGNS]
    return min(ways, key=lambda way: len({tuple(pieces[::2]) for pieces in way}))


def _numbers(paths: Sequence[Path]) -> tuple[list[str], RealArray] | None:
    """The pieces of the first path and the numbers [path, number], if the paths differ only in those."""
    split = _pieces(paths)
    if len(split[0]) == 1 or any(each[::2] != split[0][::2] for each in split):
        return None
    return split[0], np.array([[signed_number(word) for word in each[1::2]] for each in split])


def refuse_other_order(paths: Sequence[Path], name: str, listed: RealArray) -> None:
    """Where the names hold the very numbers of a list, each file must get its own, or else its negative."""
    if len(listed) == len(paths) > 2:
        _refuse_other_numbers(paths, name, listed)
        _refuse_other_sizes(paths, name, listed)


def _refuse_other_sizes(paths: Sequence[Path], name: str, listed: RealArray) -> None:
    """Names such as `L30` and `R30`, or `az330`, hold the list's numbers but for the sign or a turn."""
    words = [re.findall(_DIGITS, path.name if path.is_dir() else path.stem) for path in paths]
    if listed.dtype.kind not in "iuf" or len(set(map(len, words))) > 1:
        return
    for own in np.array([[signed_number(word) for word in each] for each in words]).T:
        if min(np.ptp(own - listed), np.ptp(own + listed)) < 1e-6:
            continue  # a count of the files, or a scale with another zero
        ways = [np.abs(listed), *[listed % 360, -listed % 360] * name.endswith("_deg")]
        for sizes in [] if any(np.allclose(own, way) for way in ways) else ways:
            if np.allclose(np.sort(own), np.sort(sizes)):
                wrong = int(np.argmax(~np.isclose(own, sizes)))
                raise InputError(
                    f"In this order of the files, {paths[wrong].name} would get {name} {listed[wrong]:g}. Give a "
                    f"name_pattern, or as the input a table with the columns file and {name}."
                )


def _refuse_other_numbers(paths: Sequence[Path], name: str, listed: RealArray) -> None:
    found = _numbers(paths)
    if found is None:
        return
    pieces, numbers = found
    for column, own in enumerate(numbers.T):
        is_paired = np.allclose(own, listed) or np.allclose(own, -listed)
        if np.allclose(np.sort(own), np.sort(listed)) and not is_paired:
            varied = [
                piece if at % 2 == 0 or not np.ptp(numbers[:, at // 2]) else "*"
                for at, piece in enumerate(pieces)
            ]
            varied[2 * column + 1] = f"{{{name}}}"
            pattern = "".join(varied).split("/")
            pattern = pattern[next(at for at, part in enumerate(pattern) if name in part) :]
            wrong = int(np.argmax(~np.isclose(own, listed)))
            raise InputError(
                f"In this order of the files, {paths[wrong].name} would get {name} {listed[wrong]:g}. Give "
                f"{setting('name_pattern', '/'.join(pattern))} to take each from its name."
            )


def beside_the_element(name: str) -> str:
    return without_counting(_ELEMENT.sub(" ", name))


def in_element_order(named: Sequence[dict[str, float]]) -> list[int]:
    """The indices of those that `elements_named` found: by their tx, and then by their rx."""
    return sorted(range(len(named)), key=lambda at: [named[at].get(side, np.inf) for side in INDEX_FIELDS])


def elements_named(names: Sequence[str], of_either_side: bool = False) -> list[dict[str, float]] | None:
    """The `tx`, `rx` or `element` that each of these names holds, as `RX1` and `ant02` do, if they differ in it."""
    found = [
        {word.lower() if word.lower() in ("tx", "rx") else "element": float(number) for word, number in each}
        for each in map(_ELEMENT.findall, names)
    ]
    is_clear = all(len(each) == len(_ELEMENT.findall(name)) for each, name in zip(found, names, strict=True))
    is_alike = all(set(each) == set(found[0]) for each in found) or (
        of_either_side and all(set(each) in ({"tx"}, {"rx"}) for each in found)
    )
    if not is_clear or not is_alike or all(each == found[0] for each in found):
        return None
    return found
