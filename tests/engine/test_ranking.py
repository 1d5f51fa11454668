import numpy as np
import pytest

from hil.core.measurements import Measurements, SParameters
from hil.engine.method import solve
from hil.errors import InputError
from support.sweeps import Board, calibrate, changed, mismatch_on, reference_capture, reference_network


def test_keeps_the_method_that_predicts_held_out_points_best(shared_data):
    ring = reference_capture(shared_data, "full-wave/ring12")
    sweep = ring.select(slice(0, None, 20))
    winner = solve("best", Measurements(sweep, geometry=sweep.geometry, notes=("a doubt",)))
    assert winner.method == "manifold" and winner.options["model"] == "auto"
    assert winner.figures["ranking"] == "manifold, angle-table, average, boresight"
    assert winner.warnings == ("a doubt",)
    assert [series.label for series in winner.plots[0].series] == winner.figures["ranking"].split(", ")
    assert mismatch_on(winner, ring) < -55


@pytest.mark.parametrize("points", [[130], [20, 80, 140]])
def test_an_s_matrix_wins_where_directions_are_few(shared_data, points):
    waves = reference_capture(shared_data, "full-wave/dipoles-048-truth").select(points)
    winner = calibrate("best", waves, reference_network(shared_data, "dipoles-048.s4p"))
    assert winner.method == "impedance"
    assert any("No point could be held out" in warning for warning in winner.warnings) == (len(points) == 1)


def test_passes_over_a_method_that_cannot_use_the_files(shared_data):
    waves = reference_capture(shared_data, "full-wave/dipoles-048-truth").select(slice(0, None, 20))
    network = reference_network(shared_data, "dipoles-048.s4p")
    winner = calibrate(
        "best", waves, SParameters(2 * network.frequency_hz, network.s), methods=["impedance", "average"]
    )
    assert winner.method == "average"
    assert "impedance was passed over" in winner.warnings[-1]


def test_a_fault_of_the_data_is_not_ranked_away():
    capture = Board.ti().responses(np.linspace(-40, 40, 5))
    assert not calibrate("best", changed(capture, azimuth_deg=-capture.azimuth_deg)).trusted


def test_hands_on_options_and_refuses_those_that_no_method_takes():
    capture = Board.ti().responses(np.linspace(-40, 40, 5))
    assert calibrate("best", capture, methods=["angle-table"], smoothing=False).options["smoothing"] is False
    with pytest.raises(InputError, match="Did you mean 'smoothing'"):
        calibrate("best", capture, smothing=False)
    with pytest.raises(InputError, match="none of average takes it"):
        calibrate("best", capture, methods=["average"], smoothing=False)
    with pytest.raises(InputError, match="No method can use this data"):
        solve("best", Measurements())
