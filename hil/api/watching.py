"""Serves a read-only page of a run on loopback."""

import secrets
import threading
import time
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from hil.errors import InputError
from hil.report.live import LiveView
from hil.report.templating import render

_LOOPBACK = "127.0.0.1"
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; connect-src 'self'"
_SHORTEST_REST_S = 0.5
_REST_PER_WORK = 4  # however many pages are open, reading and drawing take a fifth of the time at most


class WatchServer(ThreadingHTTPServer):
    def __init__(self, run: Path, port: int) -> None:
        if run.is_file():
            raise InputError(f"{run} is a file. Name the run's folder.")
        try:
            super().__init__((_LOOPBACK, port), _Handler)
        except OSError as error:
            raise InputError(
                f"Cannot serve on port {port}: {error.strerror}. Choose another with --port."
            ) from error
        self._view, self._lock = LiveView(run), threading.Lock()
        self._html, self._fresh_until_s = "", 0.0

    @property
    def url(self) -> str:
        return f"http://{_LOOPBACK}:{self.server_address[1]}/"

    def now(self) -> str:
        with self._lock:
            if (started_s := time.monotonic()) >= self._fresh_until_s:
                self._html = self._view.html()
                ended_s = time.monotonic()
                self._fresh_until_s = ended_s + max(_SHORTEST_REST_S, _REST_PER_WORK * (ended_s - started_s))
            return self._html


class _Handler(BaseHTTPRequestHandler):
    server: WatchServer
    timeout = 10

    def do_GET(self) -> None:
        nonce = secrets.token_urlsafe()
        # Another site could reach a loopback port through a name of its own.
        if self.headers.get("Host", "").partition(":")[0] not in (_LOOPBACK, "localhost"):
            self.send_error(HTTPStatus.FORBIDDEN)
        elif self.path == "/":
            self._send(render("watch.html", nonce=nonce), nonce)
        elif self.path == "/now":
            self._send(self.server.now(), nonce)
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _send(self, html: str, nonce: str) -> None:
        body = html.encode(errors="backslashreplace")
        self.send_response(HTTPStatus.OK)
        policy = f"{_POLICY}; script-src 'nonce-{nonce}'"
        headers = {
            "Content-Type": "text/html; charset=utf-8",
            "Content-Length": str(len(body)),
            "Cache-Control": "no-store",
        }
        for name, value in (headers | {"Content-Security-Policy": policy}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: Any) -> None:
        """A line for each second would bury the address."""
