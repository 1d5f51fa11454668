"""Tables over temperature that firmware may interpolate linearly, in re and im."""

import dataclasses
from itertools import pairwise

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.calibration import Calibration
from hil.core.coordinates import TEMPERATURE
from hil.core.mismatch import mismatch_db
from hil.formats.exports.band import NEGLIGIBLE_DB
from hil.formats.exports.content import Content, content_of
from hil.formats.exports.options import ExportOptions

_MOST_HALVINGS = 3


def temperatures_of(content: Content) -> RealArray:
    return np.array([row.coordinates[TEMPERATURE] for row in content.rows], float)


def interpolable(content: Content, whole: Calibration, options: ExportOptions) -> tuple[Content, float]:
    """With rows between the measured ones, unless the user chose them; and what interpolating then costs at worst."""
    for halvings in range(_MOST_HALVINGS + 1):
        midway = [whole.at(temperature_c=(a + b) / 2) for a, b in pairwise(temperatures_of(content))]
        rows = [*(row for pair in zip(content.rows, midway, strict=False) for row in pair), content.rows[-1]]
        finer = content_of(content.calibration, rows, options, holds_matrix=True)
        table = _aligned(content.coefficients)
        loss_db = max(map(mismatch_db, table[:-1] + table[1:], finer.coefficients[1::2]))
        if loss_db <= NEGLIGIBLE_DB or options.temperature_c or halvings == _MOST_HALVINGS:
            break
        content = finer
    matrices = None if content.decoupling is None else _aligned(content.decoupling[:, None])[:, 0]
    return dataclasses.replace(content, coefficients=table, decoupling=matrices), loss_db


def _aligned(rows: ComplexArray) -> ComplexArray:
    """[temperature, direction, ...]. Each direction's common factor is free, and follows on from the row before."""
    table = rows.reshape(*rows.shape[:2], -1).copy()
    for before, row in pairwise(table):
        turn = np.exp(1j * np.angle(np.sum(before * row.conj(), axis=1)))
        row *= (turn * np.linalg.norm(before, axis=1) / np.linalg.norm(row, axis=1))[:, None]
    return table.reshape(rows.shape)
