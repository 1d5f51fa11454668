"""Whatever a controller answers, a driver gives a status or an error of ours."""

import math
from contextlib import suppress

import pytest
from hypothesis import given, strategies as st

from hil.errors import HilError, TransientFault
from support.axes import station

NAMES = ["zaber", "esp", "grbl", "emcontrol"]
noise = st.one_of(
    st.binary(max_size=4),
    st.sampled_from([b"", b"nan", b"1e999", b"9" * 5000, b"-", b",", b"|", b":", b"0", b"\xb2"]),
)


@pytest.mark.parametrize("name", NAMES)
def test_mutated_replies_raise_nothing_foreign(name, monkeypatch):
    with station(name, connect=False, timeout_s=0.02) as bench:
        reply = bench.twin.port.reply

        @given(which=st.integers(0, 24), at=st.integers(0, 60), cut=st.integers(0, 6), inserted=noise)
        def survives(which, at, cut, inserted):
            count = iter(range(10**6))

            def mutated(data, role=None):
                start = at % (len(data) - 1)
                reply(
                    data[:start] + inserted + data[:-1][start + cut :] + b"\n"
                    if next(count) == which
                    else data,
                    role,
                )

            monkeypatch.setattr(bench.twin.port, "reply", mutated)
            with suppress(HilError):
                bench.axis.open()
                bench.axis.home()
                assert math.isfinite(bench.axis.move_to(bench.at(0.5)))
            with suppress(HilError):
                bench.axis.close()

        survives()


@pytest.mark.parametrize("byte", [0x85, 0xA0, 0xB2, 0x00, 0x1F])
@pytest.mark.parametrize("name", ["esp-table", "emcontrol"])
def test_noise_in_place_of_a_leading_digit_is_not_stripped_as_a_blank(name, byte, monkeypatch):
    with station(name) as bench:
        bench.axis.move_to(12.5)
        reply = bench.twin.port.reply
        monkeypatch.setattr(
            bench.twin.port, "reply", lambda data, role: reply(data.replace(b"12.5", bytes([byte]) + b"2.5"))
        )
        with pytest.raises(TransientFault, match="makes no sense"):
            bench.axis.status()


@pytest.mark.parametrize("name", ["esp-table", "emcontrol", "grbl-table"])
def test_an_earlier_probes_answer_does_not_put_the_line_out_of_step(name):
    with station(name, "late-reply", timeout_s=0.1) as bench:
        bench.axis.move_to(12.5)
        bench.arm()
        bench.axis.reconnect()
        assert bench.axis.status().position == 12.5
        assert bench.axis.move_to(20.0) == 20.0
