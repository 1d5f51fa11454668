"""Each case of the reference data's `user-files`, run by its own command, gives the result that it calls right."""

import re
import shlex
import shutil

import numpy as np
import pytest

import hil
from support.cli import hil_command
from support.user_files import USUAL_GAINS, advice_in, usual_sweep

PROBED = 0.02 * usual_sweep()
READ_AT_ONCE = (
    "cst-farfield-txt", "cst-ffs", "feko-ffe", "folder-of-txt-tables", "folder-signed-names-with-list", "hfss-ffd",
    "hfss-report-csv", "mat-cell-array", "mat-struct-array", "set-rx-row", "table-aligned-with-spaces",
    "table-complex-cells", "table-dat-suffix", "table-per-element", "table-per-element-with-rx-column",
    "table-power-column", "table-sparameter-columns", "vna-csv-per-angle", "xlsx-sheet-per-element",
    "xlsx-two-header-rows",
)  # fmt: skip
READ_AS_ADVISED = ("mat-channels-by-angles", "mat-frequency-axis", "table-no-header")
REFUSED = {
    "rename-matches-nothing": "no column or variable is called 'Tilt'. Did you mean 'Tilt (deg)'?",
    "table-frequency-in-title": "measured at 10.5 GHz",
    "ti-xwrl-cfg": "'Other raw files'",
    "touchstone-cw-time-sweep": "a sweep over time",
    "s2p-per-angle": "holds no S-parameters",
    "mat-two-structs": "several groups hold a capture: before, after",
}
TESTED_SINGLY = set()


@pytest.fixture
def case(shared_data, tmp_path, monkeypatch):
    """Enters a copy of a case's folder, and gives its commands."""

    def enter(name):
        monkeypatch.chdir(shutil.copytree(shared_data / "user-files" / name, tmp_path / name))
        readme = next((tmp_path / name).glob("README*")).read_text(encoding="utf-8")
        return [shlex.split(line) for line in re.findall(r"`hil (.*?)`", readme.splitlines()[1])]

    return enter


def singly(*names):
    TESTED_SINGLY.update(names)
    return pytest.mark.parametrize("name", names)


def imported(command, warning=None):
    outcome = hil_command(*command)
    assert outcome.status == 0, outcome.err
    assert warning in outcome.err if warning else outcome.err == ""
    return dict(np.load("out.npz"))


def as_import(command):
    return ["import", *command[2:-3], "--out", "out.npz", "--force"]


def assert_sweep(fields, response, azimuth_deg=range(-40, 41, 10)):
    np.testing.assert_allclose(fields["azimuth_deg"], azimuth_deg, atol=1e-6)
    np.testing.assert_allclose(fields["response"], response, rtol=2e-4, atol=1e-6)


def columns_of(path, **options):
    return np.genfromtxt(path, delimiter=",", **options)


@pytest.mark.parametrize("name", READ_AT_ONCE)
def test_the_usual_sweep_is_read_at_once(case, name):
    fields = imported(case(name)[0])
    assert_sweep(fields, usual_sweep())
    assert fields["frequency_hz"] == 10e9 and not fields["elevation_deg"].any()


@singly("table-frequency-column-unknown", "table-frequency-in-remark")
def test_only_the_rows_of_the_wanted_frequency_are_taken(case, name):
    fields = imported(case(name)[0])
    rows = columns_of("sweep.csv")
    rows = rows[rows[:, 1] == 10.5e9] if "column" in name else rows[-36:]
    assert_sweep(fields, (rows[:, -2] + 1j * rows[:, -1]).reshape(9, 1, 4))
    assert fields["frequency_hz"] == 10.5e9


@singly("table-tx-1-and-3")
def test_transmitters_may_be_numbered_1_and_3(case, name):
    fields, rows = imported(case(name)[0]), columns_of("sweep.csv", skip_header=1)
    assert_sweep(fields, (rows[:, -2] + 1j * rows[:, -1]).reshape(9, 2, 4))


@pytest.mark.parametrize("name", READ_AS_ADVISED)
def test_the_advice_of_a_refusal_gives_the_usual_sweep(case, name):
    command = case(name)[0]
    refusal = hil_command(*command)
    assert refusal.status == 2
    assert_sweep(imported([*command, *advice_in(refusal.err)[0]]), usual_sweep())


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_names_its_cause(case, name):
    outcome = hil_command(*case(name)[0])
    assert outcome.status == 2 and REFUSED[name] in outcome.err


@pytest.mark.parametrize(
    ("name", "index"),
    [
        ("hfss-report-csv", 2),
        ("mat-frequency-axis", 1),
        ("table-per-element", 1),
        ("table-two-polarisations", 1),
    ],
)
def test_the_later_command_gives_the_usual_sweep(case, name, index):
    assert_sweep(imported(case(name)[index]), usual_sweep())


@pytest.mark.parametrize("name", ["cst-farfield-txt", "hfss-ffd"])
def test_one_port_s_pattern_is_not_a_whole_array(case, name):
    outcome = hil_command(*case(name)[1])
    assert outcome.status == 2 and "of 1 port, but the array has 1 tx and 4 rx" in outcome.err


def test_either_of_two_structures_can_be_chosen(case):
    from scipy.io import loadmat

    first, renamed = case("mat-two-structs")
    held = loadmat("sweep.mat", simplify_cells=True)
    for command, name in ((renamed, "after"), ([*first, "--set", "dataset=before"], "before")):
        assert_sweep(imported(command), held[name]["response"].reshape(9, 1, 4))


@singly("table-elevation-column-unknown")
def test_cuts_at_several_tilts_are_kept_apart(case, name):
    command = case(name)[0]
    fields = imported(command, "'Tilt (deg)' (0, 20, 40)")
    np.testing.assert_allclose(fields["response"][fields["tilt_deg"] == 0], usual_sweep(), atol=1e-5)
    fields = imported([*command, *advice_in(hil_command(*command).err)[-1]])
    assert sorted(fields["elevation_deg"]) == [0] * 9 + [20] * 9 + [40] * 9


@singly("table-two-polarisations")
def test_both_polarisations_are_kept(case, name):
    fields = imported(case(name)[0])
    assert sorted(fields["polarisation"]) == ["H"] * 9 + ["V"] * 9


@singly("table-0-to-360")
def test_a_sweep_through_0_has_no_gap(case, name):
    outcome = hil_command(*case(name)[0])
    assert outcome.status == 0 and "no rows" not in outcome.err


def test_touchstone_files_named_by_angle_are_a_capture(case):
    command = case("s2p-per-angle")[0]
    fields = imported([*command[:-2], "out.npz", "--set", "frequency_hz=10GHz"])
    assert_sweep(fields, PROBED[5:, :, :1], [10, 20, 30, 40])


@singly("s2p-per-element-and-angle", "snp-per-angle", "s2p-per-element")
def test_touchstone_files_are_patterns(case, name):
    command = case(name)[-1]
    points = {"s2p-per-element-and-angle": [2, 4, 6], "s2p-per-element": [4]}.get(name, range(9))
    assert_sweep(imported(as_import(command)), PROBED[points], [10 * point - 40 for point in points])
    assert hil_command(*command).status != 2
    predicted = hil.load_calibration("out.h5").response(0.0).ravel()
    np.testing.assert_allclose(predicted / predicted[0], USUAL_GAINS, atol=1e-3)


def test_numbered_elements_are_not_guessed_to_be_pairs_of_ports(case):
    outcome = hil_command(*case("s2p-per-element")[0])
    assert outcome.status == 2 and "do not tell which ports" in outcome.err


@singly("s2p-unmeasured-0db", "s2p-unmeasured-minus-200db")
def test_an_analyser_s_fill_is_unknown(case, name):
    outcome = hil_command(*case(name)[0])
    assert outcome.status == 0 and "S12, S22 were never measured" in outcome.err
    with pytest.warns(hil.HilWarning):
        s = hil.load_network("out.s4p").s[1]
    np.testing.assert_allclose(np.abs(np.diag(s)), [0.08, 0.08, 0.08, np.nan], rtol=1e-4)
    assert np.isnan(s[np.triu_indices(4, 1)]).all() and np.isfinite(s[np.tril_indices(4, -1)]).all()


@singly("hfss-port-below-cutoff")
def test_frequencies_below_cut_off_are_left_out(case, name):
    outcome = hil_command(*case(name)[1])
    assert outcome.status == 0 and "below cut-off at 6 GHz" in outcome.err
    network = hil.load_network("out.s2p", reference_impedance_ohm=500)
    assert network.frequency_hz.tolist() == [10e9, 11e9]
    assert network.s[0, 1, 0] == pytest.approx(0.05 * np.exp(-1j * np.radians(70)))


@singly("s1p-with-two-traces")
def test_a_second_trace_is_passed_over_with_a_warning(case, name):
    outcome = hil_command(*case(name)[0])
    assert outcome.status == 0 and "second trace" in outcome.err
    assert hil.load_network("out.ts").s[1].item() == pytest.approx(0.21 * np.exp(1j * np.radians(50)))


def assert_usual_tone(samples):
    tone = 600 * USUAL_GAINS[:, None] * np.exp(2j * np.pi * 12.3 * np.arange(64) / 64)
    assert samples.shape == (1, 4, 1, 4, 64) and np.abs(samples - tone).max() < 20


@singly("ti-studio-json")
def test_studio_s_settings_stand_for_a_profile(case, name):
    for command in case(name):
        assert_usual_tone(imported(command)["samples"])


@singly("ti-1443-memory-dump")
def test_a_memory_dump_is_noticed_and_read_as_advised(case, name):
    command = case(name)[0]
    outcome = hil_command(*command)
    assert "layout of the samples looks wrong" in outcome.err
    assert_usual_tone(imported([*command, *advice_in(outcome.err)[0]])["samples"])


def test_every_case_has_its_test(shared_data):
    cases = {path.name for path in (shared_data / "user-files").iterdir() if path.is_dir()}
    assert cases == {*READ_AT_ONCE, *READ_AS_ADVISED, *REFUSED, *TESTED_SINGLY}


@pytest.mark.parametrize("positions", ["given", "from the report"])
def test_nec_s_own_reports_calibrate(shared_data, positions):
    folder = shared_data / "full-wave/nec-reports"
    truth = np.load(folder / "truth.npz")
    stated = (
        {"rx_positions_m": truth["rx_positions_m"], "solver_axes": "x,y,z"} if positions == "given" else {}
    )
    calibration = hil.calibrate("manifold", sorted(folder.glob("port*.out")), **stated)
    assert calibration.trusted
    assert hil.verify(calibration, folder / "truth.npz").mismatch_db < -50
