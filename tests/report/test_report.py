import base64
import re
from html.parser import HTMLParser

import numpy as np
import pytest

import hil
from hil.analysis.views import capture_plots
from hil.core.plots import Plot, Series
from hil.report.measured import Sample
from hil.report.svg import data_uri
from hil.storage.points import Point, Reading
from support.campaigns import fault, run, slide, small_bench, turn

MARKUP = "<script>alert(1)</script>"


class Parsed(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8").partition("<body>")[2])

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_a_run_s_report_stands_alone_leads_with_the_verdict_and_keeps_text_as_text(tmp_path):
    steps = [
        {"prompt": MARKUP},
        turn(9),
        turn(4, [{"capture": {"into": "check"}}]),
        {"calibrate": "average"},
        "verify",
    ]
    result = run({"name": MARKUP, "steps": steps}, small_bench(), tmp_path, serial=MARKUP, report=True)
    page = Parsed(tmp_path / "report.html")
    assert "script" not in page.tags
    assert page.text.count(MARKUP) >= 3
    assert len(page.links) >= 4
    assert all(link.startswith("data:image/svg+xml") for link in page.links)
    order = [
        "SIMULATED",
        "Pass",
        f"{-result.figures['mismatch_db']:.1f}\N{NO-BREAK SPACE}dB",
        "Before and after",
        "Gains",
        "Provenance",
    ]
    assert sorted(order, key=page.text.index) == order


def test_a_broken_run_s_report_says_what_happened_and_what_was_not_run(tmp_path):
    bench = small_bench(fault("radar", "timeout", 1), fault("stage", "stall", 3))
    run([slide(), {"calibrate": "sparse-scene"}], bench, tmp_path, report=True)
    text = Parsed(tmp_path / "report.html").text
    for words in ("Error", "stage: has stalled", "3 of 6", "calibrate: not run", "Point 1 was tried again"):
        assert words in text


def test_a_calibration_of_outside_data_is_called_neither_simulated_nor_verified(tmp_path):
    run([turn(9)], small_bench(), tmp_path / "run")
    calibration = hil.calibrate("boresight", hil.load_capture(tmp_path / "run").fields())
    text = Parsed(hil.write_report(calibration, out=tmp_path / "c.html")).text
    assert "Not verified" in text
    assert "SIMULATED" not in text


def test_labels_are_drawn_as_they_are():
    plot = Plot("scene", "t", r"$\cost$ <b>", "y", (Series("a", np.arange(3.0), np.array([1, np.nan, 2])),))
    svg = base64.b64decode(data_uri(plot).partition(",")[2]).decode()
    assert re.search(r"\$\\cost\$ &lt;b&gt;", svg)


def test_a_run_that_only_acquires_shows_what_it_measured(tmp_path):
    run([turn(9)], small_bench(), tmp_path, report=True)
    text = Parsed(tmp_path / "report.html").text
    for title in ("Range profile", "RX element patterns", "The sweep from above"):
        assert title in text
    plots = {plot.title: plot for plot in capture_plots(hil.load_capture(tmp_path))}
    [profile] = plots["Range profile"].series
    assert profile.x[10 + profile.y[10:-10].argmax()] == pytest.approx(3, abs=0.1)
    mean_db = np.mean([series.y for series in plots["RX element patterns"].series], axis=0)
    assert mean_db[4] - mean_db[[0, -1]].mean() == pytest.approx(6, abs=1.5)  # cos 45 deg, both ways


def test_a_failing_report_leads_with_what_failed_and_shows_a_named_calibration(tmp_path):
    steps = [turn(9), {"calibrate": "average"}, {"calibrate": {"method": "boresight", "name": "plain"}}]
    run({"steps": steps, "limits": {"directions": {"min": 10}}}, small_bench(), tmp_path, report=True)
    text = Parsed(tmp_path / "report.html").text
    assert text.index("must be at least 10") < text.index("Predicted mismatch")
    assert "Directions is 9, below its limit of 10." in text
    assert "plain: Channel phase" in text
    assert "TX2-RX4" in text


def test_a_name_cannot_leave_the_running_header(tmp_path):
    run({"name": '"}</style><b>', "steps": [turn(2)]}, small_bench(), tmp_path, report=True)
    head = (tmp_path / "report.html").read_text(encoding="utf-8").partition("<body>")[0]
    assert (head.count("</style>"), head.count("<b>"), head.count("counter(page)")) == (2, 0, 1)


def test_a_long_run_is_sampled_evenly_with_its_backgrounds():
    sample = Sample()
    for purpose in ("data", "background"):
        reading = Reading("frame", np.zeros(1))
        sample.add(Point(at, "main", purpose, 0, 0.0, {"stage": at}, {}, reading) for at in range(10_000))
    kept = {
        purpose: [each.index for each in sample.points if each.purpose == purpose]
        for purpose in ("data", "background")
    }
    assert kept["data"] == kept["background"] == list(range(0, 10_000, 8))
