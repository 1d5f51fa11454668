import json
from pathlib import Path

import numpy as np
import pytest
import xarray
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

import hil
from hil.core.measurements import SParameters

NOTEBOOK = Path(__file__).resolve().parents[2] / "examples/first-calibration.ipynb"
RX_M = np.outer(np.arange(4) * 5e-3, [1, 0, 0])
AZIMUTH_DEG = np.tile(np.linspace(-40, 40, 9), 2)
MARKUP = "<i>$x$"


@pytest.fixture(scope="module")
def capture():
    band_hz = np.array([27e9, 28e9, 29e9])
    paths_m = np.outer(np.sin(np.radians(AZIMUTH_DEG)), RX_M[:, 0])
    response = np.exp(2j * np.pi / 299_792_458 * band_hz[:, None] * paths_m[:, None]) * [1, 1j, -1, 0.5]
    fields = {
        "response": response,
        "frequency_hz": band_hz,
        "azimuth_deg": AZIMUTH_DEG,
        "rx_positions_m": RX_M,
    }
    return hil.load_capture(fields | {"polarisation": np.repeat(["H", MARKUP], 9), "temperature_c": 25})


def test_the_example_notebook_runs_and_every_cell_shows_something_short(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    shell, kinds = InteractiveShell(config=Config(HistoryManager={"enabled": False})), []
    for cell in json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            outcome = shell.run_cell("".join(cell["source"]))
            outcome.raise_error()
            shown = shell.display_formatter.format(outcome.result)[0]
            kinds.append({"text/html", "image/png"} & set(shown))
            assert len(shown["text/plain"]) < (
                200 if type(outcome.result).__module__.startswith("hil") else 2000
            )
    assert kinds.count({"image/png"}) == 3
    assert kinds.count({"text/html"}) >= 4


def test_a_capture_keeps_its_axes_in_xarray_and_in_netcdf(capture, tmp_path):
    hil.export(capture, tmp_path / "capture.nc")
    with xarray.open_dataset(tmp_path / "capture.nc", engine="scipy") as stored:
        stored = stored.assign(response=stored.response_re + 1j * stored.response_im)
        for dataset in (capture.to_xarray(), stored):
            chosen = dataset.response.sel(frequency_hz=29e9).isel(point=dataset.polarisation.values == MARKUP)
            np.testing.assert_allclose(chosen, capture.response[9:, 2])
            assert chosen.temperature_c.values.tolist() == [25] * 9


def test_a_calibration_in_xarray_is_its_response_at_each_condition(capture):
    calibration = hil.calibrate("average", capture.at(28e9))
    response = calibration.to_xarray([-10, 20]).response.set_xindex("polarisation")
    np.testing.assert_allclose(
        response.sel(polarisation="H"), calibration.response([-10, 20], polarisation="H")
    )
    assert MARKUP not in capture._repr_html_()
    assert f"at 25 degC, polarisation {MARKUP}" in capture.plot("over frequency")[1].axes[0].get_title()
    with pytest.raises(hil.InputError, match="RX element patterns"):
        capture.plot("no such")


def test_a_network_is_the_same_in_scikit_rf():
    s = np.array([[[0.1, 0.2j], [0.3, -0.4]]] * 2)
    network = SParameters(np.array([1e9, 2e9]), s, 75.0).to_skrf()
    assert (network.f.tolist(), network.z0[0, 0], network.s21.s[0, 0, 0]) == ([1e9, 2e9], 75, 0.3)
