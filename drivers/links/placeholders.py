"""The shipped benches' addresses end in `.invalid`, and must never reach a socket or a name server."""

import re

from hil.errors import InputError

_PLACEHOLDER = re.compile(r"\.invalid\.?(?![\w.-])", re.IGNORECASE)


def refuse_placeholder(role: str, address: str) -> None:
    if _PLACEHOLDER.search(address):
        raise InputError(
            f"{role}: {address} is a placeholder. Copy the bench with 'hil init --bench NAME' and put in "
            "the instrument's own address, or rehearse with --dry-run."
        )
