"""Where analysers' firmware, and other projects' clients, depart from the documents."""

import os

import numpy as np
import pytest

from hil.drivers.copper_mountain import CopperMountainVna
from hil.errors import InstrumentError
from support.analysers import FORWARD, FULL, SWEEP, analyser, error_of, true_s


def test_a_nanovna_calibrated_without_a_thru_has_no_corrected_transmission():
    with analyser("nanovna", {"has_thru": False}) as rig:
        assert rig.instruments["vna"].measure(SWEEP, [(1, 1)]).corrected
        with pytest.raises(InstrumentError, match="no error correction"):
            rig.instruments["vna"].measure(SWEEP, FORWARD)


def test_a_calibration_that_a_scan_replaces_is_not_used():
    with (
        analyser("nanovna", {"firmware": "ttrftech", "calibration_is_saved": False}) as rig,
        pytest.raises(InstrumentError, match="was not saved"),
    ):
        rig.instruments["vna"].measure(SWEEP, FORWARD)


@pytest.mark.parametrize(
    ("name", "twin", "parameters"),
    [
        ("nanovna", {"decimal_comma": True}, FORWARD),
        ("keysight", {"model": "E5080B", "selects_by_name": False}, FULL),
    ],
    ids=["a decimal comma", "an E5080 that cannot select by name"],
)
def test_it_measures_all_the_same(name, twin, parameters):
    with analyser(name, twin) as rig:
        assert error_of(rig, rig.instruments["vna"].measure(SWEEP, parameters), parameters) < 0.01
        rig.instruments["vna"].close()


@pytest.mark.skipif(os.name == "nt", reason="needs a pty")
def test_a_serial_resource_opens_although_pyvisa_py_cannot_clear_it():
    from hil.simulators.twins.bases.port import Port, PortOptions

    with analyser("copper-mountain", connect=False) as rig:
        twin = rig.twins["vna"]
        socket_port, twin.port = (
            twin.port,
            Port("vna", rig.world.faults, PortOptions(transport="pty"), twin._take),
        )
        try:
            with CopperMountainVna.create(address=f"ASRL{twin.port.start()}::INSTR", binary=False) as vna:
                assert vna.identify().model == "C4220"
        finally:
            socket_port.stop()


def test_qcodes_reads_the_copper_mountain_twin():
    client = pytest.importorskip("qcodes.instrument_drivers.CopperMountain").CopperMountainM5180
    with analyser("copper-mountain", {"calibrated_range_hz": ["1 GHz", "1.2 GHz"]}, connect=False) as rig:
        vna = client("cmt", rig.twin_settings["vna"]["address"], visalib="@py", timeout=5)
        try:
            magnitude_db, _ = vna.s21()
        finally:
            vna.close()
        truth = true_s(rig.world.rx, np.linspace(1e9, 1.2e9, 201))[:, 1, 0]
        assert np.abs(10 ** (magnitude_db / 20) - np.abs(truth)).max() < 0.01
