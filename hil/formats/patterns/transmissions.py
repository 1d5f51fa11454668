"""Which S-parameters are the elements' responses, when a probe antenna is on one of the analyser's ports."""

from collections import Counter
from collections.abc import Collection

from hil.captures.advice import setting
from hil.errors import InputError

Ports = tuple[int, int]
"""The receiving and the driven port, counted from 1."""


def through_probe(name: str, held: Collection[Ports], probe: int | None, transmits: bool) -> dict[Ports, int]:
    """For each parameter to use, the port of its element. Of both directions, that in which the array works."""
    pairs = [pair for pair in held if pair[0] != pair[1]]
    if not pairs and len(held) == 1:
        return dict.fromkeys(held, 1)
    if not pairs:
        raise InputError(f"{name} holds only reflections, and no transmission from a probe.")
    if probe is None:
        uses = Counter(port for pair in pairs for port in pair)
        common = sorted(port for port, count in uses.items() if count == len(pairs))
        if len(common) == 2:
            return {max(pairs): common[1]}  # S21 rather than S12
        if not common:
            raise InputError(
                f"{name} has {len(uses)} ports. Say which is the probe's, as with {setting('probe_port', min(uses))} "
                "for the first."
            )
        probe = common[0]
    elements = sorted({sum(pair) - probe for pair in pairs if probe in pair})
    if not elements:
        raise InputError(f"{name} holds no transmission to or from probe_port {probe}.")
    ways = {port: [(port, probe), (probe, port)][:: -1 if transmits else 1] for port in elements}
    return {next(pair for pair in both if pair in held): port for port, both in ways.items()}
