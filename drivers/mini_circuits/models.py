"""Which switches a Mini-Circuits box holds, going by its model's name, and how each is spoken to."""

import re
from dataclasses import dataclass
from typing import Literal

from hil.errors import InputError

_BOX = re.compile(r"RC-([1-8])SP(D|[468])T-.*")
_MATRIX = re.compile(r"ZTVX-([0-9]{1,2})(?:-.*)?")
_MODULE = re.compile(r"SP(D|[0-9]{1,2})T(?::[0-9]{1,2}[A-D]?)?")
_LETTERS = "ABCDEFGH"


@dataclass(frozen=True)
class Pole:
    """One switch. Its throws count from 1, as on the front panel."""

    name: str
    throws: int
    family: Literal["spdt", "rotary", "matrix", "module"]

    def command(self, throw: int) -> str:
        if self.family == "spdt":
            return f"SET{self.name}={throw - 1}"
        return f":PATH:{self.name}:N{throw}" if self.family == "matrix" else f"{self._stem()}:{throw}"

    def query(self) -> str:
        if self.family == "spdt":
            return "SWPORT?"
        return f":PATH:{self.name}?" if self.family == "matrix" else f"{self._stem()}?"

    @property
    def place(self) -> int:
        """Among the bits of SWPORT?."""
        return _LETTERS.index(self.name)

    def _stem(self) -> str:
        return f"SP{self.throws}T{self.name}:STATE" if self.family == "rotary" else f":{self.name}:STATE"


def poles_of(model: str) -> list[Pole]:
    """Empty for a modular system, whose name does not tell."""
    if box := _BOX.fullmatch(model):
        letters = _LETTERS[: int(box[1])]
        return [
            Pole(name, 2, "spdt") if box[2] == "D" else Pole(name, int(box[2]), "rotary") for name in letters
        ]
    if matrix := _MATRIX.fullmatch(model):
        return [Pole(name, int(matrix[1]), "matrix") for name in ("A1", "A2")]
    return []


def pole_named(model: str, name: str) -> Pole:
    known = {pole.name: pole for pole in poles_of(model)}
    if name in known:
        return known[name]
    if known:
        raise InputError(f"the {model} has no switch '{name}'. Choose from: {', '.join(known)}.")
    if module := _MODULE.fullmatch(name):
        return Pole(name, 2 if module[1] == "D" else int(module[1]), "module")
    raise InputError(f"'{name}' is no module of the {model}. Name its type and address, as in 'SP4T:1'.")
