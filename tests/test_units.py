import pint
import pytest
from hypothesis import given, strategies as st

from hil import InputError
from hil.units import EVERYDAY_UNITS, to_unit


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("77e9", "Hz", 77e9),
        ("77GHz", "Hz", 77e9),
        ("77 ghz", "Hz", 77e9),
        ("500 mhz", "Hz", 5e8),
        ("750 mm", "m", 0.75),
        ("750\N{NO-BREAK SPACE}mm", "m", 0.75),
        ("1,5 m", "m", 1.5),
        ("0,125 m", "m", 0.125),
        ("10 \N{MICRO SIGN}m", "m", 1e-5),
        ("2 in", "m", 0.0508),
        ("70°", "deg", 70),
        ("70\N{MASCULINE ORDINAL INDICATOR}", "deg", 70),
        ("\N{MINUS SIGN}70 deg", "deg", -70),
        ("1 rad", "deg", 57.29577951),
        ("30 MHz/us", "Hz/s", 3e13),
        ("200 mm/s²", "m/s^2", 0.2),
        ("600 mm/min", "m/s", 0.01),
        ("-30 DB", "dB", -30),
        ("2 min", "s", 120),
        ("-40 degC", "degC", -40),
        ("\N{MINUS SIGN}40 °C", "degC", -40),
        ("85\N{DEGREE CELSIUS}", "degC", 85),
        ("25 deg C", "degC", 25),
        ("298.15 K", "degC", 25),
        ("185 degF", "degC", 85),
    ],
)
def test_quantities_as_people_type_them(text, unit, expected):
    assert to_unit(text, unit) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("value", "unit", "words"),
    [
        ("5 GHz", "m", "not a unit that converts to m"),
        ("70 percent", "deg", "converts to deg"),
        ("25 deg", "degC", "not a unit of temperature"),
        ("3 dBm", "dB", "converts to dB"),
        ("1,500 m", "m", "thousands or decimals"),
        ("9**9**9 m", "m", "not a quantity"),
        (True, "m", "not a quantity"),
        (float("nan"), "m", "finite"),
        ("1e999", "m", "finite"),
    ],
)
def test_wrong_quantities_are_refused(value, unit, words):
    with pytest.raises(InputError, match=words):
        to_unit(value, unit)


def test_the_everyday_units_agree_with_pint():
    registry = pint.UnitRegistry()
    for name, (_, kind) in EVERYDAY_UNITS.items():
        if name != "mHz":  # people mean megahertz
            for under, ours in (("", ""), ("/us", "/s"), ("/min^2", "/s^2")):
                expected = registry.Quantity(3, name + under).m_as(kind + ours)
                assert to_unit(f"3 {name}{under}", kind + ours) == pytest.approx(expected, rel=1e-12)


def test_a_name_without_a_unit_takes_no_bare_number_but_zero():
    assert to_unit(0, "m", bare=False) == 0
    with pytest.raises(InputError, match="no unit"):
        to_unit(750, "m", bare=False)


@given(st.text("0123456789.,e+-/^* mGHzsdegin°µC", max_size=12))
def test_any_text_gives_a_number_or_an_input_error(text):
    try:
        value = to_unit(text, "m")
    except InputError as error:
        assert str(error)
    else:
        assert abs(value) < float("inf")
