"""Where the antennas of TI's evaluation boards are, from the SDK's antenna geometry tables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hil.arrays import RealArray
from hil.core.geometry import ArrayGeometry
from hil.errors import InputError, suggest
from hil.formats.ti.chips import find_chip

_Grid = tuple[tuple[int, int], ...]
_HALF_WAVE_79_GHZ_M = 1.897e-3
_HALF_WAVE_62_GHZ_M = 2.418e-3
_ROW = ((0, 0), (1, 0), (2, 0), (3, 0))
_MIDDLE_RAISED = ((0, 1), (2, 0), (4, 1))


@dataclass(frozen=True)
class Board:
    name: str
    platform: str
    tx_grid: _Grid
    """(column, row) in pitches, seen from the front: columns run toward -x and rows toward -z."""
    rx_grid: _Grid
    pitch_m: float
    """Nominal: half a wavelength at the middle of the chip's band."""
    rx_signs: tuple[int, ...] = (1, 1, 1, 1)
    """-1 where a receiver is fed in antiphase. Raw samples carry these, and a calibration absorbs them."""
    rx4_to_tx1_m: float | None = None
    """The gap between the two groups, where it is known. Otherwise both are centred on the origin."""
    note: str | None = None

    @property
    def transmitters(self) -> tuple[int, ...]:
        return tuple(range(1, len(self.tx_grid) + 1))

    @property
    def receivers(self) -> tuple[int, ...]:
        return tuple(range(1, len(self.rx_grid) + 1))

    def geometry(
        self,
        transmitters: Sequence[int] | None = None,
        receivers: Sequence[int] | None = None,
        pitch_m: float | None = None,
    ) -> ArrayGeometry:
        """The positions of these antennas (default all), in ascending order of their numbers."""
        tx, rx = (_centred(grid, pitch_m or self.pitch_m) for grid in (self.tx_grid, self.rx_grid))
        if self.rx4_to_tx1_m is not None:
            shift_m = rx[-1] - (self.rx4_to_tx1_m, 0, 0) - tx[0]
            tx, rx = tx + shift_m / 2, rx - shift_m / 2
        return ArrayGeometry(
            tx[self._indices("TX", transmitters, self.transmitters)],
            rx[self._indices("RX", receivers, self.receivers)],
        )

    def _indices(self, side: str, wanted: Sequence[int] | None, present: Sequence[int]) -> list[int]:
        if absent := set(wanted or ()) - set(present):
            raise InputError(f"The {self.name} has no {side}{min(absent)}. Check the board and the profile.")
        return [number - 1 for number in sorted(wanted or present)]


def _centred(grid: _Grid, pitch_m: float) -> RealArray:
    positions_m = np.array([(-column, 0.0, -row) for column, row in grid]) * pitch_m
    return np.asarray(positions_m - (positions_m.max(axis=0) + positions_m.min(axis=0)) / 2)


BOARDS = {
    board.name: board
    for board in (
        Board("IWR1443BOOST", "xWR14xx", _MIDDLE_RAISED, _ROW, _HALF_WAVE_79_GHZ_M, rx4_to_tx1_m=5e-3),
        Board("IWR1642BOOST", "xWR16xx", ((0, 0), (4, 0)), _ROW, _HALF_WAVE_79_GHZ_M),
        Board("IWR1843BOOST", "xWR18xx", _MIDDLE_RAISED, _ROW, _HALF_WAVE_79_GHZ_M),
        Board("IWR6843ISK", "xWR68xx", _MIDDLE_RAISED, _ROW, _HALF_WAVE_62_GHZ_M),
        Board(
            "IWR6843ISK-ODS", "xWR68xx", ((0, 0), (2, 0), (2, 2)), ((0, 0), (0, 1), (1, 1), (1, 0)),
            _HALF_WAVE_62_GHZ_M, (1, -1, -1, 1),
        ),
        Board(
            "IWR6843AOP", "xWR68xx", ((0, 0), (2, 2), (0, 2)), ((1, 1), (1, 0), (0, 1), (0, 0)),
            _HALF_WAVE_62_GHZ_M, (1, -1, 1, -1),
        ),
        Board(
            "AWR1843AOP", "xWR18xx", ((0, 2), (0, 1), (0, 0)), _ROW[::-1], _HALF_WAVE_79_GHZ_M,
            note="TI's table and TI's drawing of the AWR1843AOP disagree on whether TX1 is on top. "
            "The table is used, with TX1 lowest: check the sense of elevation.",
        ),
    )
}  # fmt: skip
"""Those that run the SDK demo."""

# From module_param.m of TI's cascade examples, in half wavelengths at 76.8 GHz.
CASCADE = Board(
    "MMWCAS-RF-EVM", "xWR22xx",
    ((11, 0), (10, 2), (9, 5), *((column, 6) for column in range(32, -1, -4))),
    tuple((first + rx, 0) for first in (11, 50, 46, 0) for rx in range(4)),
    1.9518e-3,
    note="TI gives neither the distance between the cascade's TX and RX groups, nor which way its axes run. Both "
    "groups are centred on the origin: for a target within some metres give measured positions, and check the "
    "senses of azimuth and elevation.",
)  # fmt: skip
_STUDIO_ONLY = (
    Board("AWR1243BOOST", "xWR12xx", _MIDDLE_RAISED, _ROW, _HALF_WAVE_79_GHZ_M),
    Board("AWR2243BOOST", "xWR22xx", _MIDDLE_RAISED, _ROW, _HALF_WAVE_79_GHZ_M),
    CASCADE,
)
ALL_BOARDS = BOARDS | {board.name: board for board in _STUDIO_ONLY}


def find_board(name: str) -> Board:
    """The board of that name. IWR, AWR and xWR are alike, and BOOST or EVM may be left off."""
    boards = {_essence(known): board for known, board in ALL_BOARDS.items()}
    boards |= dict.fromkeys(("mmwcas", "cascade", "tidep01012"), CASCADE)
    board = boards.get(_essence(str(name)).replace("6843ods", "6843iskods"))
    if board is None:
        chip = find_chip(str(name))
        hint = chip.not_driven if chip and chip.lanes is None else suggest(name, ALL_BOARDS)
        raise InputError(f"There is no board '{name}' that hil knows. {hint}")
    return board


def _essence(name: str) -> str:
    return re.sub(r"^[iax]wr|(boost|evm)$", "", re.sub(r"[\s_-]", "", name.lower()))
