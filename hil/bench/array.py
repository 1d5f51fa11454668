"""The array's geometry, as a bench file states it."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from hil.arrays import RealArray
from hil.core.geometry import ArrayGeometry
from hil.errors import InputError
from hil.schema import Schema
from hil.units import Metres

Point = tuple[Metres, Metres, Metres]
_MAX_ELEMENTS = 4096


class Row(Schema):
    """Evenly spaced elements along x."""

    count: int = Field(ge=1, le=_MAX_ELEMENTS)
    spacing_m: Metres
    centre_m: Point = (0.0, 0.0, 0.0)


class ArraySpec(Schema):
    """Each side is a row or a list of positions. A side left out is one element at the origin."""

    tx: Row | None = None
    rx: Row | None = None
    tx_positions_m: list[Point] | None = Field(default=None, min_length=1, max_length=_MAX_ELEMENTS)
    rx_positions_m: list[Point] | None = Field(default=None, min_length=1, max_length=_MAX_ELEMENTS)

    @model_validator(mode="after")
    def _each_side_once(self) -> Self:
        for side, row, listed in (("tx", self.tx, self.tx_positions_m), ("rx", self.rx, self.rx_positions_m)):
            if row and listed:
                raise InputError(f"give either {side} or {side}_positions_m, not both.")
        return self

    def geometry(self) -> ArrayGeometry:
        return ArrayGeometry(
            _positions_m(self.tx, self.tx_positions_m), _positions_m(self.rx, self.rx_positions_m)
        )


def _positions_m(row: Row | None, listed: list[Point] | None) -> RealArray:
    if row is None:
        return np.array(listed or [(0.0, 0.0, 0.0)], float)
    along_m = (np.arange(row.count) - (row.count - 1) / 2) * row.spacing_m
    return np.asarray(np.array(row.centre_m) + np.outer(along_m, [1.0, 0.0, 0.0]))
