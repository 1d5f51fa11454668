import json
import re
import signal
import socket
import subprocess
import sys
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, Request, build_opener

import pytest

from hil.errors import InputError
from hil.station.access import Access
from hil.station.desk import Desk
from hil.station.web import make_app
from support.cli import hil_command
from support.services import closed_port, wait_for
from support.stations import line_in, served

TOKEN = "a-token-of-twenty-ch"


@pytest.fixture
def desk(tmp_path):
    with line_in(tmp_path, speed=0.2) as line:
        desk = Desk(line)
        yield desk
        desk.close()


def client(desk, token=None):
    return make_app(desk, Access("127.0.0.1", token)).test_client()


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "http://localhost:81"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
        {"Host": "127.0.0.1.example"},
    ],
)
def test_another_sites_page_can_neither_command_nor_read(desk, headers):
    assert client(desk).post("/api/start", json={"serial": "SN1"}, headers=headers).status_code == 403
    assert client(desk).get("/api/state", headers=headers).status_code == 403
    assert desk.state()["test"] is None


def test_no_form_or_link_starts_a_test(desk):
    assert (
        client(desk).post("/api/start", data='{"serial": "1"}', content_type="text/plain").status_code == 403
    )
    assert client(desk).get("/api/start?serial=1").status_code == 405
    assert "frame-ancestors 'none'" in client(desk).get("/").headers["Content-Security-Policy"]


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "rig.example"])
def test_any_address_but_loopback_needs_a_long_token(host):
    for token in (None, "", "short"):
        with pytest.raises(InputError, match="HIL_STATION_TOKEN"):
            Access(host, token)
    assert TOKEN not in repr(Access(host, TOKEN))


def test_a_token_guards_everything_and_is_remembered(desk):
    browser = client(desk, TOKEN)
    for path in ("/", "/api/state", "/report/x", "/?token=wrong", "/?token=\N{SNOWMAN}"):
        assert browser.get(path).status_code == 401
    assert browser.post("/api/abort", json={}).status_code == 401
    assert browser.get("/api/state", headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 200
    assert browser.get(f"/?token={TOKEN}").headers["Location"] == "/"
    assert browser.post("/api/abort", json={}).status_code == 200


@pytest.mark.parametrize("body", [[], {}, {"serial": 123}, {"serial": " "}, {"serial": "a\0"}])
def test_a_bad_command_gets_a_reason(desk, body):
    response = client(desk).post("/api/start", json=body)
    assert (response.status_code, bool(response.json["error"])) == (409, True)


def test_no_path_leads_to_other_files(desk):
    for path in ("/..%2Fweb.py", "/web.py", "/report/..%2F..%2Fresults.sqlite", "/report/history.jsonl"):
        assert client(desk).get(path).status_code == 404


def test_a_scan_during_a_test_is_refused_and_closing_aborts(desk):
    desk.start("SN1")
    with pytest.raises(InputError, match="SN1 is still being tested"):
        desk.start("SN2")
    desk.close()
    assert [(each["serial"], each["aborted"], each["safe"]) for each in desk.state()["recent"]] == [
        ("SN1", True, True)
    ]


def test_the_page_says_when_records_wait_for_the_database(tmp_path):
    with closed_port() as port, line_in(tmp_path, f"postgresql://a:hunter2@127.0.0.1:{port}/lot") as line:
        assert line.test("SN1").verdict == "pass"
        wait_for(lambda: Desk(line).state()["database"]["waiting"] == 1)
        assert "hunter2" not in json.dumps(Desk(line).state())


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setattr("hil.cli.station.find_spec", lambda _: None)
    assert 'pip install ".[station]"' in hil_command("station").err


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGTERM")
def test_the_command_serves_on_loopback_and_ends_with_the_rig_safe_and_the_unit_recorded(tmp_path):
    command = [sys.executable, "-m", "hil", "station", "--port", "0", "--speed", "0.2", "--out", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as station:
        try:
            url = re.search(r"http://127\.0\.0\.1:\d+/", station.stdout.readline())[0]
            scan = Request(f"{url}api/start", b'{"serial": "SN1"}', {"Content-Type": "application/json"})
            with build_opener(ProxyHandler({})).open(scan) as response:
                assert json.load(response)["test"]["serial"] == "SN1"
        finally:
            station.send_signal(signal.SIGTERM)
        assert station.wait() == 130
    (record,) = hil_command("results", "--db", tmp_path / "results.sqlite", "--json").json
    assert (record["state"], record["safe"]) == ("aborted", True)


def test_a_pass_from_before_a_restart_is_listed_but_not_shown_as_the_verdict(tmp_path):
    with line_in(tmp_path) as line:
        desk = Desk(line)
        line.test("SN1")
        assert desk.state()["last"]["verdict"] == "pass"
        assert (Desk(line).state()["last"], len(Desk(line).state()["recent"])) == (None, 1)


@pytest.mark.parametrize(
    "head",
    ["Content-Length: 900000000\r\n\r\n", "Transfer-Encoding: chunked\r\n\r\nFFFFFF\r\n" + "x" * 17_000],
    ids=["declared", "chunked"],
)
def test_a_large_request_is_refused_before_it_has_arrived(head, tmp_path):
    with served(line_in(tmp_path), TOKEN) as url:
        address = urlsplit(url)
        with socket.create_connection((address.hostname, address.port), 20) as link:
            link.sendall(f"POST /api/start HTTP/1.1\r\nHost: {address.netloc}\r\n{head}".encode())
            assert b" 413 " in link.recv(100)
