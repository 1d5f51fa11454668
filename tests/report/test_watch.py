import http.client
import threading
from contextlib import contextmanager

import numpy as np

import hil
from hil.api import watching
from hil.report.live import LiveView
from support.campaigns import fault, run, small_bench, turn
from support.services import running_browser, wait_for


@contextmanager
def served(folder):
    with watching.WatchServer(folder, 0) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def test_the_page_draws_points_as_they_arrive_with_the_time_left_and_faults(tmp_path, monkeypatch):
    monkeypatch.setattr(watching, "_SHORTEST_REST_S", 0.0)
    seen = []
    with served(tmp_path / "run") as server, running_browser(tmp_path / "profile") as browser:

        def text():
            return browser.execute_script("return document.body.innerText")

        def look(context):
            wait_for(lambda: "9 of 12" in text(), "the page to catch up", 60)
            seen.append(
                (text(), browser.execute_script("return [...document.images].map(i => i.src.length)"))
            )

        browser.get(server.url)
        wait_for(lambda: "Waiting for a run" in text(), "the first page", 60)
        steps = [turn(9), {"python": {"function": look}}, turn(3)]
        run({"name": "<b>sweep", "steps": steps}, small_bench(fault("radar", "timeout", 2)), tmp_path / "run")
        wait_for(lambda: "Pass" in text(), "the verdict", 60)
        assert browser.get_log("browser") == []
    [(words, images)] = seen
    for expected in (
        "<b>sweep",
        "Running",
        "Time left",
        "Point 2 was tried again",
        "RX element patterns",
        "Range profile",
    ):
        assert expected in words
    assert min(images) > 1000


def test_a_watched_run_stores_the_same_and_still_ends_as_one_file(tmp_path):
    view, done, pages = LiveView(tmp_path / "watched"), threading.Event(), set()

    def watch():
        while not done.wait(0.002):
            pages.add(view.html())

    watcher = threading.Thread(target=watch)
    watcher.start()
    results = [run([turn(60)], small_bench(), tmp_path / name) for name in ("watched", "alone")]
    done.set()
    watcher.join()
    assert [result.verdict for result in results] == ["pass", "pass"]
    np.testing.assert_array_equal(*(hil.load_capture(result.folder).samples for result in results))
    assert len({frozenset(path.name for path in result.folder.iterdir()) for result in results}) == 1
    assert any("60 of 60" in page for page in pages | {view.html()})


def test_it_only_answers_questions_that_are_meant_for_it(tmp_path):
    def status(method, path, **headers):
        connection = http.client.HTTPConnection(*server.server_address)
        connection.request(method, path, headers=headers)
        return connection.getresponse().status

    with served(tmp_path) as server:
        assert server.server_address[0] == "127.0.0.1"
        assert [status("GET", "/now"), status("GET", "/journal.sqlite"), status("POST", "/")] == [
            200,
            404,
            501,
        ]
        assert status("GET", "/now", Host="other.invalid") == 403
