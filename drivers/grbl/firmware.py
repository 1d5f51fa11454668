"""Which of GRBL, grblHAL and FluidNC a board runs, and how it is set up."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from hil.errors import InputError, InstrumentError, TransientFault

from ..bases.motion_controller import NUMBER
from ..links.confirming import confirmed
from .board import FLUIDNC, GRBLHAL, GrblBoard, family_in

AXES = "XYZ"
_SINGLE_AXIS_HOMING = 2  # grblHAL's bit of $22
_HOMING_PASSES = range(44, 50)  # grblHAL's masks of the axes that each pass of `$H` moves


@dataclass(frozen=True)
class Firmware:
    family: str
    version: str
    options: str
    stored: dict[int, float]

    @classmethod
    def of(cls, board: GrblBoard, axis: str) -> "Firmware":
        role, index = board.link.role, AXES.index(axis)
        about = confirmed(role, lambda: "".join(board.command("$I")))
        version, options = re.search(r"\[VER:([^:\]]*)", about), re.search(r"\[OPT:([^,\]]*)", about)
        if not version:
            raise InputError(f"{role}: the firmware is not GRBL 1.1 ($I gives {about!r:.80}). Update it.")
        stored = confirmed(role, lambda: settings_in(board.command("$$")))
        own = [first + index for first in (100, 110, 120)]
        lacking = [number for number in (13, 20, 21, 22, 23, 130 + index) if number not in stored]
        if lacking := lacking + [number for number in own if stored.get(number, 0) <= 0]:
            raise InputError(
                f"{role}: the board tells no ${lacking[0]}. Check that it has an axis {axis}, or update its firmware."
            )
        return cls(family_in(about), version[1], options[1] if options else "", stored)

    def seeks_downward(self, axis: str) -> bool:
        return bool(int(self.stored[23]) >> AXES.index(axis) & 1)

    def has_soft_limits(self, axis: str) -> bool:
        """FluidNC has them by axis, and its $20 tells only those of X."""
        return bool(self.stored[20]) and (self.family != FLUIDNC or axis == "X")

    def machine_space_mm(self, board: GrblBoard, axis: str) -> tuple[float, float]:
        """Its switch is at the upper end, or the lower if it seeks downward."""
        length_mm, downward = self.stored.get(130 + AXES.index(axis), 0.0), self.seeks_downward(axis)
        if self.family == FLUIDNC:
            switch_mm = confirmed(board.link.role, lambda: _switch_mm(board, axis))
        else:
            switch_mm = -length_mm if downward and "Z" not in self.options else 0.0
        return (switch_mm, switch_mm + length_mm) if downward else (switch_mm - length_mm, switch_mm)

    def homing_command(
        self, axis: str, without_switch: Collection[str], stated_cycle: str | None
    ) -> str | None:
        """One that leaves the axes without a switch alone, if there is one. `$H` would turn them on and on."""
        cycle = stated_cycle or AXES
        if self.family == GRBLHAL and _HOMING_PASSES[0] in self.stored:
            masks = [int(self.stored.get(number, 0)) for number in _HOMING_PASSES]
            cycle = "".join(name for bit, name in enumerate(AXES) if any(mask >> bit & 1 for mask in masks))
        if axis in cycle and set(cycle).isdisjoint(without_switch):
            return "$H"
        singly = int(self.stored[22]) & _SINGLE_AXIS_HOMING if self.family == GRBLHAL else "H" in self.options
        return f"$H{axis}" if singly else None


def settings_in(lines: list[str]) -> dict[int, float]:
    pairs = (re.fullmatch(rf"\$([0-9]{{1,4}})=({NUMBER})", line) for line in lines)
    return {int(pair[1]): float(pair[2]) for pair in pairs if pair}


def _switch_mm(board: GrblBoard, axis: str) -> float:
    try:
        lines = board.command(f"$/axes/{axis.lower()}/homing/mpos_mm")
    except TransientFault:
        raise
    except InstrumentError as refusal:
        refusal.cure = f"Give axis {axis} a homing section in FluidNC's config.yaml, or set 'homing: manual'."
        raise
    if not (found := re.fullmatch(rf"\$/axes/./homing/mpos_mm=({NUMBER})", "".join(lines))):
        raise board.link.garbled("".join(lines))
    return float(found[1])
