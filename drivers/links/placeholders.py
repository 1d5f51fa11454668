"""The shipped benches' addresses are placeholders, and must never reach a socket or a name server."""

import re

from hil.errors import InstrumentError

_PLACEHOLDER = re.compile(r"CHANGE-ME|\.invalid\.?(?![\w.-])", re.IGNORECASE)


def is_placeholder(address: str) -> bool:
    return bool(_PLACEHOLDER.search(address))


def refuse_placeholder(role: str, address: str) -> None:
    if is_placeholder(address):
        raise InstrumentError(
            role,
            f"has the placeholder {address} for an address",
            cure="Copy the bench with 'hil init --bench NAME' and write the real one, or rehearse with --dry-run.",
        )
