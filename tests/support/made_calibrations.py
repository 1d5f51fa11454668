"""Calibrations written down directly, for the array of `user_files.response_fields`."""

import numpy as np

from hil.core.calibration import Calibration
from hil.core.coverage import Coverage
from hil.core.direction_table import DirectionTable
from hil.core.geometry import ArrayGeometry
from hil.core.model import ArrayModel, SideModel
from support.user_files import AZIMUTH_DEG, FREQUENCY_HZ, response_fields


def _random(*shape):
    return np.random.default_rng(shape).normal(size=(*shape, 2)) @ [1, 1j]


def made_calibration(kind="gains", tx=2, rx=4, convention="beat", **facts):
    """`gains`, `coupling` or `table`."""
    fields = response_fields(tx, rx)
    parts = {"channel_gains": np.exp(_random(tx, rx) * 0.3 + 1j * _random(rx, tx).real.T)}
    if kind == "coupling":
        parts |= {side: SideModel(np.eye(n) + 0.1 * _random(n, n)) for side, n in (("tx", tx), ("rx", rx))}
    if kind == "table":
        factors = 1 + 0.1 * _random(len(AZIMUTH_DEG), tx, rx)
        parts["channel_table"] = DirectionTable(AZIMUTH_DEG, 0 * AZIMUTH_DEG, factors)
    geometry = ArrayGeometry(fields["tx_positions_m"], fields["rx_positions_m"])
    model = ArrayModel(geometry, FREQUENCY_HZ, convention, **parts)
    return Calibration(model, Coverage((-40, 40), (0, 0), (76e9, 78e9)), method=kind, **facts)
