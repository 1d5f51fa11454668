"""One wrong digit in a well-formed reply must never put an axis somewhere else in silence."""

import re
from contextlib import suppress
from itertools import count

import pytest

from hil.drivers.links.confirming import confirmed
from hil.errors import HilError, TransientFault
from support.axes import station, with_retries

CASES = [
    ("esp-table", {}),
    ("esp", {}),
    ("zaber-table", {}),
    ("grbl-manual", {"settings": {10: 0}, "work_offset": -20}),
    ("emcontrol", {}),
]


def raised_by_one(data):
    """The first digit of the reply's last number, or of a status report's position or offset."""
    found = re.search(rb"WCO:-?(\d)", data) or re.search(rb"Pos:-?(\d)", data)
    found = found or re.search(rb"(\d)[\d.]*\D*$", data)
    if not found:
        return data
    return data[: found.start(1)] + b"%d" % ((int(found[1]) + 1) % 10) + data[found.end(1) :]


@pytest.mark.parametrize(("name", "twin"), CASES, ids=[name for name, _ in CASES])
def test_whichever_reply_is_hit_the_axis_arrives_or_the_run_ends(name, twin):
    arrivals = 0
    for hit in count():
        with station(name, connect=False, timeout_s=0.05, twin=twin) as bench:
            if name == "esp-table":  # as delivered, and too wide to give a wrong unit away
                bench.twin.drive.values |= {"SL": -170, "SR": 170}
            replies, reply = count(), bench.twin.port.reply
            bench.twin.port.reply = lambda data, role=None, hit=hit, replies=replies, reply=reply: reply(
                raised_by_one(data) if next(replies) == hit else data, role
            )
            with suppress(HilError):
                with_retries(bench.rig, lambda bench=bench: bench.axis.move_to(bench.at(0.55)))
                arrivals += 1
                assert bench.mechanism.position == pytest.approx(
                    bench.at(0.55), abs=bench.axis.settings.tolerance
                ), f"reply {hit}"
            if next(replies) <= hit:
                break
    assert arrivals > 0.75 * hit > 5


def test_a_wrong_digit_can_be_rehearsed():
    with station("esp-table", "wrong-digit") as bench:
        bench.arm()
        assert [bench.axis.controller.query("1SN?", ".*")[0] == "7" for _ in range(2)] == [False, True]


def test_a_setting_that_never_reads_the_same_is_not_used():
    with pytest.raises(TransientFault, match="different answer"):
        confirmed("stage", count().__next__)


def test_the_deceleration_is_put_back_where_setting_the_acceleration_sets_it_too():
    with station("esp-table", home=False, twin={"ac_sets_deceleration": True}) as bench:
        bench.twin.drive.values["AG"] = 3.0
        bench.rig.home()
        bench.rig.disconnect()
        assert (bench.twin.drive.values["AC"], bench.twin.drive.values["AG"]) == (10.0, 3.0)
