"""Every option that a reader's message offers is pasted into the command, and must then give the right data."""

import ast
import inspect
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import hil
from hil.captures import advice
from hil.formats.yaml_file import parse_yaml
from support import solver_files
from support.cli import hil_command
from support.user_files import (
    AZIMUTH_DEG,
    PROFILE,
    USUAL_POSITIONS_M,
    advice_in,
    demo_bytes,
    response_fields,
    sample_fields,
    sweep_rows,
    ti_frames,
    touchstone_text,
    usual_sweep,
)  # fmt: skip

SWEEP, OTHER = usual_sweep(), usual_sweep(20)
ROW = ["--set", "rx={count: 4, spacing_m: 15 mm}"]
ARRAY = [*ROW, "--set", "frequency_hz=10GHz"]
PLAIN = {
    "response": SWEEP,
    "azimuth_deg": AZIMUTH_DEG,
    "frequency_hz": 10e9,
    "rx_positions_m": USUAL_POSITIONS_M,
}
FRAMES = ti_frames()
TI = ["--board", "IWR1843BOOST"]


def table(header, *sweeps_and_labels, stated=ARRAY):
    rows = [row + label for sweep, label in sweeps_and_labels or [(SWEEP, "")] for row in sweep_rows(sweep)]
    Path("a.csv").write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
    return ["a.csv", *stated]


def text(name, content, *arguments):
    Path(name).write_text(content)
    return [name, *arguments]


def mat(fields, *arguments, without=()):
    savemat("a.mat", {name: value for name, value in fields.items() if name not in without})
    return ["a.mat", *arguments]


def ti(data=None, profile=PROFILE):
    Path("a.bin").write_bytes(demo_bytes(FRAMES) if data is None else data)
    return ["a.bin", *text("a.cfg", profile, *TI)]


def solver(**options):
    Path("eep").mkdir()
    solver_files.ffd(Path("eep"), [10e9], **options)
    return ["eep", *ARRAY]


def polar_table():
    rows = [
        f"{AZIMUTH_DEG[at]},{rx},{20 * np.log10(abs(v))},{np.angle(v, deg=True)}"
        for (at, _, rx), v in np.ndenumerate(SWEEP)
    ]
    return text("a.csv", "\n".join(["azimuth_deg,rx,Gain,Phase", *rows, ""]), *ARRAY)


def shell_sorted():
    for at, angle in enumerate(AZIMUTH_DEG):
        np.savez(f"it's az{angle:g}.npz", response=SWEEP[at])
    return [*sorted(map(str, Path().iterdir())), *ARRAY, "--set", "azimuth_deg={from: -40, to: 40, step: 10}"]


def five_port():
    s = np.full((5, 5), 0.03 + 0j)
    s[1:, 0] = SWEEP[0, 0]
    return text("az-40.s5p", touchstone_text([10e9], [s]), *ARRAY, "--pattern", "az{azimuth_deg}")


def no_boresight():
    angles = np.arange(-180, 180, 10.0)
    for rx in range(4):
        rows = "".join(f"0 0 {v.real} {v.imag}\n" for v in usual_sweep(azimuth_deg=angles)[:, 0, rx])
        Path(f"p{rx}.ffd").write_text(f"-180 170 36\n0 0 1\n{rows}")
    return ["p*.ffd", *ARRAY]


def swept_report():
    rows = [f"{d},0,{row}" for d, sweep in ((1.5, SWEEP), (2, OTHER)) for row in sweep_rows(sweep)]
    return text(
        "a.csv",
        "\n".join(["$d [mm],Phi [deg],Theta [deg],port [],re(rEPhi) [V],im(rEPhi) [V]", *rows, ""]),
        *ARRAY,
    )


def unswept_column():
    rows = [f"{row},a: 1" for row in sweep_rows(SWEEP)] + [
        f"{row},b{at}" for at, row in enumerate(sweep_rows(OTHER))
    ]
    return text("a.csv", "\n".join([f"{HEADER},state", *rows, ""]), *ARRAY)


def two_profiles():
    return [*ti(), *text("b.cfg", PROFILE.replace(" 70 1 64", " 60 1 64"))]


def is_sweep(capture):
    ahead = (
        (np.abs(capture.azimuth_deg) <= 40) & (capture.elevation_deg == 0) & (capture.azimuth_deg % 10 == 0)
    )
    right = usual_sweep(azimuth_deg=capture.azimuth_deg[ahead])
    return (
        ahead.any()
        and capture.frequency_hz == 10e9
        and np.allclose(capture.response[ahead], right, atol=1e-6)
    )


def is_both(capture):
    return not capture.coordinates and np.allclose(capture.response, np.vstack([SWEEP, OTHER]))


def is_ti(capture):
    return np.array_equal(capture.samples.reshape(FRAMES.shape), FRAMES)


def is_mirrored_ti(capture):
    return np.array_equal(capture.samples.reshape(FRAMES.shape), 1j * FRAMES.conj())


def has(fields):
    return lambda capture: all(np.allclose(capture.fields()[name], value) for name, value in fields.items())


HEADER = "azimuth_deg,rx,re,im"
ONE_VALUE = ["--set", "frequency_hz=10GHz", "--set", "rx_positions_m=[0,0,0]"]
IN_TURN = FRAMES[:, :, [0, 2, 1]].ravel()
MIMO = response_fields()
UPRIGHT = {
    **PLAIN,
    "rx_positions_m": USUAL_POSITIONS_M[:, ::-1],
    "azimuth_deg": 0,
    "elevation_deg": AZIMUTH_DEG,
}
SITUATIONS = {
    "an unknown channel column": (lambda: table("azimuth_deg,Kanal [],re,im"), is_sweep),
    "an unknown angle column": (lambda: table("Turn table's °,rx,re,im"), is_sweep),
    "a misspelt column": (lambda: table("Theta [deg],rx,re,im"), is_sweep),
    "columns without units": (polar_table, is_sweep),
    "no header": (lambda: table(""), is_sweep),
    "an unknown frequency column": (lambda: table(f"{HEADER},CW (GHz)", (SWEEP, ",10"), (OTHER, ",11")), is_sweep),
    "a frequency that was not measured": (
        lambda: table(f"{HEADER},f_ghz", (SWEEP, ",10"), (OTHER, ",11"), stated=[*ROW, "--set", "frequency_hz=9GHz"]),
        is_sweep,
    ),
    "an unknown swept column": (
        lambda: table(f"{HEADER},Tilt [deg]", (SWEEP, ",0"), (OTHER, ",20")),
        is_sweep, is_both, lambda capture: is_sweep(capture) and capture.elevation_deg.max() == 20,
    ),
    "a column that does not look swept": (unswept_column, is_sweep),
    "a value that was not measured": (
        lambda: [*table(f"{HEADER},on", (SWEEP, ",no"), (OTHER, ",yes")), "--set", "select={'on': maybe}"], is_sweep,
    ),
    "an ambiguous comma": (
        lambda: text("a.csv", "azimuth_deg;re;im\n0;1,250;2\n", *ONE_VALUE),
        has({"response": 1.25 + 2j}), has({"response": 1250 + 2j}),
    ),
    "files in a shell's order": (shell_sorted, is_sweep),
    "an N-port without its probe": (five_port, is_sweep),
    "axes in another order": (lambda: mat(PLAIN | {"response": SWEEP[:, 0].T}), is_sweep),
    "data under another name": (lambda: mat(PLAIN | {"S": SWEEP}, without=["response"]), is_sweep),
    "a misspelt field": (
        lambda: mat(PLAIN | {"elevation": 5.0}), has({"elevation_deg": 5}), has({"elevation_deg": 0}),
    ),
    "a field twice": (lambda: mat(PLAIN | {"frequency_ghz": 3}), is_sweep),
    "a frequency under another name": (
        lambda: mat(PLAIN | {"fc": 10.0}, "--set", "frequency_hz=24GHz", without=["frequency_hz"]), is_sweep,
    ),
    "samples and responses": (lambda: mat(sample_fields() | {"response": SWEEP}), has(sample_fields())),
    "two structures": (lambda: mat({"old": PLAIN | {"response": OTHER}, "new": PLAIN}), is_sweep),
    "a field in two structures": (
        lambda: mat(PLAIN | {"a": {"frequency_hz": 10e9}, "b": {"frequency_hz": 9e9}}, without=["frequency_hz"]),
        is_sweep,
    ),
    "the solver's axes": (lambda: solver(row=(0, 1, 0), moment=(-1, 0, 0)), is_sweep),
    "no boresight": (no_boresight, is_sweep),
    "the phase reference": (lambda: solver(origin_m="element"), is_sweep),
    "a polarisation that is not there": (lambda: [*solver(), "--set", "polarisation=slant"], is_sweep),
    "a swept design variable": (swept_report, is_sweep),
    "a partial frame": (lambda: ti(demo_bytes(FRAMES) + b"\1" * 100), is_ti),
    "no order of I and Q": (lambda: ti(profile=PROFILE.replace("adcbufCfg", "%")), is_ti, is_mirrored_ti),
    "I and Q swapped": (lambda: ti(demo_bytes(1j * FRAMES.conj())), is_mirrored_ti, is_ti),
    "another layout": (lambda: ti(np.c_[IN_TURN.imag, IN_TURN.real].astype("<i2").tobytes()), is_ti),
    "two profiles": (two_profiles, lambda capture: is_ti(capture) and capture.chirp.slope_hz_per_s > 69e12),
    "a reversed azimuth": (
        lambda: mat(MIMO | {"azimuth_deg": -AZIMUTH_DEG}), has(MIMO), has({"azimuth_deg": -AZIMUTH_DEG}),
    ),
    "a reversed elevation": (
        lambda: mat(UPRIGHT | {"azimuth_deg": 0.0, "elevation_deg": -AZIMUTH_DEG}),
        lambda capture: np.allclose(capture.elevation_deg, AZIMUTH_DEG),
    ),
    "a frequency in GHz": (
        lambda: mat(MIMO | {"frequency_hz": 77}), has(MIMO), has({"frequency_hz": 77}),
    ),
    "a slope in MHz/us": (
        lambda: mat(sample_fields() | {"slope_hz_per_s": 70}), has({"slope_hz_per_s": 70e12}),
        has({"slope_hz_per_s": 70}),
    ),
}  # fmt: skip


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments, out="out.h5"):
    return hil_command("import", *arguments, "--out", out, "--force")


@pytest.mark.filterwarnings("ignore::hil.HilWarning")
@pytest.mark.parametrize("situation", SITUATIONS)
def test_each_piece_of_advice_does_what_it_says(situation):
    make, *expectations = SITUATIONS[situation]
    arguments = make()
    message = run(*arguments).err
    offers = advice_in(message)
    assert len(offers) == len(expectations), message
    arguments = arguments[:-2] if "and no frequency" in message else arguments
    for offer, is_right in zip(offers, expectations, strict=True):
        outcome = run(*arguments, *offer)
        assert outcome.status == 0, outcome.err
        assert is_right(hil.load_capture("out.h5", check_units=False)), offer


def test_a_mended_rename_takes_the_place_of_the_slip():
    arguments = table(f"{HEADER},Tilt (deg)", (SWEEP, ",5"))
    slip = run(*arguments, "--set", "rename={Tilt: elevation_deg}")
    assert run(*arguments, *advice_in(slip.err)[0]).status == 0
    assert set(hil.load_capture("out.h5").elevation_deg) == {5}


def test_advice_keeps_the_renames_that_were_given():
    arguments = table("Turn,Kanal,re,im")
    for _ in range(2):
        arguments += advice_in(run(*arguments).err)[0]
    assert run(*arguments).status == 0 and is_sweep(hil.load_capture("out.h5"))


def test_a_network_with_gaps_keeps_its_own_impedance():
    Path("a.s2p").write_text("# GHz S DB R 75\n10 -20 0 -30 0 -200 0 -200 0\n")
    assert run("a.s2p", *advice_in(run("a.s2p", out="b.s2p").err)[0], out="b.s2p").status == 0
    assert "R 75" in Path("b.s2p").read_text()


def test_either_board_gives_its_own_line():
    hil.calibrate("average", MIMO, out="c.h5")
    command = ["export", "c.h5", "--out", "a.cfg", "--force", "--json", "--set", "transmitters=[1,2]"]
    lines = [hil_command(*command, *offer).json["line"] for offer in advice_in(hil_command(*command).err)]
    assert [len(line.split()) for line in lines] == [2 + 16, 2 + 24]


@pytest.mark.parametrize(("name", "values"), [("polarisation", ["H", "V"]), ("beam", [1, 2])])
def test_a_header_is_told_which_condition_to_hold(name, values):
    both = {"response": np.concatenate([SWEEP, SWEEP]), "azimuth_deg": np.tile(AZIMUTH_DEG, 2)}
    further = {"coordinates": name} if name == "beam" else {}
    hil.calibrate("average", PLAIN | both | further | {name: np.repeat(values, 9)}, out=f"{name}.h5")
    command = ["export", f"{name}.h5", "--out", f"{name}.h"]
    assert hil_command(*command, *advice_in(hil_command(*command).err)[0]).status == 0


@pytest.mark.parametrize("name", ["Theta [deg]", "it's", 'a "b"', "a: b, c", "null", "1", "C:\\data", "°"])
def test_advice_for_windows_has_only_double_quotes_outside(monkeypatch, name):
    monkeypatch.setattr(sys, "platform", "win32")
    offer = advice.setting("rename", {name: None}).removeprefix("--set ")
    assert offer[0] == offer[-1] == '"'
    assert parse_yaml(offer[1:-1].replace('""', '"').removeprefix("rename="), "test").data == {name: None}


def test_no_advice_is_left_untried(tmp_path, monkeypatch):
    offered, written = set(), advice._yaml

    def noting(*arguments, **options):
        if (frame := inspect.currentframe().f_back).f_code is advice.setting.__code__:
            offered.add((Path(frame.f_back.f_code.co_filename).resolve(), frame.f_back.f_lineno))
        return written(*arguments, **options)

    monkeypatch.setattr(advice, "_yaml", noting)
    test_a_mended_rename_takes_the_place_of_the_slip()
    test_a_network_with_gaps_keeps_its_own_impedance()
    test_either_board_gives_its_own_line()
    test_a_header_is_told_which_condition_to_hold("polarisation", ["H", "V"])
    test_a_header_is_told_which_condition_to_hold("beam", [1, 2])
    for number, (make, *_) in enumerate(SITUATIONS.values()):
        (tmp_path / str(number)).mkdir()
        monkeypatch.chdir(tmp_path / str(number))
        run(*make())
    untried = [
        f"{path.name}:{call.lineno}"
        for room in ("captures", "formats")
        for path in (Path(hil.__file__).resolve().parent / room).rglob("*.py")
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "setting"
        # Before Python 3.12, a call within an f-string counts as on the line where the whole text begins.
        if not any((path, line) in offered for line in range(call.lineno - 3, call.lineno + 2))
    ]
    assert untried == []
