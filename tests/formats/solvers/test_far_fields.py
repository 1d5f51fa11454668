import numpy as np
import pytest

import hil
from support import solver_files
from support.user_files import (
    USUAL_ARRAY,
    USUAL_GAINS,
    USUAL_POSITIONS_M,
    load_cleanly,
    load_with_notes,
    usual_sweep,
)  # fmt: skip

BAND_HZ = (9e9, 10e9)
ROW = {"rx_positions_m": USUAL_POSITIONS_M}
WRITERS = ("ffd", "ffs", "ffe", "cst_text", "hfss_report", "nec")


def vertical_dipoles(capture, frequency_hz=10e9):
    """The solver's y is our -z, so these dipoles give cos(elevation) in V, and nothing in H."""
    sweep = usual_sweep(capture.elevation_deg, frequency_hz, capture.azimuth_deg)
    return np.cos(np.radians(capture.elevation_deg))[:, None, None] * sweep


@pytest.mark.parametrize("writer", WRITERS)
def test_every_solver_gives_the_dipoles_field_over_the_band(tmp_path, writer):
    getattr(solver_files, writer)(tmp_path, BAND_HZ)
    capture, notes = load_with_notes(tmp_path, **ROW)
    assert notes == "" or "taken to be MHz" in notes
    # The pole counts once, phi 360 not at all, and the dipoles' two nulls are left out.
    assert capture.points == 1 + 6 * 12 - 2 and capture.frequency_hz.tolist() == list(BAND_HZ)
    assert set(capture.polarisation) == {"V"}
    for frequency_hz in BAND_HZ:
        np.testing.assert_allclose(
            capture.at(frequency_hz).response, vertical_dipoles(capture, frequency_hz), atol=1e-5
        )


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("kept", [0.02, 0.7, 0.995])
def test_a_file_cut_short_is_refused(tmp_path, writer, kept):
    getattr(solver_files, writer)(tmp_path, BAND_HZ[1:])
    path = max(tmp_path.iterdir())
    path.write_text(path.read_text()[: int(kept * len(path.read_text()))])
    with pytest.raises(hil.InputError):
        hil.load_capture(tmp_path, **ROW)


@pytest.mark.parametrize(("moment", "taken", "other"), [((1, 0, 0), "H", "V"), ((1, -1j, 0), "RHCP", "LHCP")])
def test_the_polarisation_keeps_its_sign_through_the_pole(tmp_path, moment, taken, other):
    solver_files.ffd(tmp_path, BAND_HZ[1:], moment=np.array(moment))
    cut = {"select": {"elevation_deg": 0, "azimuth_deg": {"from": -15, "to": 15}}, **ROW}
    capture = load_cleanly(tmp_path, **cut, **({} if taken == "H" else {"polarisation": "rhcp"}))
    level = capture.response / usual_sweep(azimuth_deg=np.array([-15, 0, 15]))
    np.testing.assert_allclose(level, np.linalg.norm(moment), rtol=0.04)
    assert set(capture.polarisation) == {taken}
    cut["select"] = {"elevation_deg": {"from": -15, "to": 15}, "azimuth_deg": {"from": -15, "to": 15}}
    assert np.abs(load_with_notes(tmp_path, **cut, polarisation=other)[0].response).max() < 0.1


def test_a_capture_beside_the_patterns_is_not_dropped_unseen(tmp_path):
    solver_files.ffd(tmp_path, BAND_HZ[1:])
    np.savez(tmp_path / "measured.npz", response=usual_sweep())
    assert "also holds measured.npz" in load_with_notes(tmp_path, **ROW)[1]


def test_the_solver_s_own_component_can_be_named(tmp_path):
    solver_files.ffd(tmp_path, BAND_HZ[1:])
    capture = load_cleanly(tmp_path, **ROW, polarisation="phi", select={"elevation_deg": 0})
    np.testing.assert_allclose(capture.response, vertical_dipoles(capture), atol=1e-6)


def test_a_row_along_the_solver_s_y_needs_its_axes(tmp_path):
    solver_files.ffd(tmp_path, BAND_HZ[1:], row=(0, 1, 0), moment=(-1, 0, 0))
    with pytest.raises(hil.InputError, match="solver_axes=y,z,x"):
        hil.load_capture(tmp_path, **ROW)
    capture = load_cleanly(tmp_path, **ROW, solver_axes="y,z,x")
    np.testing.assert_allclose(capture.response, vertical_dipoles(capture), atol=1e-6)
    with pytest.raises(hil.InputError, match="would mirror"):
        hil.load_capture(tmp_path, **ROW, solver_axes="x,z,y")


def test_phases_that_refer_to_each_element_get_that_of_its_position(tmp_path):
    solver_files.ffd(tmp_path, BAND_HZ[1:], origin_m="element")
    capture, notes = load_with_notes(tmp_path, **ROW)
    np.testing.assert_allclose(capture.response, vertical_dipoles(capture), atol=1e-6)
    assert "refer to its own element" in notes


def test_ports_are_in_the_order_given_and_a_mimo_array_s_are_tx_then_rx(tmp_path):
    solver_files.ffd(tmp_path, BAND_HZ[1:])
    files = [tmp_path / f"element_{port + 8}.ffd" for port in (3, 0, 1, 2)]
    capture = load_cleanly(
        files, tx_positions_m=USUAL_POSITIONS_M[[3, 0]], rx_positions_m=USUAL_POSITIONS_M[1:3]
    )
    ports = vertical_dipoles(capture)[:, 0]
    np.testing.assert_allclose(capture.response, ports[:, [3, 0], None] * ports[:, None, 1:3], atol=1e-6)
    assert "alphabetical" in load_with_notes(sorted(files), **ROW, solver_axes="x,z,-y")[1]


def test_files_called_tx_and_rx_go_to_those_sides(tmp_path):
    solver_files.ffd(tmp_path, BAND_HZ[1:])
    for port, name in enumerate(("tx1", "rx1", "rx2", "tx2")):
        (tmp_path / f"element_{port + 8}.ffd").rename(tmp_path / f"{name}.ffd")
    capture = load_cleanly(
        tmp_path, tx_positions_m=USUAL_POSITIONS_M[[0, 3]], rx_positions_m=USUAL_POSITIONS_M[1:3]
    )
    ports = vertical_dipoles(capture)[:, 0]
    np.testing.assert_allclose(capture.response, ports[:, [0, 3], None] * ports[:, None, 1:3], atol=1e-6)


def test_a_report_s_traces_go_by_their_ports(tmp_path):
    ports, sweep = (2, 0, 3, 1), usual_sweep()
    names = [f"{part}(rEPhi) [V] - port='{port + 1}'" for port in ports for part in ("re", "im")]
    rows = [[10, 0, 10 * at - 40, *sweep[at, 0, list(ports)].view(float)] for at in range(9)]
    lines = [["Freq [GHz]", "Phi [deg]", "Theta [deg]", *names], *rows]
    (tmp_path / "a.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    np.testing.assert_allclose(load_cleanly(tmp_path, **ROW).response, sweep)


def test_two_patterns_of_one_port_are_refused(tmp_path):
    for design, moment in (("bare", (0, 1, 0)), ("radome", (0, 0.9j, 0))):
        (tmp_path / design).mkdir()
        solver_files.ffd(tmp_path / design, BAND_HZ[1:], moment=np.array(moment))
    with pytest.raises(hil.InputError, match="two different patterns"):
        hil.load_capture(tmp_path, **ROW, name_pattern="element_{rx}")


@pytest.mark.parametrize(
    ("stated", "doubt"),
    [({"solver_axes": "y,z,x"}, "but do with"), ({"phase_reference": "element"}, "already have")],
)
def test_what_is_stated_is_held_against_the_phases(tmp_path, stated, doubt):
    solver_files.ffd(tmp_path, BAND_HZ[1:])
    assert doubt in load_with_notes(tmp_path, **ROW, **stated)[1]


@pytest.mark.parametrize("files", ["*.ffd", "element_8.ffd"])
def test_isolated_patterns_need_no_conversion(tmp_path, files):
    solver_files.ffd(tmp_path, BAND_HZ, **({} if "*" in files else {"origin_m": "element"}))
    data = {"response": usual_sweep(20).conj(), "azimuth_deg": np.arange(-40, 41, 10), "elevation_deg": 20}
    capture = load_cleanly(data, **USUAL_ARRAY, phase_convention="beat", isolated=tmp_path / files)
    gains = USUAL_GAINS.conj() if "*" in files else np.ones(4)
    np.testing.assert_allclose(capture.isolated, np.tile(np.cos(np.radians(20)) * gains, (9, 1)), atol=0.02)
