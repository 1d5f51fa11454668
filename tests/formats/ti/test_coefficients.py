import dataclasses

import numpy as np
import pytest

from hil.errors import InputError
from hil.formats.ti.boards import find_board
from hil.formats.ti.coefficients import coefficient_line
from support.made_calibrations import made_calibration

BOARD = find_board("IWR1843BOOST")


def pairs(result):
    return np.array(result.line.split()[2:], float).view(complex)


@pytest.mark.parametrize("convention", ["beat", "rf"])
def test_the_pairs_are_those_of_tis_own_formula(convention):
    calibration = made_calibration(tx=3, convention=convention, figures={"range_offset_m": -0.125})
    gains = calibration.model.channel_gains.ravel()
    x = gains if convention == "beat" else gains.conj()
    result = coefficient_line(calibration, BOARD)
    np.testing.assert_allclose(pairs(result), x.conj() * np.abs(x).min() / np.abs(x) ** 2, atol=1e-5)
    assert result.line.startswith("compRangeBiasAndRxChanPhase -0.0625000 ")
    assert len(result.line) < 255 and result.dropped == ()


def test_pairs_stand_by_physical_antenna_and_the_rest_are_left_alone():
    calibration = made_calibration()
    result = coefficient_line(calibration, BOARD, [3, 1])
    on_1642 = pairs(coefficient_line(calibration, find_board("IWR1642BOOST")))
    np.testing.assert_array_equal(pairs(result), [*on_1642[:4], 1, 1, 1, 1, *on_1642[4:]])
    assert "TX2" in result.dropped[0]
    with pytest.raises(InputError, match="transmitters"):
        coefficient_line(calibration, BOARD)


@pytest.mark.parametrize(
    ("kind", "lost"), [("coupling", "coupling between elements"), ("table", "on direction")]
)
def test_what_one_factor_cannot_hold_is_stated(kind, lost):
    assert lost in coefficient_line(made_calibration(kind, tx=3), BOARD).dropped[0]


def test_a_dead_channel_is_refused():
    calibration = made_calibration(tx=3)
    model = dataclasses.replace(calibration.model, channel_gains=np.arange(12).reshape(3, 4) * 1j)
    with pytest.raises(InputError, match="TX1-RX1"):
        coefficient_line(dataclasses.replace(calibration, model=model), BOARD)
