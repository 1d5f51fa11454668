"""However a pattern is divided among rows, blocks, sheets and files, nothing in it is merged unseen."""

import itertools
import warnings

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

import hil
from hil.core.mismatch import mismatch_db
from support.cli import hil_command
from support.user_files import (
    AZIMUTH_DEG,
    USUAL_ARRAY,
    USUAL_POSITIONS_M,
    load_cleanly,
    load_with_notes,
    sweep_rows,
    touchstone_text,
    usual_sweep,
)  # fmt: skip

ROW = {"rx_positions_m": USUAL_POSITIONS_M}
HEADER = "azimuth_deg,rx,re,im"
FIRST, SECOND = usual_sweep(), usual_sweep(20)
BAND = np.stack([usual_sweep(frequency_hz=hz) for hz in (9e9, 10e9)], axis=1)


def saved(path, *lines):
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def with_column(name, values):
    rows = sweep_rows(FIRST) + sweep_rows(SECOND)
    return [f"{HEADER},{name}", *(f"{row},{value}" for row, value in zip(rows, values, strict=True))]


def under_remarks(first, second, header=(HEADER,)):
    return ["Chamber 2", first, HEADER, *sweep_rows(FIRST), second, *header, *sweep_rows(SECOND)]


JITTER = np.repeat(np.random.default_rng(0).normal(0, 0.02, 18).round(2), 4)
TOLD_APART = {
    "a number": (with_column("Beam No.", [1] * 36 + [2] * 36), "beam_no"),
    "columns for each polarisation": (
        [
            "azimuth_deg,rx,H-pol re,H-pol im,V-pol re,V-pol im",
            *(f"{row},{v.real},{v.imag}" for row, v in zip(sweep_rows(FIRST), SECOND.flat, strict=True)),
        ],
        "polarisation",
    ),
    "a counter's name": (with_column("Scan", [0] * 36 + [20] * 36), "scan"),
    "a word": (with_column("Sweep", ["open"] * 36 + ["radome"] * 36), "sweep"),
    "a read-back": (with_column("Roll (°)", np.repeat([0, 20], 36) + JITTER), "roll_deg"),
    "a temperature": (with_column("Temp (°C)", np.repeat([25, 70], 36) + 10 * JITTER), "temperature_c"),
    "a numbered polarisation": (with_column("Polarization", [0] * 36 + [1] * 36), "polarisation"),
    "the source's power": (with_column("Power (dBm)", [-10] * 36 + [0] * 36), "power_dbm"),
    "a gain beside re and im": (with_column("Gain (dB)", [24] * 36 + [30] * 36), "gain_db"),
    "a phase beside re and im": (with_column("Phase (deg)", [0] * 36 + [90] * 36), "phase_deg"),
    "a file's name": (with_column("File", ["cold.dat"] * 36 + ["hot.dat"] * 36), "file"),
    "bare temperatures": (under_remarks("25 °C", "70 °C"), "temperature_c"),
    "a cell left empty": (with_column("note", [""] * 36 + ["tilted"] * 36), "note"),
    "named remarks": (under_remarks("# Bias = 1.5", "# Bias = 2.5"), "bias"),
    "free remarks": (under_remarks("% co-polar", "% cross-polar", header=()), "remark"),
    "titles": (under_remarks("Temperature,25", "Temperature,70"), "temperature_c"),
    "bare titles": (under_remarks("before", "after"), "remark"),
}


@pytest.mark.parametrize("kind", TOLD_APART)
def test_what_tells_rows_apart_is_a_coordinate(tmp_path, kind):
    lines, name = TOLD_APART[kind]
    capture, notes = load_with_notes(saved(tmp_path / "a.csv", *lines), **USUAL_ARRAY)
    assert list(capture.coordinates) == [name] and (name in notes) == (
        name not in ("temperature_c", "polarisation")
    )
    parts = [part.response for _, part in capture.conditions()]
    assert any(np.allclose(order, [FIRST, SECOND]) for order in (parts, parts[::-1]))


@pytest.mark.parametrize(
    "lines",
    [
        with_column("index", range(72)),
        with_column("Zeile", range(72)),
        with_column("Repeat", [1] * 36 + [2] * 36),
        with_column("Time (s)", np.repeat(np.arange(18) * 1.37, 4)),
        with_column("when", [f"2026-03-01 12:{row // 30:02}:00" for row in range(72)]),
        under_remarks("# run 1, 01.03.2026 12:00", "# run 2, 01.03.2026 12:30"),
    ],
)
def test_what_only_counts_or_dates_rows_leaves_them_repeats(tmp_path, lines):
    capture, notes = load_with_notes(saved(tmp_path / "a.csv", *lines), **USUAL_ARRAY)
    np.testing.assert_allclose(capture.response, np.vstack([FIRST, SECOND]), atol=1e-9)
    assert not capture.coordinates
    assert "taken as repeats" in notes and "does not look swept" not in notes


def test_counted_sweeps_that_differ_are_in_the_prediction_though_one_lacks_a_row(tmp_path):
    rows = [f"{row},{at}" for at, sweep in enumerate((FIRST, SECOND)) for row in sweep_rows(sweep)]
    capture = load_with_notes(saved(tmp_path / "a.csv", f"{HEADER},run", *rows[:-1]), **USUAL_ARRAY)[0]
    assert capture.azimuth_deg.tolist() == [*AZIMUTH_DEG, *AZIMUTH_DEG[:-1]]
    with warnings.catch_warnings(action="ignore"):
        calibration = hil.calibrate("angle-table", capture)
    true_db = mismatch_db(calibration.response(AZIMUTH_DEG), FIRST)
    (change,) = (term for term in calibration.error_budget if "repeated sweeps" in term.cause)
    assert change.mismatch_db == pytest.approx(true_db, abs=3)


@pytest.mark.parametrize("snr_db", [12, 30])
def test_repeats_that_only_noise_parts_are_averaged(tmp_path, snr_db):
    noise = np.random.default_rng(0).normal(size=(2, *FIRST.shape, 2)) @ [1, 1j] / np.sqrt(2)
    sweeps = FIRST + 10 ** (-snr_db / 20) * noise
    path = saved(tmp_path / "a.csv", HEADER, *sweep_rows(sweeps[0]), *sweep_rows(sweeps[1]))
    np.testing.assert_allclose(
        load_with_notes(path, **USUAL_ARRAY)[0].response, sweeps.mean(axis=0), atol=1e-5
    )


def test_counted_sweeps_that_differ_throughout_are_pointed_out(tmp_path):
    rows = [f"{row},{at}" for at, sweep in enumerate((FIRST, usual_sweep(40))) for row in sweep_rows(sweep)]
    notes = load_with_notes(saved(tmp_path / "a.csv", f"{HEADER},run", *rows), **USUAL_ARRAY)[1]
    assert "disagree" in notes and "'run'" in notes


def test_angles_are_selected_after_their_sense_is_reversed(tmp_path):
    path = saved(tmp_path / "a.csv", HEADER, *sweep_rows(FIRST))
    capture = load_with_notes(path, **USUAL_ARRAY, reverse_azimuth=True, select={"azimuth_deg": 40})[0]
    np.testing.assert_allclose(capture.response, FIRST[:1])


def test_files_that_differ_are_not_repeats_unseen(tmp_path):
    for name, sweep in (
        ("el0", FIRST),
        ("el40", usual_sweep(40)),
        ("a_9GHz", BAND[:, 0]),
        ("a_10GHz", FIRST),
    ):
        saved(tmp_path / f"{name}.csv", HEADER, *sweep_rows(sweep))
    assert "differ at the same directions" in load_with_notes(tmp_path / "el*", **USUAL_ARRAY)[1]
    np.testing.assert_allclose(load_cleanly(tmp_path / "a_*", **ROW).response, BAND)
    for rx, (label, sweep) in itertools.product(range(4), (("H", FIRST), ("V", SECOND))):
        rows = (f"{angle},{value}" for angle, value in zip(AZIMUTH_DEG, sweep[:, 0, rx], strict=True))
        saved(tmp_path / f"rx{rx}_{label}.csv", "azimuth_deg,value", *rows)
    capture = load_cleanly(tmp_path / "rx*", **USUAL_ARRAY, select={"name_part": "V"})
    np.testing.assert_allclose(capture.response, SECOND)


def test_a_measured_column_is_named_when_its_rows_are_taken_as_repeats(tmp_path):
    path = saved(tmp_path / "a.csv", *with_column("SNR", np.random.default_rng(0).normal(30, 2, 72)))
    capture, notes = load_with_notes(path, **USUAL_ARRAY)
    assert not capture.coordinates and "differ in 'SNR'" in notes


@pytest.mark.parametrize(
    "remarks",
    [("# Freq = 9000 MHz", "# Freq = 10000 MHz"), ("! at 9 GHz", "! at 10 GHz"), ("9 GHz", "10 GHz")],
)
def test_remarks_can_give_the_frequency(tmp_path, remarks):
    lines = [remarks[0], HEADER, *sweep_rows(BAND[:, 0]), remarks[1], *sweep_rows(BAND[:, 1])]
    np.testing.assert_allclose(load_cleanly(saved(tmp_path / "a.csv", *lines), **ROW).response, BAND)


def test_a_title_that_speaks_of_another_frequency_is_pointed_out(tmp_path):
    path = saved(tmp_path / "a.csv", "Pattern at 10.5 GHz", "IF bandwidth: 1 MHz", HEADER, *sweep_rows(FIRST))
    assert "speaks of 10.5 GHz" in load_with_notes(path, **USUAL_ARRAY)[1]


@pytest.mark.parametrize("suffix", ["csv", "s2p", "npz"])
@pytest.mark.parametrize(
    "pattern", ["rx{rx}", "az{azimuth_deg}_rx{rx}", "{frequency_ghz}GHz/ant{rx}_az{azimuth_deg}"]
)
def test_a_file_for_each_part_gives_the_whole_band(tmp_path, pattern, suffix):
    if suffix == "s2p" and "azimuth" not in pattern:
        pattern = "{rx}/{azimuth_deg}deg"
    files = {}
    for (point, at, _, rx), value in np.ndenumerate(BAND):
        name = pattern.format(rx=rx + 1, azimuth_deg=int(AZIMUTH_DEG[point]), frequency_ghz=9 + at)
        files.setdefault(tmp_path / f"{name}.{suffix}", []).append(
            (AZIMUTH_DEG[point], (9 + at) * 1e9, value)
        )
    for path, rows in files.items():
        path.parent.mkdir(exist_ok=True)
        angles, band_hz, values = zip(*rows, strict=True)
        if suffix == "csv":
            saved(path, "azimuth_deg,frequency_hz,response", *(f"{a},{hz},{value}" for a, hz, value in rows))
        elif suffix == "s2p":
            path.write_text(touchstone_text(band_hz, [[[0.1, 0.02], [value, 0.1]] for value in values]))
        else:
            response = np.reshape(values, (len(set(angles)), -1))
            np.savez(path, azimuth_deg=np.unique(angles), frequency_hz=np.unique(band_hz), response=response)
    capture = load_cleanly(tmp_path, name_pattern=pattern, **ROW)
    np.testing.assert_allclose(capture.response, BAND, atol=1e-9)
    assert capture.azimuth_deg.tolist() == AZIMUTH_DEG.tolist()


@pytest.mark.parametrize(("side", "probe"), [("rx", 0), ("rx", 4), ("tx", 2)])
def test_the_probe_s_port_shows_as_the_array_turns(tmp_path, side, probe):
    for angle, response in zip(AZIMUTH_DEG, FIRST[:, 0], strict=True):
        s = np.full((5, 5), 0.03 + 0j)
        s[:, probe] = s[probe] = 0.02 * np.insert(response, probe, 1)
        (s if side == "rx" else s.T)[probe] /= 100  # an amplifier works one way
        (tmp_path / f"az{angle:g}.s5p").write_text(touchstone_text([10e9], [s]))
    capture = load_cleanly(tmp_path, azimuth_deg=AZIMUTH_DEG, **{f"{side}_positions_m": USUAL_POSITIONS_M})
    np.testing.assert_allclose(capture.response.reshape(FIRST.shape), 0.02 * FIRST, atol=1e-9)


@pytest.mark.parametrize(("title", "pattern"), [("Az {:g}", None), ("{:g}", "{azimuth_deg}")])
def test_a_sheet_for_each_angle(tmp_path, title, pattern):
    book = openpyxl.Workbook()
    for angle, response in zip(AZIMUTH_DEG, FIRST[:, 0], strict=True):
        sheet = book.create_sheet(title.format(angle))
        for row in [("rx", "re", "im"), *((rx, v.real, v.imag) for rx, v in enumerate(response))]:
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    np.testing.assert_allclose(
        load_cleanly(tmp_path / "a.xlsx", name_pattern=pattern, **USUAL_ARRAY).response, FIRST
    )


@pytest.mark.parametrize("names", ["az{:g}", "cut_{:+04.0f}deg", "azm{}"])
def test_signed_names_rise_with_a_list_and_a_shell_s_order_is_refused(tmp_path, names):
    for point, angle in enumerate(AZIMUTH_DEG):
        name = names.format(angle).replace("m-", "M").replace("m", "p")
        np.savez(tmp_path / f"{name}.npz", response=FIRST[point])
    np.testing.assert_allclose(load_cleanly(tmp_path, azimuth_deg=AZIMUTH_DEG, **USUAL_ARRAY).response, FIRST)
    with pytest.raises(hil.InputError, match="name_pattern"):
        hil.load_capture(sorted(tmp_path.iterdir()), azimuth_deg=AZIMUTH_DEG, **USUAL_ARRAY)


@pytest.mark.parametrize(
    ("pattern", "name"), [("az{azimuth_deg}_*", "name_part"), ("az{azimuth_deg}_{pol}", "polarisation")]
)
def test_the_rest_of_a_name_tells_files_apart(tmp_path, pattern, name):
    for (point, angle), (label, sweep) in itertools.product(
        enumerate(AZIMUTH_DEG), (("H", FIRST), ("V", SECOND))
    ):
        np.savez(tmp_path / f"az{angle:g}_{label}.npz", response=sweep[point])
    capture = load_with_notes(tmp_path, name_pattern=pattern, **USUAL_ARRAY)[0]
    np.testing.assert_allclose(capture.at(**{name: "V"}).response, SECOND)


def test_elements_swept_in_turn_share_their_read_back_angles(tmp_path):
    for rx in range(4):
        rows = (
            f"{angle + 0.01 * rx},{value}" for angle, value in zip(AZIMUTH_DEG, FIRST[:, 0, rx], strict=True)
        )
        saved(tmp_path / f"Element {rx + 1}.txt", "azimuth_deg,value", *rows)
    saved(tmp_path / "readme.txt", "Measured on 3 May in chamber 2.")
    capture, notes = load_with_notes(tmp_path, **USUAL_ARRAY)
    np.testing.assert_allclose(capture.response, FIRST)
    assert "differ by up to 0.03" in notes


TWO_SWEEPS = {"response": np.vstack([FIRST, SECOND]), "azimuth_deg": np.tile(AZIMUTH_DEG, 2), **USUAL_ARRAY}


def test_an_unknown_array_of_a_plain_capture_is_a_coordinate_too(tmp_path):
    savemat(tmp_path / "a.mat", TWO_SWEEPS | {"tilt": np.repeat([0, 20], 9), "time": np.arange(18.0)})
    capture, notes = load_with_notes(tmp_path / "a.mat")
    assert list(capture.coordinates) == ["tilt"] and "'tilt' (0, 20)" in notes
    np.testing.assert_allclose(load_cleanly(tmp_path / "a.mat", select={"tilt": 20}).response, SECOND)
    halves = [
        {"response": sweep, "azimuth_deg": AZIMUTH_DEG, "beam": at}
        for at, sweep in enumerate((FIRST, SECOND))
    ]
    np.testing.assert_allclose(load_cleanly(halves, select={"beam": 1}, **USUAL_ARRAY).response, SECOND)


@pytest.mark.parametrize(
    ("name", "values"),
    [("temperature_c", [25, 70]), ("polarisation", ["H", "V"]), ("elevation_deg", [0, 20])],
)
def test_a_given_value_selects_from_data_that_has_its_own(name, values):
    fields = TWO_SWEEPS | {name: np.repeat(values, 9)}
    for options in ({name: values[1]}, {"select": {name: values[1]}}):
        np.testing.assert_allclose(load_cleanly(fields, **options).response, SECOND)
    with pytest.raises(hil.InputError, match="Nothing was measured"):
        hil.load_capture(fields, **{name: 45})


@pytest.mark.parametrize(
    ("name", "value"), [("frequency_hz", 26e9), ("frequency_hz", 26), ("freq", 26e9), ("Frequency_GHz", 26)]
)
@pytest.mark.parametrize("is_hidden", [False, True])
def test_no_option_relabels_a_frequency(tmp_path, name, value, is_hidden):
    options = {"frequency_hz": 24e9, "rename": {name: None} if is_hidden else {}, **ROW}
    table = saved(tmp_path / "a.csv", f"{HEADER},{name}", *(f"{row},{value}" for row in sweep_rows(FIRST)))
    for source in (table, {"response": FIRST, "azimuth_deg": AZIMUTH_DEG, name: value}):
        with pytest.raises(hil.InputError, match=r"measured at 26 GHz|never relabelled"):
            hil.load_capture(source, **options)


def test_an_option_that_does_nothing_is_reported(tmp_path):
    path = saved(tmp_path / "a.csv", HEADER, *sweep_rows(FIRST))
    assert "no use for lanes or sheet" in load_with_notes(path, **USUAL_ARRAY, sheet="x", lanes=4)[1]
    with pytest.raises(hil.InputError, match="no coordinate or column 'beam'"):
        hil.load_capture(path, **USUAL_ARRAY, select={"beam": 1})


def test_import_says_what_it_understood(tmp_path):
    lines = with_column("pol,operator", ["H,me"] * 36 + ["V,me"] * 36)
    arguments = (
        "import",
        saved(tmp_path / "a.csv", "Frequency: 10 GHz", *lines),
        "--out",
        tmp_path / "a.npz",
        "--force",
    )
    arguments += ("--set", "rx={count: 4, spacing_m: 15 mm}")
    printed = " ".join(hil_command(*arguments).out.split())
    for words in (
        "azimuth_deg -40 to 40, 9 values",
        "polarisation H, V",
        "Remarks give",
        "passed_over 'operator'",
    ):
        assert words in printed
    assert hil_command(*arguments, "--json").json["axes"]["azimuth_deg"] == {
        "from": -40,
        "to": 40,
        "count": 9,
    }


def test_an_unknown_file_is_not_told_about_ti(tmp_path):
    with pytest.raises(hil.InputError, match="no kind that hil knows") as refusal:
        hil.load_capture(saved(tmp_path / "a.xyz", "something else"))
    assert "TI" not in str(refusal.value)
