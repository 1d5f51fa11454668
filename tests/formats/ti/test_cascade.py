import dataclasses
import json
import shutil

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import hil
from scenes.cascade import FIRST_SAMPLE_HZ, RATE_HZ, RX_M, SLOPE_HZ_PER_S, TX_M, Cascade
from support.cli import hil_command
from support.user_files import load_with_notes

BOARD = Cascade(samples=128)
ANGLES_DEG = (-20, -7, 0, 11, 25)
pytestmark = pytest.mark.filterwarnings("ignore::hil.HilWarning")


def applied_as_ti_does(samples, path):
    """calibrationCascade/datapath.m, with RX1 of TX12 as the reference and with the amplitudes."""
    file = loadmat(path, simplify_cells=True)
    ranges, peaks = file["calibResult"]["RangeMat"].astype(float), file["calibResult"]["PeakValMat"]
    scale = (
        file["params"]["Sampling_Rate_sps"]
        / RATE_HZ
        * SLOPE_HZ_PER_S
        / (file["params"]["Slope_MHzperus"] * 1e12)
    )
    count = samples.shape[-1]
    per_sample = 2 * np.pi * (ranges - ranges[11, 0]) * scale / (count * 5)
    return (
        samples * np.exp(-1j * np.arange(count) * per_sample[..., None]) * (peaks[11, 0] / peaks)[..., None]
    )


def unflatness_db(corrected, ideal):
    """How far all channels and samples are from the ideal ones, but for a factor that each sample has in common."""
    errors = (corrected / ideal).reshape(192, -1)
    return 10 * np.log10(np.mean(np.abs(errors / errors.mean(axis=0) - 1) ** 2))


def ti_s_own_file(path, echo, **parameters):
    """genCalibrationMatrixCascade: each channel's peak in a windowed FFT padded to five times the samples."""
    spectra = np.fft.fft(echo * np.hanning(echo.shape[-1] + 2)[1:-1], 5 * echo.shape[-1])
    bins = np.abs(spectra).argmax(axis=-1)
    peaks = np.take_along_axis(spectra, bins[..., None], -1)[..., 0]
    result = {"RangeMat": (bins + 1).astype("uint16"), "PeakValMat": peaks, "Rx_fft": spectra.T}
    savemat(path, {"calibResult": result, "params": {"Slope_MHzperus": SLOPE_HZ_PER_S / 1e12, **parameters}})
    return path


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cascade")
    for angle in ANGLES_DEG:
        BOARD.write(folder / f"az{angle}", BOARD.echo(angle), (2, 1) if angle == 0 else (3,))
    return folder


@pytest.fixture(scope="module")
def calibration(sweep):
    return hil.calibrate("average", sweep, name_pattern="az{azimuth_deg}", range_m=5)


def test_capture_folders_come_in_by_antenna_and_without_their_first_frame(sweep):
    capture, notes = load_with_notes(sweep, name_pattern="az{azimuth_deg}/*")
    assert capture.samples.shape == (5, 4, 12, 16, 128) and capture.azimuth_deg.tolist() == list(ANGLES_DEG)
    assert np.abs(capture.samples - np.array([BOARD.echo(angle) for angle in ANGLES_DEG])[:, None]).max() < 25
    np.testing.assert_allclose(capture.tx_positions_m, TX_M, atol=1e-6)
    np.testing.assert_allclose(capture.rx_positions_m, RX_M, atol=1e-6)
    assert capture.chirp.start_frequency_hz == pytest.approx(FIRST_SAMPLE_HZ, abs=1)
    assert notes.startswith("TI gives neither") and "\n" not in notes


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda folder: (folder / "slave2_0000_idx.bin").unlink(), "lacks slave2_0000_idx.bin"),
        (lambda folder: (folder / "slave3_0000_data.bin").write_bytes(bytes(5000)), "cut short"),
        (lambda folder: (folder / "capture.mmwave.json").unlink(), "has no .mmwave.json"),
        (lambda folder: (folder / "capture.mmwave.json").write_text('{"mmWaveDevices": [{'), "damaged"),
        (
            lambda folder: (folder / "capture.mmwave.json").write_text(
                json.dumps(Cascade(loops=4).settings(3))
            ),
            "other settings",
        ),
    ],
)
def test_a_capture_that_is_not_whole_is_refused(sweep, tmp_path, spoil, message):
    spoil(shutil.copytree(sweep / "az11", tmp_path / "one"))
    with pytest.raises(hil.InputError, match=message):
        hil.load_capture(tmp_path / "one")


def test_the_exported_file_flattens_a_capture_that_was_not_fitted(calibration, tmp_path):
    assert calibration.trusted
    hil.export(calibration, tmp_path / "calibrateResults_high.mat", format="ti-cascade")
    echo, ideal = BOARD.echo(15, 4), BOARD.echo(15, 4, has_errors=False)
    corrected = applied_as_ti_does(echo, tmp_path / "calibrateResults_high.mat")
    assert unflatness_db(echo, ideal) > 0
    assert unflatness_db(corrected[..., 63:65], ideal[..., 63:65]) < -35
    assert unflatness_db(corrected, ideal) < -35


@pytest.mark.parametrize(
    ("method", "spread_s"), [("boresight", 0), ("boresight", 40e-12), ("average", 150e-12)]
)
def test_one_reflector_makes_a_board_flat_at_every_sample(tmp_path, method, spread_s):
    board = Cascade(seed=1, samples=128, delay_spread_s=spread_s)
    board.write(tmp_path / "ahead", board.echo())
    calibration = hil.calibrate(method, tmp_path / "ahead", azimuth_deg=0, range_m=5)
    assert (calibration.model.channel_delay_s is None) == (spread_s == 0)
    hil.export(calibration, tmp_path / "a.mat", format="ti-cascade")
    corrected = applied_as_ti_does(board.echo(15, 4), tmp_path / "a.mat")
    assert unflatness_db(corrected, board.echo(15, 4, has_errors=False)) < -35


def test_each_channel_s_delay_goes_out_so_that_every_sample_is_flat(calibration, tmp_path):
    gains, delay_s = BOARD.errors()
    centred = gains * np.exp(2j * np.pi * delay_s * (calibration.frequency_hz - FIRST_SAMPLE_HZ))
    model = hil.core.model.ArrayModel(
        calibration.model.geometry,
        calibration.frequency_hz,
        "beat",
        channel_gains=centred,
        channel_delay_s=delay_s,
    )
    hil.export(dataclasses.replace(calibration, model=model), tmp_path / "a.mat", format="ti")
    corrected = applied_as_ti_does(BOARD.echo(15), tmp_path / "a.mat")
    assert unflatness_db(corrected, BOARD.echo(15, has_errors=False)) < -100
    again = hil.load_calibration(tmp_path / "a.mat").model.channel_delay_s
    np.testing.assert_allclose(again, delay_s - delay_s.mean(), atol=1e-16)


def test_ti_s_own_file_corrects_as_ti_would(sweep, tmp_path):
    path = ti_s_own_file(tmp_path / "calibrateResults_high.mat", BOARD.echo(), Sampling_Rate_sps=RATE_HZ)
    outcome = hil_command(
        "import", path, sweep / "az0/capture.mmwave.json", "--out", tmp_path / "c.h5", "--json"
    )
    assert outcome.status == 0 and "near field" in outcome.json["unchecked"][0]
    for source in (path, tmp_path / "c.h5"):
        ours = hil.load_calibration(source).correct(BOARD.echo(15))
        assert unflatness_db(ours, applied_as_ti_does(BOARD.echo(15), path)) < -100
    with pytest.raises(hil.InputError, match="not a capture"):
        hil.load_capture(path)


def test_an_old_file_without_the_sample_rate_needs_the_settings(tmp_path):
    with pytest.raises(hil.InputError, match="does not tell the whole sweep"):
        hil.load_calibration(ti_s_own_file(tmp_path / "old.mat", BOARD.echo()))


@pytest.mark.parametrize(("board", "lanes"), [("AWR1243BOOST", 4), ("AWR2243", 4), ("IWR1843BOOST", 2)])
def test_studio_s_settings_of_one_chip(tmp_path, board, lanes):
    settings = Cascade(samples=32).settings(1)
    del settings["mmWaveDevices"][:3]
    settings["mmWaveDevices"][0]["rfConfig"]["rlFrameCfg_t"]["chirpEndIdx"] = 2
    (tmp_path / "a.mmwave.json").write_text(json.dumps(settings))
    (tmp_path / "a.setup.json").write_text("{}")
    samples = np.tile(Cascade(samples=32).echo()[:3, :4].round(), (2, 1, 1, 1))
    sent = samples[:, ::-1].swapaxes(2, 3).reshape(-1, 4) if lanes == 4 else samples[:, ::-1].reshape(-1, 2)
    np.hstack([sent.real, sent.imag]).astype("<i2").tofile(tmp_path / "adc_data.bin")
    capture, notes = load_with_notes(tmp_path, board=board)
    assert notes == "" and np.array_equal(capture.samples[0], samples)
