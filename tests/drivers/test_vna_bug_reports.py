"""Other projects' reported bugs, each of which our drivers must not have."""

import dataclasses

import numpy as np
import pytest

from hil.errors import InstrumentError, TransientFault
from support.analysers import FORWARD, FULL, SCPI, SWEEP, analyser, error_of, true_s

BINARY = ["keysight", "rohde-schwarz"]


@pytest.mark.parametrize("name", SCPI)
def test_a_preset_removes_the_calibration_and_is_noticed(name):
    """RsInstrument 6."""
    with analyser(name) as rig:
        assert rig.instruments["vna"].measure(SWEEP, FULL).corrected
        rig.twins["vna"].scpi.run("*RST")
        rig.instruments["vna"].reconnect()
        with pytest.raises(InstrumentError, match="no error correction"):
            rig.instruments["vna"].measure(SWEEP, FULL)


@pytest.mark.parametrize("name", SCPI)
def test_a_late_reply_answers_no_later_question(name):
    """pyvisa-py 376."""
    late = [{"fault": "late-reply", "at_point": 0}]
    with analyser(name, {"keeps_late_replies": True}, late, timeout_s=0.1) as rig:
        vna = rig.instruments["vna"]
        identity = vna.identify()
        rig.world.begin_point(0, 0.0)
        with pytest.raises(TransientFault, match="OPC"):
            vna.scpi.ask("*OPC?", r"\+?1")
        assert vna.identify() == identity
        assert vna.scpi.ask("SENS1:SWE:POIN?", r".*").endswith("201")


@pytest.mark.parametrize("name", BINARY)
def test_a_long_block_full_of_line_feeds_is_read_whole(name):
    """pyvisa 118, and QCoDeS 3054 for the length."""
    with analyser(name, {"split_replies": True}) as rig:
        log = []
        rig.wire_log = lambda role, direction, data: log.append(data)
        traces = rig.instruments["vna"].measure(dataclasses.replace(SWEEP, points=20001), [(2, 1)])
        assert max(log, key=len).count(b"\n") > 100
        truth = rig.world.rx.scattering(traces.frequency_hz[:, None, None])[:, 1, 0]
        assert np.abs(traces.values[0] - truth).max() < 0.01


@pytest.mark.parametrize("ending", ["late", "none"])
@pytest.mark.parametrize("name", BINARY)
def test_a_block_needs_no_line_feed_after_it(name, ending):
    """pyvisa 348."""
    with analyser(name, {"block_end": ending}) as rig:
        for _ in range(2):
            assert error_of(rig, rig.instruments["vna"].measure(SWEEP, FULL), FULL) < 0.01


@pytest.mark.parametrize("name", SCPI)
def test_nothing_is_assumed_of_the_last_users_formats_mode_or_trigger(name):
    """scikit-rf 28 and 976, QCoDeS 3151 and 1244."""
    with analyser(name, {"awkward_start": True}) as rig:
        assert error_of(rig, rig.instruments["vna"].measure(SWEEP, FULL), FULL) < 0.01


@pytest.mark.parametrize("name", SCPI)
def test_s21_and_s12_keep_their_places(name, tmp_path):
    """scikit-rf 345. An isolator makes them differ."""
    isolator = tmp_path / "isolator.s2p"
    isolator.write_text("# GHz S RI R 50\n1.0 0 0 0.9 0 0.1 0 0 0\n1.2 0 0 0.9 0 0.1 0 0 0\n")
    with analyser(name, wiring={1: {"terminal": "rx1", "path": {"file": str(isolator)}}, 2: "rx2"}) as rig:
        s21, s12 = rig.instruments["vna"].measure(SWEEP, [(2, 1), (1, 2)]).values
        truth = true_s(rig.world.rx, SWEEP.frequencies_hz)[:, 1, 0]
        assert np.allclose(s21, 0.9 * truth, atol=1e-3) and np.allclose(s12, truth / 10, atol=1e-3)


def test_framing_that_leaks_into_a_trace_is_noticed():
    """QCoDeS 3054."""
    with analyser("rohde-schwarz") as rig:
        twin = rig.twins["vna"]
        honest = twin.numbers

        def shifted(values):
            block = honest(values)
            return (
                block[:40] + b"HS\x06\x00" + bytes(8) + b"\x7f" * 4 + block[56:]
                if values.dtype.kind == "c"
                else block
            )

        twin.numbers = shifted
        twin.trace = lambda name: np.full(SWEEP.points, 0.1 + 0.3j) * np.exp(1j * np.arange(SWEEP.points))
        with pytest.raises(TransientFault, match="absurd"):
            rig.instruments["vna"].measure(SWEEP, FULL)


def test_an_unanswered_query_reports_the_error_queue():
    """QCoDeS 3151."""
    with analyser("rohde-schwarz", {"awkward_start": True}, timeout_s=0.1) as rig:
        with pytest.raises(InstrumentError, match=r"FREQ:STAR\?.*-221.*Settings conflict") as raised:
            rig.instruments["vna"].scpi.ask("SENS1:FREQ:STAR?", ".*")
        assert not isinstance(raised.value, TransientFault)
        assert error_of(rig, rig.instruments["vna"].measure(SWEEP, FORWARD)) < 0.01


def test_a_sweep_that_never_ends_meets_a_deadline():
    """QCoDeS 1244."""
    with analyser("keysight", {"single_is_overlapped": False}) as rig:
        rig.twins["vna"].sweeper.trigger = lambda sweeps: setattr(rig.twins["vna"].sweeper, "ends_s", np.inf)
        with pytest.raises(TransientFault, match="did not end its sweep"):
            rig.instruments["vna"].measure(SWEEP, FORWARD)


@pytest.mark.parametrize("name", SCPI)
def test_an_average_is_whole_and_holds_nothing_of_the_last_position(name):
    """QCoDeS 1299; and 5089, for the count of sweeps."""
    with analyser(name) as rig:
        vna, sweep = rig.instruments["vna"], dataclasses.replace(SWEEP, averages=16)
        vna.measure(sweep, FULL)
        rig.world.set_unit("another array")
        assert error_of(rig, vna.measure(sweep, FULL), FULL) < 0.01
        assert rig.twins["vna"].sweeper.sweeps == 32


def test_no_write_waits_behind_another():
    """pyvisa-py 301 and instro 156: each write ends in a query, and none is merged with the next by chance."""
    with analyser("keysight") as rig:
        log = []
        rig.wire_log = lambda role, direction, data: log.append((direction, data))
        rig.instruments["vna"].measure(SWEEP, FULL)
        rig.instruments["vna"].close()
    assert all(b"?" in data.splitlines()[-1] for direction, data in log if direction == ">")
    assert ">>" not in "".join(direction for direction, _ in log)
