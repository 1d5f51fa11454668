"""The operator's page in Chromium, by keyboard alone. HIL_TEST_SCREENSHOTS names a folder for pictures of it."""

import os
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from selenium.webdriver import ActionChains, Keys

from hil.station.golden import GoldenRule
from support.cli import hil_command
from support.services import closed_port, running_browser, wait_for
from support.stations import brief_sequence, eol_bench, eol_sequence, line_in, served


class Page:
    def __init__(self, browser):
        self.browser = browser

    def open(self, url):
        self.browser.get(url)
        self.shows("station", "rig")

    def text(self, name):
        return self.browser.execute_script(
            "const part = document.getElementById(arguments[0]); return part.hidden ? '' : part.innerText",
            name,
        )

    def shows(self, name, text):
        wait_for(lambda: text in self.text(name), f"{text!r} in {name}", 90)

    def press(self, *keys):
        ActionChains(self.browser).send_keys(*keys).perform()

    def scan(self, serial, verdict, ending=Keys.ENTER):
        self.press(serial, ending)
        self.shows("unit", serial)
        self.shows("verdict", verdict)

    def picture(self, name):
        if folder := os.environ.get("HIL_TEST_SCREENSHOTS"):
            self.browser.save_screenshot(Path(folder) / f"{name}.png")


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    with running_browser(tmp_path_factory.mktemp("profile")) as browser:
        yield Page(browser)


def test_from_scan_to_verdict_and_report(page, tmp_path):
    with served(line_in(tmp_path / "rig 1")) as url:
        page.browser.get("about:blank")
        page.browser.get_log("browser")
        page.open(url)
        page.picture("ready")
        page.press(Keys.F4, "<i>Grace", Keys.ENTER)
        page.shows("operator", "<i>Grace")
        page.press(Keys.F7, "<b>WO 007", Keys.ENTER)
        page.shows("lot", "<b>WO 007")
        page.scan("00123", "PASS")
        page.picture("pass")
        page.scan("=1+1", "PASS", ending=Keys.TAB)
        page.press(Keys.TAB)  # the focus wanders
        page.scan("BAD-WEAK-RX", "FAIL")
        page.shows("reasons", "RX4: weakest_element_db")
        page.picture("fail")
        page.scan("../<b>x", "PASS")
        page.browser.refresh()
        page.shows("yield", "75.0 %")
        assert (page.text("unit"), page.text("verdict")) == ("../<b>x", "PASS")
        assert page.browser.find_elements("css selector", "b, i") == []
        loaded = page.browser.execute_script(
            "return performance.getEntriesByType('resource').map(e => e.name)"
        )
        assert all(address.startswith(url) for address in loaded)
        assert page.browser.get_log("browser") == []

        page.press(Keys.F8)
        station, report = wait_for(lambda: len(tabs := page.browser.window_handles) == 2 and tabs)
        page.browser.switch_to.window(report)
        wait_for(lambda: "../<b>x" in page.browser.find_element("tag name", "body").text)
        facts = page.browser.find_element("css selector", ".facts").text
        assert all(text in facts for text in ("<i>Grace", "rig 1", "<b>WO 007"))
        assert page.browser.find_element("css selector", ".headlines span").text == "Mismatch as deployed"
        assert page.browser.execute_script("return document.images[0].naturalWidth") > 0
        page.browser.close()
        page.browser.switch_to.window(station)
    page.shows("verdict", "NO LINK")
    records = hil_command("results", "--db", tmp_path / "rig 1" / "results.sqlite", "--json").json
    assert [(each["serial"], each["operator"], each["lot"]) for each in records] == [
        (serial, "<i>Grace", "<b>WO 007") for serial in ("00123", "=1+1", "BAD-WEAK-RX", "../<b>x")
    ]


def test_prompts_pause_and_abort_survive_reloading(page, tmp_path):
    sequence = eol_sequence({"prompt": {"message": "Close the <lid>, and scan the tray.", "record": "tray"}})
    line = line_in(tmp_path / "rig 2", sequence=sequence, bench=eol_bench(), speed=0.3)
    with served(line) as url:
        page.open(url)
        page.scan("SN1", "YOUR TURN")
        page.press("T-")
        page.browser.refresh()
        page.shows("advice", "Close the <lid>")
        page.picture("prompt")
        page.press("7", Keys.ENTER)
        page.shows("advice", "of 12 points")
        page.press("SN2", Keys.ENTER)
        page.shows("notice", "SN2 was NOT tested")
        page.picture("running")
        page.press(Keys.F2)
        page.shows("verdict", "PAUSED")
        page.browser.refresh()
        page.shows("verdict", "PAUSED")
        page.picture("paused")
        assert not line.rig.instruments["radar"].transmitting
        page.press(Keys.F2)
        page.shows("verdict", "TESTING")
        page.press(Keys.ESCAPE)
        page.shows("verdict", "ABORTED")
        page.picture("aborted")
        assert not line.rig.instruments["turntable"].status().moving
        page.scan("SN3", "YOUR TURN")
        page.press(Keys.ESCAPE)
        page.shows("verdict", "ABORTED")
        assert page.text("yield-of").startswith("0 of 0")
    first, second = hil_command("results", "--db", line.folder / "results.sqlite", "--json").json
    assert (first["verdict"], first["figures"]["tray"], second["state"]) == ("error", "T-7", "aborted")


def test_the_golden_unit_stops_a_drifted_rig_while_the_database_is_down(page, tmp_path):
    bench, rule = eol_bench(fixture_creep_deg="0.3 deg"), GoldenRule("GOLD", every_units=1)
    token = "a-token-of-twenty-ch"
    with closed_port() as port:
        line = line_in(
            tmp_path / "rig 3",
            f"postgresql://127.0.0.1:{port}/lot",
            brief_sequence(),
            bench=bench,
            golden=rule,
        )
        with served(line, token) as url:
            page.open(f"{url}?token={token}")
            page.scan("SN1", "NOT TESTED")
            page.shows("advice", "First test the golden unit, GOLD")
            page.scan("GOLD", "RIG OK")
            page.scan("SN1", "PASS")
            page.shows("golden", "GOLD")
            page.picture("golden-due")
            page.scan("SN2", "NOT TESTED")
            page.browser.refresh()
            page.shows("verdict", "NOT TESTED")
            page.picture("not-tested")
            page.press("GOLD", Keys.ENTER)
            page.shows("verdict", "STOPPED")
            page.shows("database", "4")  # three records and a hold
            page.shows("held", "On hold, 1: SN1")
            page.picture("stopped")


def test_holds_rescans_and_the_cap_on_retests_show_on_the_page(page, tmp_path):
    line = line_in(tmp_path / "rig 5", sequence=brief_sequence(), max_retests=0)
    db, test, may_go_on = line.folder / "results.sqlite", line.test, threading.Event()
    line.test = lambda *arguments, **options: may_go_on.wait(60) and test(*arguments, **options)

    def decide(command, person):
        return hil_command(
            command, "--db", db, "--serial", "SN1", "--by", person, "--reason", "<b>scratch"
        ).status

    with served(line) as url:
        page.open(url)
        page.scan("SN1", "TESTING")
        page.press("SN2", Keys.ENTER)
        page.shows("notice", "SN1 is still being tested")
        may_go_on.set()
        page.shows("verdict", "PASS")
        assert page.text("notice").startswith("SN2 was NOT tested: it was scanned too early")
        wait_for(lambda: not line.recorder.outbox.waiting())
        assert decide("hold", "QA 1") == 0
        page.shows("verdict", "ON HOLD")
        page.shows("reasons", "by QA 1")
        assert "<b>scratch" in page.text("reasons")
        assert (page.text("held"), page.text("yield-of")[:6]) == ("On hold, 1: SN1", "0 of 0")
        page.picture("hold")
        assert decide("release", "QA 2") == 0
        page.shows("verdict", "PASS")
        assert page.text("held") == ""
        page.scan("SN1", "NOT TESTED")
        page.shows("advice", "already tested once")
        assert decide("hold", "QA 1") == 0
        page.shows("held", "SN1")
        page.press("SN1", Keys.ENTER)
        page.shows("rescan", "Retest 1 of this unit. Before, it was: HOLD")
        page.shows("recent", "RETESTED")
        assert (page.text("verdict"), page.text("held")) == ("PASS", "")
    assert [each["verdict"] for each in hil_command("results", "--db", db, "--json").json] == [
        "retested",
        "pass",
    ]


def test_another_sites_page_cannot_start_the_rig(page, tmp_path):
    line = line_in(tmp_path / "rig 4")
    other = ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    with other, served(line) as url:
        (tmp_path / "index.html").write_text(
            f"""<form method="post" enctype="text/plain" action="{url}api/start">
            <input name='{{"serial": "SN' value='"}}'></form><script>document.forms[0].submit()</script>"""
        )
        threading.Thread(target=other.serve_forever).start()
        try:
            page.browser.get(f"http://127.0.0.1:{other.server_port}/")
            wait_for(lambda: "other sites" in page.browser.page_source)
        finally:
            other.shutdown()
    assert line.history.newest(1) == []
