"""A pattern's whole sweep reaches whatever fits or scores, and everything else keeps the shapes of one frequency."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import hil
from hil.api.inputs import read
from hil.bench.bench import load_bench
from hil.bench.path_files import measured_path
from hil.bench.rig import Rig
from hil.core.measurements import SParameters
from hil.core.mismatch import mismatch_db
from hil.errors import InputError
from hil.simulators import rf_network
from hil.storage.traces import Block
from support.analysers import EXACT, bench, run

pytestmark = pytest.mark.filterwarnings("ignore::hil.HilWarning")
RELEASED = Path(__file__).parents[1] / "released/1.0.0/vna-run"


def sweep(**fields):
    step = {"capture-pattern": {"target": {"range_m": 20}, "sweep": {"points": 4}} | fields}
    return [{"sweep": {"over": "turntable", "values": ["-30 deg", "20 deg"], "steps": [step]}}]


def fitted(folder, **settings):
    return read([folder], settings, to_fit=True).measurements


def worst_db(capture, on):
    world, angles = Rig(load_bench(on), mode="simulate").world, np.radians(capture.azimuth_deg)
    probes_m = 20 * np.column_stack([np.sin(angles), np.cos(angles), 0 * angles])
    return max(
        mismatch_db(capture.at(hz).response, world.rx.port_waves(probes_m, np.array([hz]), hz))
        for hz in capture.frequencies_hz
    )


def with_path_files(folder, top_ghz=1.2):
    for n in range(1, 5):
        through = [(ghz, 0.6 * np.exp(-2j * np.pi * ghz * 0.9 * n)) for ghz in np.linspace(1, top_ghz, 31)]
        rows = (f"{ghz} 0 0 {s.real} {s.imag} {s.real} {s.imag} 0 0\n" for ghz, s in through)
        (folder / f"rx{n}.s2p").write_text("# GHz S RI R 50\n" + "".join(rows))
    switch = EXACT | {"throws": {2: "rx1..rx4"}, "path": {"file": str(folder / "{terminal}.s2p")}}
    return bench(4, {"wiring": {1: "probe"}}, switch)


def test_the_band_is_fitted_and_other_readers_are_told_of_it(tmp_path):
    on, folder = with_path_files(tmp_path), tmp_path / "run"
    run(sweep(), on, folder)
    whole = fitted(folder).capture
    assert whole.response.shape == (2, 4, 1, 4) and worst_db(whole, on) < -45
    with pytest.warns(hil.HilWarning, match="4 frequencies from 1 to 1.2 GHz.*band=true"):
        one = hil.load_capture(folder)
    assert one.frequency_hz == whole.centre_frequency_hz == whole.frequencies_hz[2]
    np.testing.assert_allclose(one.response, whole.response[:, 2])
    np.testing.assert_allclose(hil.load_capture(folder, band=True).response, whole.response)
    np.testing.assert_allclose(fitted(folder, frequency_hz="1 GHz").capture.response, whole.response[:, 0])
    assert not fitted(folder, band=False).capture.has_band


def test_a_step_chooses_one_frequency_or_the_band(tmp_path):
    run(sweep(frequency_hz="1.2 GHz") + sweep(band=True, into="all"), bench(), tmp_path)
    assert fitted(tmp_path).capture.frequency_hz == 1.2e9
    whole = fitted(tmp_path, band=True).capture
    assert whole.has_band and whole.centre_frequency_hz == 1.2e9
    assert hil.load_capture(tmp_path, dataset="all").has_band


def test_a_path_file_that_misses_the_band_leaves_one_frequency(tmp_path, monkeypatch):
    # The simulated path itself must exist at every frequency.
    monkeypatch.setattr(
        rf_network, "measured_path", lambda file, hz, ohm: measured_path(file, hz.clip(0, 1.15e9), ohm)
    )
    on, folder = with_path_files(tmp_path, top_ghz=1.15), tmp_path / "run"
    with pytest.raises(InputError, match="over the whole sweep"):
        run(sweep(band=True), on, folder)
    run(sweep(), on, folder)
    assert not fitted(folder).capture.has_band and "known at one frequency" in fitted(folder).notes[0]
    with pytest.raises(InputError, match="band cannot be read"):
        fitted(folder, band=True)


def test_a_released_run_gives_its_band(tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "run")
    whole = fitted(folder, band=True).capture
    own_hz = hil.load_calibration(folder).frequency_hz
    assert whole.has_band and whole.centre_frequency_hz == own_hz
    np.testing.assert_allclose(whole.at(own_hz).response, hil.load_capture(folder).response)


def test_paths_that_the_header_lacks_are_found_among_the_runs_copies(tmp_path, monkeypatch):
    on, folder = with_path_files(tmp_path), tmp_path / "run"
    make_header = hil.api.running.make_header
    monkeypatch.setattr(
        hil.api.running,
        "make_header",
        lambda *given: {k: v for k, v in make_header(*given).items() if k != "paths"},
    )
    run(sweep(), on, folder)
    assert fitted(folder).capture.has_band and worst_db(fitted(folder).capture, on) < -45
    (folder / "inputs/switch-rx2.s2p").write_text((tmp_path / "rx3.s2p").read_text())
    assert not fitted(folder).capture.has_band


def test_paths_are_removed_as_scikit_rf_adds_them():
    from skrf.network import connect

    s, *paths = (
        0.4 * np.random.default_rng(n).normal(size=(5, size, size, 2)) @ [1, 1j]
        for n, size in enumerate((3, 2, 2, 2))
    )
    frequencies_hz = np.linspace(1e9, 2e9, 5)
    seen = SParameters(frequencies_hz, s).to_skrf()
    for port, path in enumerate(paths):
        seen = connect(seen, port, SParameters(frequencies_hz, path).to_skrf(), 1)
    np.testing.assert_allclose(Block(["a", "b", "c"], seen.s, paths).without_paths(), s, atol=1e-10)


def test_the_note_on_the_band_is_not_kept_in_an_export(tmp_path):
    run(sweep(), bench(), tmp_path / "run")
    assert "band=true" in hil.export(tmp_path / "run", tmp_path / "one.npz")["warnings"][0]
    assert not any("band=true" in note for note in fitted(tmp_path / "one.npz").notes)
