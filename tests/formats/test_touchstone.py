import itertools
import re

import numpy as np
import pytest
import skrf

from hil.api.inputs import gather
from hil.core.measurements import SParameters
from hil.errors import InputError
from hil.formats.touchstone import read_touchstone, write_touchstone
from support.cli import hil_command

FREQUENCY_HZ = np.array([2.3e9, 2.4e9, 2.5e9])


def scattering(ports):
    """Not reciprocal, so that a transposed matrix shows."""
    return np.random.default_rng(ports).normal(size=(3, ports, ports, 2)) @ [0.1, 0.1j]


def text_of(matrices, options="# GHz S RI R 50", scale=1e9, pair=lambda v: (v.real, v.imag)):
    lines = ["! 23 °C", options]
    for frequency_hz, matrix in zip(FREQUENCY_HZ, matrices, strict=True):
        rows = [matrix.T.ravel()] if len(matrix) == 2 else matrix
        body = "\n".join(" ".join(f"{part:.12e}" for value in row for part in pair(value)) for row in rows)
        lines.append(f"{frequency_hz / scale} {body}")
    return "\n".join(lines) + "\n"


def impedance_of(s):
    one = np.eye(s.shape[-1])
    return 50 * (one + s) @ np.linalg.inv(one - s)


def at_75_ohm(s):
    z, one = impedance_of(s), np.eye(s.shape[-1])
    return (z - 75 * one) @ np.linalg.inv(z + 75 * one)


FORMS = {
    "clean": text_of,
    "MHz dB": lambda s: text_of(
        s, "# MHZ S DB R 50", 1e6, lambda v: (20 * np.log10(abs(v)), np.angle(v, True))
    ),
    "defaults": lambda s: text_of(s, "#", pair=lambda v: (abs(v), np.angle(v, True))),
    "options in another order": lambda s: text_of(s, "#r 50 ri hz", 1),
    "75 ohm": lambda s: text_of(at_75_ohm(s), "# GHz S RI R 75"),
    "Z": lambda s: text_of(impedance_of(s) / 50, "# GHz Z RI R 50"),
    "Y": lambda s: text_of(np.linalg.inv(impedance_of(s)) * 50, "# GHz Y RI R 50"),
    "decimal commas": lambda s: text_of(s, "# GHz S RI R 50.0").replace(".", ","),
    "semicolons": lambda s: re.sub(r"(?<=\d) ", ";", text_of(s).replace(".", ",")),
    "commas between": lambda s: re.sub(r"(?<=\d) ", ",", text_of(s)),
    "title and empty rows": lambda s: "Array 7, 12 May\n" + text_of(s).replace("\n", "\n\n"),
    "Fortran": lambda s: text_of(s).replace("e", "D"),
    "no last line end": lambda s: text_of(s).rstrip(),
    "CRLF": lambda s: text_of(s).replace("\n", "\r\n"),
    "remark like a solver's keyword": lambda s: "! Gamma match 3\n! Port impedance is nominal\n" + text_of(s),
    "utf-16": lambda s: text_of(s).encode("utf-16"),
    "byte-order mark": lambda s: text_of(s).encode("utf-8-sig"),
    "cp1252": lambda s: text_of(s).encode("cp1252"),
}


@pytest.mark.parametrize("ports", [2, 3])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_network(tmp_path, form, ports):
    content, path = FORMS[form](scattering(ports)), tmp_path / f"Réseau 1.S{ports}P"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    network, notes = read_touchstone(path)
    np.testing.assert_allclose(network.frequency_hz, FREQUENCY_HZ)
    np.testing.assert_allclose(network.s, scattering(ports), atol=1e-9)
    assert bool(notes) == (form == "75 ohm")


def test_noise_data_is_passed_over_and_a_falling_sweep_is_sorted(tmp_path):
    lines = text_of(scattering(2)).splitlines()
    (tmp_path / "a.s2p").write_text("\n".join([lines[1], *lines[:1:-1], "2.3 1 0.5 20 0.4"]))
    np.testing.assert_allclose(read_touchstone(tmp_path / "a.s2p")[0].s, scattering(2))


@pytest.mark.parametrize(
    ("order", "expected"),
    [
        ("[Two-Port Data Order] 12_21\n[Network Data]\n1 .1 0 .2 0 .3 0 .4 0", [[0.1, 0.2], [0.3, 0.4]]),
        ("[Two-Port Data Order] 21_12\n[Network Data]\n1 .1 0 .2 0 .3 0 .4 0", [[0.1, 0.3], [0.2, 0.4]]),
        ("[Matrix Format] Lower\n[Network Data]\n1 .1 0\n.2 0 .4 0", [[0.1, 0.2], [0.2, 0.4]]),
    ],
)
def test_version_2(tmp_path, order, expected):
    (tmp_path / "a.ts").write_text(f"[Version] 2.0\n# GHz S RI\n[Number of Ports] 2\n{order}\n[End]\n")
    np.testing.assert_allclose(read_touchstone(tmp_path / "a.ts")[0].s[0], expected)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.s3p", text_of(scattering(3))[:-60], r"a.s3p:11: .* cut short"),
        ("a.s2p", text_of(scattering(3)), "do not form a 2-port"),
        ("a.s2p", text_of(scattering(2)).replace("2.4 ", "2.4 overload "), r"a.s2p:4: 'overload'"),
        ("a.s3p", text_of(scattering(3))[:-5], "middle of the number"),
        ("a.s2p", text_of(scattering(1)), "do not form a 2-port"),
        ("a.s2p", "! nothing\n", "no network data"),
        ("a.s1p", "# GHz S RI R 0\n1 0 0", "reference impedance"),
        ("a.ts", "[Version] 2.0\n#\n[Number of Ports] 1\n[Number of Frequencies] 2\n1 0 0", "cut short"),
        ("a.ts", "[Version] 2.0\n#\n[Number of Ports] 2\n[Mixed-Mode Order] D1,2 C1,2", "mixed-mode"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_touchstone(tmp_path / name)


def test_instruments_and_solvers_files_agree_with_scikit_rf(shared_data):
    paths = [path for path in (shared_data / "measured/touchstone").iterdir() if path.suffix != ".txt"]
    assert len(paths) >= 9
    for path in paths:
        theirs = skrf.Network(str(path))
        theirs.renormalize(50)
        np.testing.assert_allclose(gather([path], {}).network.s, theirs.s, atol=1e-9, err_msg=path.name)


@pytest.mark.parametrize("name", ["a.s1p", "a.s2p", "a.s6p", "2.ts", "5.ts"])
def test_scikit_rf_reads_what_is_written(tmp_path, name):
    s = scattering(int(re.search(r"\d", name)[0]))
    write_touchstone(
        SParameters(FREQUENCY_HZ, s, 75), tmp_path / name, comments=["Port Impedance 3 0\n# MHz Ω"]
    )
    theirs = skrf.Network(str(tmp_path / name))
    np.testing.assert_allclose(theirs.s, s)
    assert (theirs.f == FREQUENCY_HZ).all() and (theirs.z0 == 75).all()


def write_pairs(folder, name, pairs):
    for i, j in pairs:
        (folder / name.format(i + 1, j + 1)).write_text(text_of(scattering(4)[:, [i, j]][:, :, [i, j]]))


@pytest.mark.parametrize("name", ["S{}{}.s2p", "array7_ant{}-ant{}_v2.s2p"])
def test_pairs_assemble_by_the_numbers_in_their_names(tmp_path, name):
    write_pairs(tmp_path, name, [(0, 1), (2, 0), (0, 3), (1, 2), (3, 1), (2, 3)])
    measurements = gather([tmp_path], {})
    np.testing.assert_allclose(measurements.network.s, scattering(4))
    assert measurements.notes == ()


def test_a_missing_pair_stays_named_and_unknown_through_import(tmp_path):
    write_pairs(tmp_path, "p{}_{}.s2p", set(itertools.combinations(range(4), 2)) - {(1, 3)})
    outcome = hil_command("import", tmp_path, "--out", tmp_path / "out/whole.s4p")
    assert outcome.status == 0 and "The pair 2-4 was not measured" in outcome.err
    again = gather([tmp_path / "out/whole.s4p"], {})
    assert np.argwhere(np.isnan(again.network.s[0])).tolist() == [[1, 3], [3, 1]]
    assert "2-4" in again.notes[0]


def test_the_zeros_of_a_one_path_analyser_are_not_averaged_in(tmp_path):
    s = scattering(2)
    (tmp_path / "1_2.s2p").write_text(text_of(s * [1, 0]))
    (tmp_path / "2_1.s2p").write_text(text_of(s[:, ::-1, ::-1] * [1, 0]))
    np.testing.assert_allclose(gather([tmp_path], {}).network.s, s)


def test_a_mislabelled_pair_shows_in_the_reflections(tmp_path):
    write_pairs(tmp_path, "{}_{}.s2p", [(0, 1), (0, 2), (1, 2)])
    notes = gather([tmp_path], {"pair_ports": [[1, 2], [3, 1], [2, 3]]}).notes
    assert "differs between files" in notes[0]


def test_the_lwa_pairs_assemble_with_the_missing_one_named(shared_data):
    folder = shared_data / "measured/lwa-pairs"
    with pytest.raises(InputError, match="pair_ports"):
        gather([folder], {})
    ports = {f"9X{a}_10Y{b}": [f"9{a}", f"10{b}"] for a in "AB" for b in "AB"} | {"_9_": ["9A", "9B"]}
    measurements = gather([folder], {"pair_ports": ports})
    assert "The pair 10A-10B was not measured" in measurements.notes[-1]
    assert np.argwhere(np.isnan(measurements.network.s[0])).tolist() == [[2, 3], [3, 2]]
    # The last line of the 9XA_10YA file: S21 is -40.2576 dB at 41.388 degrees.
    assert measurements.network.s[-1, 2, 0] == pytest.approx(
        10 ** (-40.2576 / 20) * np.exp(0.72236j), rel=1e-4
    )
