"""Touchstone files as patterns: one for each angle, each element or both, with a probe antenna on one port."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hil.arrays import ComplexArray
from hil.core.measurements import SParameters
from hil.formats.given import Given
from hil.formats.patterns.readings import Readings
from hil.formats.patterns.transmissions import Ports, through_probe
from hil.formats.source import Account
from hil.formats.text import some_of
from hil.formats.touchstone.files import read_touchstone

_CLEARLY_MORE = 10.0  # in power, than the change of any coupling between elements


def read_patterns(paths: Sequence[Path], given: Given, account: Account) -> list[Readings]:
    """A block for each file."""
    options, geometry = given.options, given.geometry()
    account.used |= {"probe_port", "reference_impedance_ohm"}
    networks = [
        read_touchstone(path, options.reference_impedance_ohm, may_be_normalised=True)[0] for path in paths
    ]
    tx, rx = geometry.shape if geometry else (1, 1)
    probe = options.probe_port or _turning_port(networks)
    held = {ports: _measured(networks, ports) for ports in {network.ports for network in networks}}
    blocks = []
    taken: dict[str, None] = {}
    for path, network in zip(paths, networks, strict=True):
        keys: dict[str, object] = {"frequency_hz": network.frequency_hz[:, None]}
        if options.probe_port is None and min(tx, rx) > 1 and network.ports == tx + rx:
            used = [(tx + receiver + 1, sender + 1) for sender, receiver in np.ndindex(tx, rx)]
            keys |= {"tx": np.repeat(np.arange(tx), rx) + 1, "rx": np.tile(np.arange(rx), tx) + 1}
        else:
            ports = through_probe(str(path), held[network.ports], probe, transmits=tx > 1 and rx == 1)
            used = list(ports)
            keys |= {"element": np.array(list(ports.values()))} if network.ports > 2 else {}
        rows, columns = np.subtract(used, 1).T
        blocks.append(Readings(str(path), path.stem, network.s[:, rows, columns], keys))
        taken |= dict.fromkeys(
            f"S{row},{column}" if network.ports > 9 else f"S{row}{column}" for row, column in used
        )
    account.understood.append(f"The responses are {some_of(list(taken))} of {len(paths)} Touchstone files.")
    return blocks


def _measured(networks: Sequence[SParameters], ports: int) -> list[Ports]:
    """Judged over all the files of that size, so that each gives the same parameters."""
    s = np.concatenate([network.s for network in networks if network.ports == ports])
    is_fill = (np.isnan(s) | (s == 0)).all(axis=0) | (s == 1).all(axis=0)
    return [(int(row) + 1, int(column) + 1) for row, column in np.argwhere(~is_fill)]


def _turning_port(networks: Sequence[SParameters]) -> int | None:
    """As the array turns, only the transmissions to the probe change."""
    if len(networks) < 2 or networks[0].ports < 3 or len({network.s.shape for network in networks}) > 1:
        return None
    middle: ComplexArray = np.nan_to_num([network.s[len(network.s) // 2] for network in networks])
    change = middle.var(axis=0) + middle.var(axis=0).T
    np.fill_diagonal(change, 0)
    port = int(change.sum(axis=0).argmax())
    elsewhere = np.delete(np.delete(change, port, axis=0), port, axis=1).max()
    return port + 1 if np.median(np.delete(change[port], port)) > _CLEARLY_MORE * elsewhere else None
