"""Serves the operator's page until told to stop."""

import logging
import os
import socket
from collections.abc import Callable
from typing import Any

from waitress import create_server, wasyncore

from hil.errors import InputError
from hil.station.access import Access
from hil.station.desk import Desk
from hil.station.line import Line
from hil.station.web import LARGEST_REQUEST_BYTES, make_app

_THREADS = 8  # enough that reports being drawn never keep an abort waiting
_POLL_S = 0.1
_LARGEST_HEAD_BYTES = 65_536  # a browser sends the cookies of every program on this host


def listen(access: Access, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in access.host else socket.AF_INET
    try:
        return socket.create_server((access.host, port), family=family)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise InputError(
            f"Cannot serve on {access.host}, port {port}: {reason}. Check --host and --port."
        ) from error


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def serve(line: Line, access: Access, listener: socket.socket, should_stop: Callable[[], bool]) -> None:
    """However it ends, a unit under test is aborted and the rig made safe."""
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    desk = Desk(line)
    channels: dict[int, Any] = {}
    server = create_server(
        make_app(desk, access),
        map=channels,
        sockets=[listener],
        threads=_THREADS,
        # The server takes in a whole request before the page sees it, so the bounds must be its own.
        max_request_body_size=LARGEST_REQUEST_BYTES + 1,
        max_request_header_size=_LARGEST_HEAD_BYTES,
    )
    try:
        while not should_stop():
            wasyncore.loop(_POLL_S, map=channels, count=1)
    finally:
        desk.close()
        server.task_dispatcher.shutdown()
        wasyncore.close_all(channels)
