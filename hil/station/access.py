"""Who may use the page. It moves machinery, and any site open in the operator's browser can send it requests."""

import hmac
import ipaddress
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from hil.errors import InputError

_SHORTEST_TOKEN = 16


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


@dataclass(frozen=True)
class Access:
    host: str
    """The address that is served."""
    token: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        cure = f"Set HIL_STATION_TOKEN to {_SHORTEST_TOKEN} or more random letters and digits."
        if self.token is None and not is_loopback(self.host):
            raise InputError(
                f"Other computers could reach '{self.host}' and move the rig, so it needs a token. {cure}"
            )
        if self.token is not None and not re.fullmatch(
            rf"[\w.~-]{{{_SHORTEST_TOKEN},}}", self.token, re.ASCII
        ):
            raise InputError(f"The token is too short, or would not survive in an address. {cure}")

    def accepts(self, token: str | None) -> bool:
        return self.token is None or hmac.compare_digest(
            self.token.encode(), (token or "").encode(errors="replace")
        )

    def refusal(self, method: str, path: str, headers: Mapping[str, str]) -> str | None:
        """Why a request is taken to come from another site's page."""
        host = headers.get("Host", "")
        # A site can point its own name at this machine, and its pages then count as the same origin.
        if self.token is None and not is_loopback(_hostname(host)):
            return "Open the station by its loopback address."
        origin, site = headers.get("Origin"), headers.get("Sec-Fetch-Site", "none")
        follows_a_link = (method, path, headers.get("Sec-Fetch-Dest")) == ("GET", "/", "document")
        if (origin is not None and origin.partition("://")[2] != host) or (
            site not in ("same-origin", "none") and not follows_a_link
        ):
            return "Requests from other sites' pages are refused."
        # No form can send JSON, and no other site's script may without leave.
        if method not in ("GET", "HEAD") and not headers.get("Content-Type", "").startswith(
            "application/json"
        ):
            return "A command must be sent as application/json."
        return None


def _hostname(host: str) -> str | None:
    try:
        return urlsplit(f"//{host}").hostname
    except ValueError:
        return None
