import pickle

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import hil
from support.user_files import (
    assert_same_capture,
    load_cleanly,
    load_with_notes,
    response_fields,
    sample_fields,
)


def as_matlab_holds(value):
    """At least two axes, vectors as rows, and no trailing axis of length one."""
    value = np.atleast_2d(value)
    return value[..., 0] if value.ndim > 2 and value.shape[-1] == 1 else value


def save_npz(path, fields):
    with path.open("wb") as file:
        np.savez_compressed(file, **fields)


def save_h5(path, fields):
    with h5py.File(path, "w") as file:
        for name, value in fields.items():
            (file.attrs if np.ndim(value) == 0 else file)[name] = value


def save_h5_from_matlab(path, fields):
    with h5py.File(path, "w") as file:
        for name, value in fields.items():
            file[name] = value if isinstance(value, str) else np.transpose(value)


def save_mat5(path, fields):
    savemat(
        path, {n: v if isinstance(v, str) else as_matlab_holds(v) for n, v in fields.items()}, appendmat=False
    )


def save_mat5_structure(path, fields):
    savemat(path, {"capture": fields | {"range_m": np.zeros((0, 0))}}, oned_as="column", appendmat=False)


def save_mat73(path, fields):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in fields.items():
            is_text = isinstance(value, str)
            stored = as_matlab_holds(np.array([ord(c) for c in value], "uint16") if is_text else value).T
            if np.iscomplexobj(stored):
                stored = np.rec.fromarrays([stored.real, stored.imag], names="real,imag")
            file.create_dataset(name, data=stored).attrs["MATLAB_class"] = np.bytes_(
                "char" if is_text else "double"
            )
        file.create_dataset("range_m", data=[0, 0]).attrs.update(
            MATLAB_class=np.bytes_("double"), MATLAB_empty=1
        )
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


WRITERS = {
    save_npz: "npz", save_h5: "h5", save_h5_from_matlab: "hdf5", save_mat5: "mat", save_mat5_structure: "mat",
    save_mat73: "MAT",
}  # fmt: skip


@pytest.mark.parametrize("save", WRITERS)
@pytest.mark.parametrize(
    "fields", [response_fields(), response_fields(4, 1), sample_fields(), sample_fields(1, 4)]
)
def test_every_container_gives_the_same_capture(tmp_path, save, fields):
    path = tmp_path / f"mesure d'été 1.{WRITERS[save]}"
    convention = "beat" if "samples" in fields else "rf"
    save(path, fields | {"phase_convention": convention.upper(), "operator": "someone"})
    capture = load_cleanly(path)
    assert_same_capture(capture, fields)
    assert (capture.phase_convention, capture.range_m) == (convention, None)


@pytest.mark.parametrize("save", WRITERS)
@pytest.mark.parametrize("kept", [0, 0.05, 0.6, 0.98])
def test_a_file_cut_short_is_refused(tmp_path, save, kept):
    path = tmp_path / f"capture.{WRITERS[save]}"
    save(path, sample_fields())
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(hil.InputError, match="damaged"):
        hil.load_capture(path)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


@pytest.mark.parametrize("name", ["inside.npz", "bare.npz", "bare.npy", "bare.pkl", "bare.s2p", "bare.mat"])
def test_no_pickle_is_loaded(tmp_path, name):
    trap = Trap(tmp_path / "sprung")
    (tmp_path / name).write_bytes(pickle.dumps(trap))
    if name == "inside.npz":
        np.savez(tmp_path / name, **response_fields() | {"response": np.array([trap])})
    with pytest.raises(hil.InputError, match=None if name.endswith("s2p") else "pickle"):
        hil.load_capture(tmp_path / name)
    assert not trap.path.exists()


def test_a_pickle_that_is_not_needed_is_passed_over(tmp_path):
    np.savez(tmp_path / "a.npz", **response_fields(), settings={"gain": 3})
    assert load_cleanly(tmp_path / "a.npz").points == 9


def test_names_may_differ_in_case_and_unit():
    fields = response_fields()
    theirs = {
        "Response": fields["response"],
        "azimuth_rad": np.radians(fields["azimuth_deg"]),
        "FREQUENCY_GHZ": 77,
        "tx_positions_mm": fields["tx_positions_m"] * 1e3,
        "rx_positions_cm": fields["rx_positions_m"] * 1e2,
    }
    assert_same_capture(load_cleanly(theirs), fields)


@pytest.mark.parametrize(
    ("slip", "meant"),
    [
        ("elevation", "elevation_deg"),
        ("backround", "background"),
        ("ragne_m", "range_m"),
        ("el", "elevation_deg"),
    ],
)
def test_a_misspelt_optional_field_is_not_passed_over(slip, meant):
    fields = response_fields() | {slip: 1.0}
    with pytest.raises(hil.InputError, match=f"Did you mean '{meant}'"):
        hil.load_capture(fields)
    assert load_cleanly(fields, rename={slip: None}).points == 9


def test_other_names_and_axes_can_be_stated():
    fields = sample_fields()
    theirs = {name: value for name, value in fields.items() if name != "samples"}
    theirs["adc"] = np.stack([fields["samples"].imag, fields["samples"].real]).T
    with pytest.raises(hil.InputError, match="it holds adc"):
        hil.load_capture(theirs)
    stated = {"rename": {"adc": "samples"}, "axes": ["sample", "rx", "tx", "point", "iq"], "iq_order": "qi"}
    assert_same_capture(load_cleanly(theirs, **stated), fields)


def test_a_given_field_replaces_the_files_own_with_a_warning():
    capture, notes = load_with_notes(response_fields() | {"frequency_hz": 77}, frequency_hz="77 GHz")
    assert capture.frequency_hz == 77e9
    assert "frequency_hz replaces" in notes


@pytest.mark.parametrize("fields", [response_fields(), sample_fields()])
def test_a_capture_is_never_relabelled_with_another_frequency(fields):
    assert load_cleanly(fields, frequency_hz=77.01e9).frequency_hz == hil.load_capture(fields).frequency_hz
    with pytest.raises(hil.InputError, match="was measured at"):
        hil.load_capture(fields, frequency_hz=79e9)
