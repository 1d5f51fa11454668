import csv
import dataclasses
import json

import numpy as np
import pytest
from scipy.io import loadmat

import hil
from hil.formats.ti.boards import find_board
from support.cli import hil_command
from support.made_calibrations import made_calibration
from support.user_files import AZIMUTH_DEG, assert_same_capture, load_cleanly, response_fields, sample_fields

pytestmark = pytest.mark.filterwarnings("ignore::hil.HilWarning")


def read_back(path):
    """The coefficients, and the words that go with them."""
    if path.suffix == ".csv":
        lines = path.read_text().splitlines()
        rows = csv.DictReader(line for line in lines if not line.startswith("#"))
        return np.reshape([float(row["re"]) + 1j * float(row["im"]) for row in rows], (-1, 2, 4)), " ".join(
            lines
        )
    if path.suffix == ".json":
        document = json.loads(path.read_text())
        return np.array(document["coefficients"]) @ [1, 1j], " ".join(document["description"])
    arrays = loadmat(path) if path.suffix == ".mat" else dict(np.load(path))
    return arrays["coefficients"], arrays["description"].item()


@pytest.mark.parametrize("form", ["npz", "mat", "csv", "json"])
def test_a_table_is_exported_with_its_conventions(tmp_path, form):
    calibration = made_calibration("table", provenance={"simulated": True})
    hil.save_calibration(calibration, tmp_path / "calibration.h5")
    outcome = hil_command("export", tmp_path / "calibration.h5", "--out", tmp_path / f"c.{form}", "--json")
    assert (outcome.status, outcome.json["directions"], outcome.json["simulated"]) == (0, 9, True)
    coefficients, words = read_back(tmp_path / f"c.{form}")
    model = calibration.model
    np.testing.assert_allclose(coefficients * model.channel_gains * model.channel_table.values, 1)
    for statement in (
        "SIMULATED",
        "Multiply",
        "convention beat",
        "Channel order",
        "interpolation between them is dropped",
    ):
        assert statement in words
    with pytest.raises(hil.InputError):
        hil.load_capture(tmp_path / f"c.{form}", frequency_hz=77e9)


def test_one_direction_in_the_other_convention(tmp_path):
    calibration = made_calibration("table")
    hil.export(calibration, tmp_path / "c.npz", azimuth_deg="20°", phase_convention="rf")
    coefficients, words = read_back(tmp_path / "c.npz")
    np.testing.assert_allclose(coefficients, calibration.coefficients(20).conj())
    assert "convention rf" in words and "drops the dependence on direction" in words


def test_the_matrix_undoes_coupling_in_every_direction(tmp_path):
    calibration = made_calibration("coupling")
    hil.export(calibration, tmp_path / "c.mat")
    corrected = calibration.response(AZIMUTH_DEG).reshape(9, 8) @ loadmat(tmp_path / "c.mat")["decoupling"].T
    np.testing.assert_allclose(
        corrected, np.exp(-1j * np.pi * np.outer(np.sin(np.radians(AZIMUTH_DEG)), range(8)))
    )
    assert "drops the coupling" in hil.export(calibration, tmp_path / "c.csv")["warnings"][0]


def test_an_untrusted_calibration_needs_the_flag_and_keeps_its_mark(tmp_path):
    hil.save_calibration(made_calibration(tx=3, problems=("It does not fit.",)), tmp_path / "calibration.h5")
    command = ("export", tmp_path / "calibration.h5", "--format", "ti", "--out", tmp_path / "line.txt")
    refused = hil_command(*command)
    assert refused.status == 1 and "--allow-untrusted" in refused.err and not (tmp_path / "line.txt").exists()
    assert hil_command(*command, "--allow-untrusted").status == 0
    *comments, line = (tmp_path / "line.txt").read_text().splitlines()
    assert "% NOT TO BE TRUSTED: It does not fit." in comments and len(line.split()) == 26
    assert all(comment.startswith("% ") for comment in comments)


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_a_users_text_is_no_formula_in_a_spreadsheet(tmp_path, delimiter):
    hil.export(made_calibration(provenance={"serial": '=1,=A1;+2\t@x\n=3,"=4"'}), tmp_path / "c.csv")
    rows = list(csv.reader((tmp_path / "c.csv").read_text().splitlines()[:-9], delimiter=delimiter))
    assert all(row[0].startswith("#") for row in rows)
    assert not any(cell.strip().startswith(tuple("=+-@")) for row in rows for cell in row)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "c.dat"], "Give --format"),
        (["--out", "c.dat", "--format", "jsn"], "Did you mean 'json'"),
        (["--out", "c.mat", "--format", "npz"], "suffix of mat"),
        (["--out", "c.s2p"], "for measured data"),
        (["--out", "c.cfg"], "Name the board"),
        (["--out", "c.csv", "--set", "fixed_bits=16"], "no effect"),
        (["--out", "c.h", "--set", "fixd_bits=16"], "Did you mean 'fixed_bits'"),
        (["--out", "c.h", "--set", "c_prefix=a;b"], "c_prefix"),
        (["--out", "calibration.h5"], "exists"),
        (["--out", "calibration.h5", "--force"], "never replaced"),
    ],
)
def test_a_wrong_request_writes_nothing(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    hil.save_calibration(made_calibration(), "calibration.h5")
    outcome = hil_command("export", "calibration.h5", *arguments)
    assert outcome.status == 2 and message in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["calibration.h5"]


@pytest.mark.parametrize("form", ["npz", "mat", "h5"])
@pytest.mark.parametrize("fields", [response_fields(4, 1), sample_fields() | {"range_m": 1.35}])
def test_a_capture_comes_back_as_it_was(tmp_path, form, fields):
    hil.export(fields, tmp_path / f"é 1.{form}")
    assert_same_capture(load_cleanly(tmp_path / f"é 1.{form}"), fields)


def test_xarray_opens_the_netcdf(tmp_path):
    import xarray

    fields = sample_fields()
    hil.export(fields | {"background": 0 * fields["samples"]}, tmp_path / "run.nc")
    with xarray.open_dataset(tmp_path / "run.nc") as dataset:
        samples = (dataset.samples_re + 1j * dataset.samples_im).set_xindex("azimuth_deg")
        assert samples.dims == ("point", "chirp", "tx", "rx", "sample")
        np.testing.assert_array_equal(samples.sel(azimuth_deg=20, tx=1, chirp=0), fields["samples"][6, 1])
        assert (dataset.azimuth_deg.units, dataset.slope_hz_per_s.units) == ("degree", "Hz/s")
        assert (dataset.slope_hz_per_s, dataset.phase_convention) == (62.5e12, "beat")


def test_xarray_opens_a_network(tmp_path):
    import xarray

    (tmp_path / "a.s2p").write_text("# GHz S RI\n1 .11 0 .21 0 .12 0 .22 0\n")
    hil.export(tmp_path / "a.s2p", tmp_path / "a.nc")
    with xarray.open_dataset(tmp_path / "a.nc") as dataset:
        assert dataset.s_re.sel(network_frequency_hz=1e9, receiving_port=2, driven_port=1) == 0.21


def test_the_ti_line_finds_the_board_of_a_run_and_the_antennas_by_their_places(tmp_path):
    calibration = made_calibration(provenance={"instruments": {"radar": {"model": "IWR1843BOOST"}}})
    with pytest.raises(hil.InputError, match="transmitters"):
        hil.export(calibration, tmp_path / "mirrored.cfg")
    outer = find_board("IWR1843BOOST").geometry([1, 3], pitch_m=1.95e-3)
    on_board = dataclasses.replace(calibration, model=dataclasses.replace(calibration.model, geometry=outer))
    pairs = np.array(hil.export(on_board, tmp_path / "line.cfg")["line"].split()[2:], float).view(complex)
    flattened = pairs.reshape(3, 4)[[0, 2]] * calibration.model.channel_gains
    np.testing.assert_allclose(flattened, abs(flattened[0, 0]), atol=1e-4)
    assert (pairs[4:8] == 1).all()
