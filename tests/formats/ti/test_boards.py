import numpy as np
import pytest

from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S, unit_vectors
from hil.errors import InputError
from hil.formats.ti.boards import BOARDS, find_board


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_phase_grows_with_column_and_row_as_in_tis_code(board):
    azimuth, elevation = np.radians([20, 10])
    virtual = np.array(board.tx_grid)[:, None] + board.rx_grid
    expected = np.exp(1j * np.pi * virtual @ [np.sin(azimuth) * np.cos(elevation), np.sin(elevation)])
    half_wave_hz = SPEED_OF_LIGHT_M_PER_S / 2 / board.pitch_m
    ours = board.geometry().ideal_response(unit_vectors(20, 10), half_wave_hz, "beat")[0]
    np.testing.assert_allclose(ours / ours[0, 0], expected / expected[0, 0])


def test_tx2_is_above_the_others_and_tx1_lies_5_mm_past_rx4_on_the_1443():
    geometry = find_board("awr1443").geometry()
    assert geometry.tx_positions_m[1, 2] > geometry.tx_positions_m[0, 2]
    np.testing.assert_allclose(
        geometry.rx_positions_m[3] - geometry.tx_positions_m[0], [5e-3, 0, 0], atol=1e-12
    )


def test_names():
    assert find_board("iwr6843 ods").rx_signs == (1, -1, -1, 1)
    with pytest.raises(InputError, match="Did you mean 'IWR6843"):
        find_board("IWR6843")
    with pytest.raises(InputError, match="no TX3"):
        find_board("IWR1642BOOST").geometry([1, 3])
