"""The SVG is read back by an XML parser and an image library, and its geometry checked."""

import base64
import io
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, strategies as st
from PIL import Image as Picture

from hil.core.plots import Image, Plot, Series
from hil.report.palette import LIMIT, LINES
from hil.report.sections import sections
from hil.report.svg import svg
from hil.report.words import amount, label, per_channel


def parts(plot, tag):
    return list(ElementTree.fromstring(svg(plot)).iter(f"{{http://www.w3.org/2000/svg}}{tag}"))


def curve(plot, colour=LINES[0]):
    path = [each for each in parts(plot, "path") if each.get("stroke") == colour][-1]
    return np.array(re.findall(r"[ML](\S+) (-?[\d.]+)", path.get("d")), float)


def plot_of(x, y, **more):
    return Plot("measured", "t", "x", "y", (Series("a", np.array(x, float), np.array(y, float)),), **more)


def test_a_point_stands_at_the_ticks_that_name_it():
    plot = plot_of([100, 140, 200], [-3, 5, 9], y_limits=(-5, 10))
    ticks = {text.text: (float(text.get("x")), float(text.get("y"))) for text in parts(plot, "text")}
    assert curve(plot)[1] == pytest.approx([ticks["140"][0], (ticks["4"][1] + ticks["6"][1]) / 2], abs=0.2)


def test_polar_angles_run_clockwise_from_the_top_and_a_smith_chart_has_inductance_above():
    centre, top, right = curve(plot_of([0, 0, 90], [-40, 0, 0], frame="polar", y_limits=(-40, 0)))
    assert (top - centre) == pytest.approx([0, centre[0] - right[0]], abs=0.2)
    assert right[0] > centre[0]
    match, inductor, open_end = curve(plot_of([0, 0, 1], [0, 1, 0], frame="smith"))
    assert (inductor - match) == pytest.approx([0, match[0] - open_end[0]], abs=0.2)


def test_a_long_curve_keeps_its_one_peak():
    levels = np.zeros(100_000)
    levels[54_321] = 1
    drawn = curve(plot_of(np.arange(len(levels)), levels))
    assert len(drawn) < 2000
    assert np.ptp(drawn[:, 1]) > 200


def test_an_image_is_upright_whatever_the_order_of_its_axes():
    image = Image("z", np.array([3.0, 1.0]), np.array([0.0, 1.0]), np.array([[0.0, np.nan], [1.0, 0.0]]))
    uri = parts(Plot("scene", "t", "x", "y", image=image), "image")[0].get("href")
    pixels = np.array(Picture.open(io.BytesIO(base64.b64decode(uri.partition(",")[2]))).convert("RGB"))
    assert pixels[0, -1].tolist() == [0xFD, 0xE7, 0x25]
    assert pixels[-1, 0].tolist() == [255, 255, 255]


@pytest.mark.filterwarnings("error")
@given(
    st.lists(st.floats(-1e12, 1e12) | st.sampled_from([np.nan, np.inf]), max_size=5),
    st.sampled_from(["cartesian", "equal", "polar", "smith"]),
)
def test_any_values_draw(values, frame):
    drawn = svg(plot_of(np.nan_to_num(values, posinf=0), values, frame=frame))
    assert ElementTree.fromstring(drawn) is not None
    assert not re.search(r"nan|inf", drawn)


def test_a_limit_is_a_line_on_the_plot_of_its_figure_and_titles_differ():
    judged, other = plot_of([0, 9], [-40, -35], figure="mismatch_db"), plot_of([0, 9], [1, 2])
    [(_, plots)] = sections([judged, other], [{"name": "mismatch_db", "min": None, "max": -35}])
    assert curve(plots[0], LIMIT)[:, 1] == pytest.approx([curve(plots[0])[1, 1]] * 2)
    assert (len(plots[1].series), plots[1].title) == (1, "t (2)")


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("main_lobe_db", -2.779e-05, "Main lobe, against the ideal 0.00 dB"),
        ("other.peak_sidelobe_db", -41.08, "other: Peak sidelobe -41.1 dB"),
        ("rx_pivot_std_m", 0.00123, "RX pivot uncertainty 1.23 mm"),
        ("frequency_hz", 77.125e9, "Frequency 77.125 GHz"),
        ("targets_found", 6, "Targets found 6"),
    ],
)
def test_figures_stand_in_words_and_units(name, value, words):
    shown = f"{label(name)} {amount(name, value)}"
    assert shown.replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ") == words


def test_mismatch_in_degrees_and_decibels_gives_that_mismatch():
    from hil.analysis import mismatch_db

    phase_deg, gain_db = map(float, re.findall(r"[\d.]+", per_channel(-30)))
    signs = np.array([[1, -1] * 8])
    assert mismatch_db(signs**2, np.exp(1j * np.radians(phase_deg) * signs)) == pytest.approx(-30, abs=0.2)
    assert mismatch_db(signs**2, 10 ** (gain_db * signs / 20)) == pytest.approx(-30, abs=0.2)
