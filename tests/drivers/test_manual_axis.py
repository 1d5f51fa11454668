import pytest

from hil.drivers.manual_axis import ManualStage, ManualTurntable
from hil.errors import InputError, MotionFault
from hil.instruments.base import Context
from hil.instruments.operator import Operator
from support.rigs import rehearsed


class Typist(Operator):
    def __init__(self, *answers):
        self.answers, self.asked = list(answers), []

    def ask(self, request):
        self.asked.append(request)
        return self.answers.pop(0)


def stage(operator):
    return ManualStage.create(Context("stage", operator=operator), travel=["0 m", "2 m"])


@pytest.mark.parametrize(
    ("typed", "position"),
    [
        ("", 0.125),
        (" OK\r", 0.125),
        ("125.4", 0.1254),
        ("124,6", 0.1246),
        ("12.55 cm", 0.1255),
        ("125.2mm", 0.1252),
    ],
)
def test_a_typed_reading_is_the_position(typed, position):
    operator = Typist(typed)
    assert stage(operator).move_to(0.125) == pytest.approx(position)
    (request,) = operator.asked
    assert (request.role, request.setting) == ("stage", 0.125)
    assert request.message.startswith("Set the stage to 125 mm.")


@pytest.mark.parametrize(
    ("typed", "words"), [("152", "more than 1 mm off"), ("no", "not a quantity"), ("3 deg", "not a unit")]
)
def test_a_doubtful_answer_is_asked_again(typed, words):
    operator = Typist(typed, "125.1")
    assert stage(operator).move_to(0.125) == pytest.approx(0.1251)
    assert words in operator.asked[1].message


def test_it_gives_up_in_the_end():
    with pytest.raises(MotionFault, match="was not set to 125 mm"):
        stage(Typist(*["0.125"] * 5)).move_to(0.125)


def test_the_first_position_is_always_asked_for_and_none_twice_running():
    operator = Typist("", "\N{MINUS SIGN}29.5°")
    table = ManualTurntable.create(Context("turntable", operator=operator), travel=["-90 deg", "90 deg"])
    assert [table.move_to(angle) for angle in (0, 0, -30, -30)] == [0, 0, -29.5, -29.5]
    assert len(operator.asked) == 2


def test_it_needs_an_operator():
    with pytest.raises(InputError, match="operator is needed"):
        ManualStage.create(travel=["0 m", "1 m"]).move_to(0.5)


def test_in_a_dry_run_the_simulated_operator_moves_the_array():
    with rehearsed({"stage": {"driver": "manual", "travel": ["0 m", "1 m"]}}) as rig:
        rig.instruments["stage"].move_to(0.3)
        assert rig.world.mechanisms["stage"].true_position() == pytest.approx(0.3)
