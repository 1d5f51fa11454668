"""Makes station.png and report.png from the real pages of simulated runs. It needs Chromium and its driver on PATH."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait

HERE = Path(__file__).resolve().parent
FLAGS = (
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync", "--disable-dev-shm-usage", "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--window-size=1040,740", "--hide-scrollbars",
)  # fmt: skip
SCANS = {"SN004711": "PASS", "SN004712": "PASS", "SN004713": "PASS", "SN004714": "PASS", "SN004715": "FAIL"}
HELD, WEAK = "SN004712", "SN004715"


def hil(*words: str) -> list[str]:
    return [sys.executable, "-m", "hil", *words]


def chromium(folder: Path) -> webdriver.Chrome:
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or ""
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in (*FLAGS, f"--user-data-dir={folder / 'profile'}", *["--no-sandbox"] * is_root):
        options.add_argument(flag)
    return webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver")))


def photograph_report(folder: Path) -> None:
    """The demo's first screen, and its two images of the scene."""
    subprocess.run(hil("run", "sparse-scene", "--out", "demo"), cwd=folder, check=True, capture_output=True)
    with chromium(folder) as browser:
        browser.get((folder / "demo/report.html").as_uri())
        browser.execute_script("""
            const images = [...document.querySelectorAll("figure")].filter(each => each.innerText.startsWith("Image"));
            const section = images[0].parentNode, facts = document.querySelector(".facts");
            section.replaceChildren(...images);
            while (facts.nextSibling) facts.nextSibling.remove();
            facts.replaceWith(section);
        """)
        browser.set_window_size(1040, 900)
        browser.find_element("tag name", "body").screenshot(str(HERE / "report.png"))


def photograph(url: str, folder: Path) -> None:
    with chromium(folder) as browser:

        def shows(name: str, text: str) -> None:
            WebDriverWait(browser, 120).until(lambda _: text in browser.find_element("id", name).text)

        browser.get(url)
        shows("verdict", "READY")
        for serial, verdict in SCANS.items():
            browser.find_element("id", "scan").send_keys(f"{serial}\n")
            shows("unit", serial)
            shows("verdict", verdict)
        decision = ["--serial", HELD, "--by", "quality", "--reason", "dropped"]
        subprocess.run(hil("hold", "--db", "line.sqlite", *decision), cwd=folder, check=True)
        shows("held", HELD)
        browser.save_screenshot(HERE / "station.png")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        os.environ["HIL_OUTBOX"] = str(folder / "outbox")
        photograph_report(folder)
        bench = (HERE.parents[1] / "sequences/benches/end-of-line-sim.yaml").read_text(encoding="utf-8")
        (folder / "bench.yaml").write_text(bench.replace("BAD-WEAK-RX", WEAK), encoding="utf-8")
        names = ["--station", "rig-3", "--operator", "badge 17", "--lot", "WO-2041"]
        command = hil("station", "--bench", "bench.yaml", "--db", "line.sqlite", "--port", "0", *names)
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as station:
            try:
                photograph(re.search(r"http://\S+", station.stdout.readline())[0], folder)
            finally:
                station.terminate()


if __name__ == "__main__":
    main()
