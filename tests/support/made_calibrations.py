"""Calibrations written down directly, for the array of `user_files.response_fields`."""

import dataclasses

import numpy as np

from hil.core.calibration import Calibration
from hil.core.coverage import Coverage
from hil.core.direction_table import DirectionTable
from hil.core.geometry import ArrayGeometry
from hil.core.model import ArrayModel, SideModel
from hil.engine.conditions import joined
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


DELAY_S = 1e-10 * _random(2, 4).real
SLOPE_DB_PER_HZ = 5e-10 * _random(2, 4).imag
DRIFT_PER_C = 0.001 * _random(8).real.reshape(2, 4) + 0.008j * _random(8).imag.reshape(2, 4)


def drifted(temperature_c, frequency_hz=FREQUENCY_HZ):
    """[tx, rx], in the beat convention: what `over_conditions` multiplies `made_calibration` by."""
    offset_hz = frequency_hz - FREQUENCY_HZ
    band = np.exp(2j * np.pi * DELAY_S * offset_hz) * 10 ** (SLOPE_DB_PER_HZ * offset_hz / 20)
    return np.exp(DRIFT_PER_C * (temperature_c - 25)) * band


def over_conditions(kind="gains", polarisations=("",)):
    """With delays and slopes, at three temperatures. Each polarisation after the first has RX1 inverted."""
    plain = made_calibration(kind, predicted_mismatch_db=-40.0, unchecked=("The room: unseen.",))
    model = dataclasses.replace(plain.model, channel_delay_s=DELAY_S, channel_slope_db_per_hz=SLOPE_DB_PER_HZ)
    return joined(
        [
            dataclasses.replace(
                plain,
                model=model.scaled(drifted(each) * [-1 if number else 1, 1, 1, 1] * np.exp(0.1j * each)),
                coordinates={"temperature_c": each} | ({"polarisation": label} if label else {}),
            )
            for each in (-40.0, 25.0, 85.0)
            for number, label in enumerate(polarisations)
        ]
    )
