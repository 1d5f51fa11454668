"""Sweeps, columns and names that could pass for something else."""

import numpy as np
import pytest

import hil
from support.user_files import (
    AZIMUTH_DEG,
    USUAL_ARRAY,
    USUAL_POSITIONS_M,
    load_cleanly,
    load_with_notes,
    sweep_rows,
    usual_sweep,
)  # fmt: skip

HEADER = "azimuth_deg,rx,re,im"
SWEEP = usual_sweep()
WARMER = SWEEP * np.exp(1j * np.radians([0, 2, -2, 3]))


def saved(path, *lines):
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def counted(path, *sweeps):
    rows = [f"{row},{at}" for at, sweep in enumerate(sweeps) for row in sweep_rows(sweep)]
    return saved(path / "a.csv", f"{HEADER},ID", *rows)


def test_a_steady_difference_between_counted_sweeps_is_named(tmp_path):
    path = counted(tmp_path, SWEEP, WARMER, SWEEP)
    notes = load_with_notes(path, **USUAL_ARRAY)[1]
    assert "by -29 dB" in notes and "'ID'" in notes
    np.testing.assert_allclose(load_cleanly(path, **USUAL_ARRAY, select={"ID": 1}).response, WARMER)


@pytest.mark.parametrize("seed", range(5))
def test_noise_and_a_common_factor_are_no_such_difference(tmp_path, seed):
    noise = np.random.default_rng(seed).normal(0, 0.03, (2, *SWEEP.shape, 2)) @ [1, 1j]
    assert (
        load_cleanly(counted(tmp_path, SWEEP + noise[0], 1.05 * SWEEP + noise[1]), **USUAL_ARRAY).points == 9
    )


def test_folders_tell_the_files_of_one_element_apart(tmp_path):
    for folder, sweep in (("cold", SWEEP), ("warm", WARMER)):
        for rx in range(4):
            rows = (f"{angle},{value}" for angle, value in zip(AZIMUTH_DEG, sweep[:, 0, rx], strict=True))
            saved(tmp_path / folder / f"rx{rx}.csv", "azimuth_deg,value", *rows)
    assert list(load_with_notes(tmp_path, **USUAL_ARRAY)[0].coordinates) == ["folder"]
    np.testing.assert_allclose(
        load_cleanly(tmp_path, **USUAL_ARRAY, select={"folder": "warm"}).response, WARMER
    )


@pytest.mark.parametrize(
    "name", ["cut_9p{}GHz.csv", "cut-9.{}GHz.csv", "9.{}GHz/cut.csv", "run_2_9{}00MHz.csv"]
)
def test_a_frequency_in_a_name_is_read_whole(tmp_path, name):
    for tenth in (7, 8):
        saved(tmp_path / name.format(tenth), HEADER, *sweep_rows(usual_sweep(frequency_hz=9e9 + tenth * 1e8)))
    capture = load_cleanly(tmp_path, rx_positions_m=USUAL_POSITIONS_M)
    np.testing.assert_allclose(capture.frequency_hz, [9.7e9, 9.8e9])


def test_a_frequency_that_an_underscore_may_split_is_not_guessed(tmp_path):
    for tenth in (7, 8):
        saved(tmp_path / f"cut_9_{tenth}GHz.csv", HEADER, *sweep_rows(SWEEP))
    with pytest.raises(hil.InputError, match="no 'frequency_hz'"):
        hil.load_capture(tmp_path, rx_positions_m=USUAL_POSITIONS_M)


def polar(path, name, exponent):
    rows = (
        f"{AZIMUTH_DEG[at]},{rx},{abs(value) ** exponent},{np.degrees(np.angle(value))}"
        for (at, _, rx), value in np.ndenumerate(SWEEP)
    )
    return saved(path / "a.csv", f"az,rx,{name},Phase (deg)", *rows)


@pytest.mark.parametrize(("name", "exponent"), [("power_lin", 2), ("Power (mW)", 2), ("Amplitude (V)", 1)])
def test_a_linear_power_is_no_amplitude(tmp_path, name, exponent):
    np.testing.assert_allclose(load_cleanly(polar(tmp_path, name, exponent), **USUAL_ARRAY).response, SWEEP)


def test_a_linear_gain_could_be_either(tmp_path):
    capture, notes = load_with_notes(polar(tmp_path, "Gain (linear)", 1), **USUAL_ARRAY)
    assert "power_lin" in notes and np.allclose(capture.response, SWEEP)


def test_a_level_that_restates_re_and_im_is_no_setting(tmp_path):
    values = np.concatenate([SWEEP, 1.02 * SWEEP]).ravel()
    rows = sweep_rows(SWEEP) + sweep_rows(1.02 * SWEEP)
    lines = (f"{row},{20 * np.log10(abs(value)) - 30:.1f}" for row, value in zip(rows, values, strict=True))
    assert load_cleanly(saved(tmp_path / "a.csv", f"{HEADER},mag_db", *lines), **USUAL_ARRAY).points == 9


def test_the_source_s_power_beside_complex_cells_is_a_setting(tmp_path):
    rows = (
        f"{AZIMUTH_DEG[at]},{rx},{value},{power}"
        for power, sweep in ((0, SWEEP), (10, WARMER))
        for (at, _, rx), value in np.ndenumerate(sweep)
    )
    path = saved(tmp_path / "a.csv", "az,rx,response,Power (dBm)", *rows)
    np.testing.assert_allclose(load_cleanly(path, **USUAL_ARRAY, select={"power_dbm": 10}).response, WARMER)


@pytest.mark.parametrize(
    ("name", "is_in_order"),
    [
        (lambda angle: f"az{angle % 360:03}", False),
        (lambda angle: f"{'LR'[angle >= 0]}{abs(angle)}", False),
        (lambda angle: f"table{angle + 40}", True),
    ],
)
def test_a_list_is_held_against_names_without_signs(tmp_path, name, is_in_order):
    for angle, values in zip(AZIMUTH_DEG, SWEEP[:, 0], strict=True):
        saved(tmp_path / f"{name(int(angle))}.csv", "rx,value", *(f"{rx},{v}" for rx, v in enumerate(values)))
    if is_in_order:
        np.testing.assert_allclose(
            load_cleanly(tmp_path, **USUAL_ARRAY, azimuth_deg=AZIMUTH_DEG).response, SWEEP
        )
    else:
        with pytest.raises(hil.InputError, match="would get azimuth_deg -40"):
            hil.load_capture(tmp_path, **USUAL_ARRAY, azimuth_deg=AZIMUTH_DEG)
