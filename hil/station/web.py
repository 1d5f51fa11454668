"""The page and its few commands, over HTTP."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from flask import Flask, Response, abort, redirect, request, send_file
from flask.typing import ResponseReturnValue

from hil.errors import HilError, InputError
from hil.station.access import Access
from hil.station.desk import Desk

_FILES = Path(__file__).with_name("templates")
# Windows takes these from its registry, where they are often wrong.
_TYPES = {"station.html": "text/html", "station.css": "text/css", "station.js": "text/javascript"}
_PAGE_POLICY = (
    "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_REPORT_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'none'"
LARGEST_REQUEST_BYTES = 16_384
_COOKIE_LIFE_S = 365 * 86_400


def make_app(desk: Desk, access: Access) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = LARGEST_REQUEST_BYTES
    commands: dict[str, Callable[[], None]] = {
        "start": lambda: desk.start(_text("serial")),
        "answer": lambda: desk.answer(_text("prompt"), _text("text")),
        "operator": lambda: desk.sign_in(_text("name")),
        "lot": lambda: desk.set_lot(_text("name")),
        "pause": desk.pause,
        "continue": desk.proceed,
        "abort": desk.abort,
    }
    app.before_request(lambda: _admit(access))
    app.after_request(_protect)

    @app.errorhandler(HilError)
    def refused(error: HilError) -> ResponseReturnValue:
        return {"error": str(error)}, 409

    @app.get("/")
    @app.get("/<name>")
    def file(name: str = "station.html") -> ResponseReturnValue:
        return Response((_FILES / name).read_bytes(), mimetype=_TYPES[name]) if name in _TYPES else abort(404)

    @app.get("/api/state")
    def state() -> ResponseReturnValue:
        return desk.state()

    @app.post("/api/<name>")
    def command(name: str) -> ResponseReturnValue:
        (commands.get(name) or abort(404))()
        return desk.state()

    @app.get("/report/<record_id>")
    def report(record_id: str) -> ResponseReturnValue:
        path = desk.report(record_id) or abort(404)
        response = send_file(path.resolve(), "text/html", download_name="report.html")
        response.headers["Content-Security-Policy"] = _REPORT_POLICY
        return response

    return app


def _admit(access: Access) -> ResponseReturnValue | None:
    if refusal := access.refusal(request.method, request.path, dict(request.headers)):
        return {"error": refusal}, 403
    # Cookies ignore ports, and one computer may serve several stations.
    cookie = f"hil-station-{request.environ['SERVER_PORT']}"
    offered = request.args.get("token")
    if offered and access.token and access.accepts(offered) and request.path == "/":
        response = redirect("/")
        response.set_cookie(cookie, offered, _COOKIE_LIFE_S, httponly=True, samesite="Lax")
        return response
    bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
    if access.accepts(bearer or request.cookies.get(cookie)):
        return None
    return {"error": "This station needs its token. Open its address with /?token=TOKEN once."}, 401


def _protect(response: Response) -> Response:
    response.headers.setdefault("Content-Security-Policy", _PAGE_POLICY)
    response.headers.update(
        {"X-Content-Type-Options": "nosniff", "Cache-Control": "no-store", "Referrer-Policy": "same-origin"}
    )
    return response


def _text(name: str) -> str:
    body: Any = request.get_json(silent=True)
    if not isinstance(body, dict) or not isinstance(body.get(name), str):
        raise InputError(f"The command needs '{name}', as text.")
    return str(body[name])
