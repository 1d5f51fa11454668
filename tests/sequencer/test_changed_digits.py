"""A digit changed on the wire leaves a reply well formed. It must not become data."""

import re

import pytest

from benchmarks.wire_faults import campaign, carry_out, same_point, undisturbed
from hil.simulators.twins.bases.port import Port


@pytest.mark.parametrize(
    ("name", "role", "digit"),
    [
        ("copper-mountain", "vna", rb"^[-+]?\d\.\d(\d)\d{5,}([eE]-\d+)?,"),
        ("nanovna", "vna", rb"\r\n\d+ -?0\.\d(\d)"),
        ("nanovna", "turntable", rb"^4\.(0)"),
    ],
)
def test_a_changed_digit_in_a_trace_or_a_position_is_not_stored(name, role, digit, monkeypatch):
    clean, send, changed = undisturbed(name), Port.send, []

    def change_once(port, data):
        if port._role == role and not changed and (found := re.search(digit, data)):
            changed.append(data)
            data = data[: found.start(1)] + b"%d" % ((int(found[1]) + 1) % 10) + data[found.end(1) :]
        send(port, data)

    monkeypatch.setattr(Port, "send", change_once)
    result, points, _, _ = carry_out(*campaign(name))
    assert (result.verdict, len(changed)) == ("pass", 1)
    assert [same_point(*pair) for pair in zip(points, clean, strict=True)] == [True] * len(clean)
