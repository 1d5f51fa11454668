import h5py
import numpy as np
import pytest
from scipy.io import savemat

import hil
from support.user_files import (
    AZIMUTH_DEG,
    USUAL_ARRAY,
    USUAL_POSITIONS_M,
    assert_same_capture,
    load_cleanly,
    sample_fields,
    usual_sweep,
)  # fmt: skip

SWEEP = usual_sweep()
BAND = np.stack([usual_sweep(frequency_hz=hz) for hz in (9e9, 10e9)], axis=1)


def records(entries):
    array = np.empty(len(entries), [(name, object) for name in entries[0]])
    for at, entry in enumerate(entries):
        array[at] = tuple(entry.values())
    return array


def cells(entries):
    array = np.empty(len(entries), object)
    for at, entry in enumerate(entries):
        array[at] = entry
    return array


BY_POINT = [{"azimuth_deg": a, "response": r, **USUAL_ARRAY} for a, r in zip(AZIMUTH_DEG, SWEEP, strict=True)]
BY_ELEMENT = [{"rx": rx + 1, "azimuth_deg": AZIMUTH_DEG, "response": SWEEP[..., rx]} for rx in (2, 0, 3, 1)]
BY_FREQUENCY = [{"frequency_ghz": 9 + at, "response": BAND[:, at, 0].T} for at in range(2)]
SHAPES = {
    "a record for each point": ({"m": records(BY_POINT)}, SWEEP),
    "a cell with a structure for each point": ({"m": cells(BY_POINT)}, SWEEP),
    "a record for each element": ({"m": records(BY_ELEMENT), **USUAL_ARRAY}, SWEEP),
    "a cell for each element": ({"response": cells(SWEEP[:, 0].T), "azimuth_deg": AZIMUTH_DEG, **USUAL_ARRAY}, SWEEP),
    "a record for each frequency": (
        {"m": records(BY_FREQUENCY), "azimuth_deg": AZIMUTH_DEG, "rx_positions_m": USUAL_POSITIONS_M}, BAND,
    ),
}  # fmt: skip


@pytest.mark.parametrize("shape", SHAPES)
def test_structure_and_cell_arrays(tmp_path, shape):
    savemat(tmp_path / "a.mat", SHAPES[shape][0], do_compression=True)
    assert_same_capture(
        load_cleanly(tmp_path / "a.mat"), {"response": SHAPES[shape][1], "azimuth_deg": AZIMUTH_DEG}
    )


def test_a_record_for_each_sweep_keeps_its_condition(tmp_path):
    sweeps = [
        {"pol": pol, "azimuth_deg": AZIMUTH_DEG, "response": SWEEP * gain}
        for pol, gain in (("H", 1), ("V", 2))
    ]
    savemat(tmp_path / "a.mat", {"m": records(sweeps), **USUAL_ARRAY})
    np.testing.assert_allclose(load_cleanly(tmp_path / "a.mat", polarisation="V").response, 2 * SWEEP)


def test_a_cell_array_of_samples_in_version_7_3(tmp_path):
    fields = sample_fields()
    with h5py.File(tmp_path / "a.mat", "w") as file:
        entries = [
            file.create_dataset(f"#refs#/{at}", data=each.T) for at, each in enumerate(fields["samples"])
        ]
        for entry in entries:
            entry.attrs["MATLAB_class"] = "double"
        file.create_dataset("samples", data=[[entry.ref] for entry in entries], dtype=h5py.ref_dtype)
    assert_same_capture(load_cleanly(tmp_path / "a.mat", **fields | {"samples": None}), fields)


def test_one_structure_may_be_the_background_of_another(tmp_path):
    groups = {
        name: {"response": gain * SWEEP, "azimuth_deg": AZIMUTH_DEG} for name, gain in (("on", 3), ("off", 1))
    }
    savemat(tmp_path / "a.mat", groups | {"setup": USUAL_ARRAY})
    with pytest.raises(hil.InputError, match="several groups hold a capture: on, off"):
        hil.load_capture(tmp_path / "a.mat")
    capture = load_cleanly(tmp_path / "a.mat", rename={"off.response": "background"})
    np.testing.assert_allclose(capture.echoes(), 2 * SWEEP)


@pytest.mark.parametrize(
    "member", [lambda n: {"RX": n}, lambda n: {"antenna": n}, lambda n: {"name": f"Ch {n}"}]
)
def test_records_go_to_the_elements_that_they_name(tmp_path, member):
    entries = [
        {**member(rx + 1), "azimuth_deg": AZIMUTH_DEG, "response": SWEEP[..., rx]} for rx in (2, 0, 3, 1)
    ]
    savemat(tmp_path / "a.mat", {"m": records(entries)})
    np.testing.assert_allclose(load_cleanly(tmp_path / "a.mat", **USUAL_ARRAY).response, SWEEP)


def test_records_of_a_mimo_array_go_to_their_tx_and_rx(tmp_path):
    both = SWEEP[:, 0, :2, None] * SWEEP
    entries = [
        {"rx": rx, "tx": tx, "azimuth_deg": AZIMUTH_DEG, "response": both[:, tx, rx]}
        for rx, tx in np.ndindex(4, 2)
    ]
    savemat(tmp_path / "a.mat", {"m": records(entries)})
    capture = load_cleanly(tmp_path / "a.mat", **USUAL_ARRAY, tx_positions_m=USUAL_POSITIONS_M[:2])
    np.testing.assert_allclose(capture.response, both)
