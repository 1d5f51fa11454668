"""A real PostgreSQL and a real browser, both the test's own."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

PASSWORD = "s3cret-w0rd"
_IS_ROOT = hasattr(os, "geteuid") and os.geteuid() == 0
_BROWSER_FLAGS = (
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync", "--disable-dev-shm-usage", "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--window-size=1366,860",
)  # fmt: skip


def lacking(what):
    if os.environ.get("HIL_TEST_REQUIRE_SERVICES") == "1":
        pytest.fail(f"needs {what}")
    pytest.skip(f"needs {what}")


def wait_for(condition, what="the condition", timeout_s=180):
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(0.1)
    return value


@contextmanager
def closed_port():
    """A port of our own, on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


class Postgres:
    def __init__(self, programs, folder):
        self._programs, self._folder, self._databases = programs, folder, 0
        with closed_port() as self.port:
            pass
        (folder / "password").write_text(PASSWORD)
        if _IS_ROOT:
            for path in (folder, folder / "password"):
                shutil.chown(path, "postgres")
        options = ["--auth=scram-sha-256", "--pwfile=password", "--encoding=UTF8", "--locale=C", "--no-sync"]
        self._run("initdb", "--pgdata=data", "--username=line", *options)
        with (folder / "data" / "postgresql.conf").open("a") as settings:
            settings.write(
                f"port = {self.port}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = ''\n"
            )

    def start(self):
        self._run("pg_ctl", "--pgdata=data", "--log=log", "--wait", "--timeout=180", "start")

    def stop(self):
        """As a crash would: transactions under way are cut off."""
        self._run("pg_ctl", "--pgdata=data", "--mode=immediate", "stop")

    def url(self, name, password=PASSWORD):
        return f"postgresql://line:{password}@127.0.0.1:{self.port}/{name}"

    def new_database(self):
        import psycopg

        self._databases += 1
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE results{self._databases}")
        return self.url(f"results{self._databases}")

    def _run(self, program, *arguments):
        user = {"user": "postgres", "extra_groups": []} if _IS_ROOT else {}
        command = [self._programs / program, *arguments]
        subprocess.run(command, cwd=self._folder, check=True, stdout=subprocess.DEVNULL, **user)


@contextmanager
def running_postgres():
    found = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), *filter(None, [shutil.which("initdb")])]
    if not found:
        lacking("PostgreSQL's server")
    # pytest's own folders are closed to the user postgres.
    with tempfile.TemporaryDirectory(prefix="hil-postgres-") as folder:
        server = Postgres(Path(found[0]).resolve().parent, Path(folder))
        server.start()
        try:
            yield server
        finally:
            if (Path(folder) / "data" / "postmaster.pid").exists():
                server.stop()


@contextmanager
def running_browser(profile):
    from selenium import webdriver

    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        lacking("chromium and chromedriver on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in (*_BROWSER_FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * _IS_ROOT):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


@pytest.fixture(autouse=True)
def own_outbox(tmp_path_factory, monkeypatch):
    """No test may reach the database, or the waiting records, of the person who runs it."""
    monkeypatch.setenv("HIL_OUTBOX", str(tmp_path_factory.getbasetemp() / "outbox"))
    for name in ("HIL_DB", "HIL_STATION", "HIL_OPERATOR", "HIL_LOT", "HIL_STATION_TOKEN", "PGPASSWORD"):
        monkeypatch.delenv(name, raising=False)
