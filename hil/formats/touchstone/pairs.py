"""Works out which ports each of a set of `.s2p` files joins, and assembles the N-port."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hil.core.measurements import SParameters
from hil.errors import InputError
from hil.formats.naming.files import PORT_FIELDS, read_name
from hil.formats.naming.order import natural_key
from hil.formats.read_options import Pair, ReadOptions
from hil.formats.text import some_of
from hil.formats.touchstone.files import read_touchstone
from hil.networks.assembly import assemble, missing_pairs, reflection_spread

_LARGEST_LIKELY_SPREAD = 0.1
_MAX_PORTS = 256
_ANGLE = re.compile(
    r"(?<![a-z])(az|azimuth|el|elevation|angle|theta|phi)[\W_]*\d|\d[\W_]*(deg|°)", re.IGNORECASE
)


def read_network(paths: Sequence[Path], options: ReadOptions) -> tuple[SParameters, list[str], list[str]]:
    """The network of one file or of several pairs, the names of its ports, and any doubts."""
    networks, notes = [], []
    for path in paths:
        network, doubts = read_touchstone(path, options.reference_impedance_ohm)
        networks.append(network)
        notes += doubts
    if len(paths) == 1 and options.pair_ports is None:
        labels = [str(port + 1) for port in range(networks[0].ports)]
        return networks[0], labels, [*notes, *_missing_note(networks[0], labels)]
    _refuse_unlike(paths, networks)
    pairs = _pairs(paths, options)
    labels = _labels(pairs, options.port_order)
    if again := [path.name for path, pair in zip(paths, pairs, strict=True) if pairs.count(pair) > 1]:
        notes.append(
            f"{some_of(again)} repeat their pairs of ports, and were averaged. If they differ, name one set."
        )
    blocks = [([labels.index(port) for port in pair], n.s) for pair, n in zip(pairs, networks, strict=True)]
    whole = assemble(networks[0].frequency_hz, len(labels), blocks, options.reference_impedance_ohm)
    spread = reflection_spread(len(labels), blocks)
    if unsteady := [
        label for label, size in zip(labels, spread, strict=True) if size > _LARGEST_LIKELY_SPREAD
    ]:
        notes.append(
            f"The reflection of port {some_of(unsteady)} differs between files by up to {spread.max():.2f}. "
            "Check which ports each file joins, and that the idle ones were terminated."
        )
    return whole, labels, [*notes, *_missing_note(whole, labels)]


def _missing_note(network: SParameters, labels: list[str]) -> list[str]:
    missing = [f"{labels[i]}-{labels[j]}" for i, j in missing_pairs(network)]
    if not missing:
        return []
    subject = "The pair {} was" if len(missing) == 1 else "The pairs {} were"
    return [
        f"{subject.format(some_of(missing, 20))} not measured both ways. What is missing is unknown, not zero."
    ]


def _refuse_unlike(paths: Sequence[Path], networks: list[SParameters]) -> None:
    first_hz = networks[0].frequency_hz
    for path, network in zip(paths, networks, strict=True):
        if network.ports != 2:
            raise InputError(
                f"{path} has {network.ports} ports. Give one whole network, or only two-port files. "
                "If each is a pattern at one angle, give a name_pattern with {azimuth_deg} in it."
            )
        if len(network.s) != len(first_hz) or not np.allclose(network.frequency_hz, first_hz, rtol=1e-6):
            sweeps = (f"{len(f)} from {f[0]:g} to {f[-1]:g} Hz" for f in (first_hz, network.frequency_hz))
            raise InputError(
                f"{paths[0]} and {path} have different frequencies ({' against '.join(sweeps)}). "
                "One is cut short, or was measured with another sweep."
            )


def _pairs(paths: Sequence[Path], options: ReadOptions) -> list[Pair]:
    stated, pattern = options.pair_ports, options.name_pattern
    if isinstance(stated, dict):
        pairs = [_by_name(path, stated) for path in paths]
    elif stated is not None:
        if len(stated) != len(paths):
            raise InputError(f"pair_ports lists {len(stated)} pairs for {len(paths)} files.")
        pairs = stated
    elif pattern and all(f"{{{name}}}" in pattern for name in PORT_FIELDS):
        pairs = [(found["port1"], found["port2"]) for found in (read_name(path, pattern) for path in paths)]
    elif found_pairs := pairs_in_names(paths):
        pairs = found_pairs
    else:
        raise InputError(
            f"The names of these {len(paths)} Touchstone files do not tell which ports each joins. Give a "
            "name_pattern with {port1} and {port2} in it, or pair_ports: a list such as [[1,2],[1,3]] in the order "
            "of the files. If they are patterns, give a name_pattern with {rx} or {azimuth_deg} in it."
        )
    pairs = [(_tidy(first), _tidy(second)) for first, second in pairs]
    for path, (first, second) in zip(paths, pairs, strict=True):
        if first == second:
            raise InputError(f"{path} is said to join port {first} to itself. Check pair_ports.")
    return pairs


def _tidy(label: str) -> str:
    return str(int(label)) if label.isdecimal() else label.strip().upper()


def _by_name(path: Path, stated: dict[str, Pair]) -> Pair:
    exact = [key for key in stated if key.lower() in (path.name.lower(), path.stem.lower())]
    keys = exact or [key for key in stated if key.lower() in path.name.lower()]
    if len(keys) != 1:
        raise InputError(f"{len(keys)} entries of pair_ports fit the name of {path}; exactly one should.")
    return stated[keys[0]]


def pairs_in_names(paths: Sequence[Path]) -> list[Pair] | None:
    """Names such as `ant1_ant2` or `S12`, if there is just one way to read them as all the ports of an array."""
    numbers = [re.findall(r"\d+", path.stem) for path in paths]
    readings: list[list[Pair]] = []
    if len({len(found) for found in numbers}) == 1 and not any(_ANGLE.search(p.stem) for p in paths):
        columns = list(zip(*numbers, strict=True))
        readings = [list(zip(*columns[at : at + 2], strict=True)) for at in range(len(columns) - 1)]
        # A 0 that all of them begin or end with only pads a count, as in ant01, or makes a round number.
        halved = [[(n[0], n[1]) for n in column] for column in columns if {len(n) for n in column} == {2}]
        readings += [
            pairs for pairs in halved if all(set(side) != {"0"} for side in zip(*pairs, strict=True))
        ]

    def is_whole(pairs: list[Pair]) -> bool:
        ports = {int(port) for pair in pairs for port in pair}
        distinct = len(set(pairs)) == len(pairs) and all(int(first) != int(second) for first, second in pairs)
        return distinct and min(ports) <= 1 and max(ports) - min(ports) + 1 == len(ports)

    whole = [pairs for pairs in readings if is_whole(pairs)]
    return whole[0] if len(whole) == 1 else None


def _labels(pairs: list[Pair], order: list[str] | None) -> list[str]:
    used = {port for pair in pairs for port in pair}
    if order is not None:
        labels = [_tidy(label) for label in order]
        if used - set(labels) or len(set(labels)) < len(labels):
            raise InputError(
                f"port_order should name each of {some_of(sorted(used, key=natural_key), 40)} once."
            )
        return labels
    if all(port.isdecimal() and int(port) <= _MAX_PORTS for port in used):
        # A numbered port that no file touches is still a port, with all its pairs missing.
        return [str(port) for port in range(0 if "0" in used else 1, max(map(int, used)) + 1)]
    return sorted(used, key=natural_key)
