"""What an analyser's ports see: the antennas and the probe, through switch paths and test cables."""

from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import Field

from hil.arrays import ComplexArray, RealArray
from hil.bench.path_files import measured_path
from hil.instruments.rf_path import PROBE, RfPath
from hil.schema import Schema
from hil.units import Decibels, Degrees

from .antennas import AntennaSide, delayed
from .constants import LIGHT_M_PER_S
from .seeds import generator
from .surfaces import images
from .world import World

_PROBE_REFLECTION = 0.08
_OPEN_REFLECTION = 0.97
_ANTENNA_GAINS_DB = 20.0  # a 15 dBi horn and a 5 dBi element


class PathErrors(Schema):
    """How each true path departs from what the bench file says of it."""

    reflection: float = Field(default=0.005, ge=0, lt=1)
    """|S| added at each end."""
    loss_db: Decibels = Field(default=0.02, ge=0)
    phase_deg: Degrees = Field(default=0.2, ge=0)
    """These two are standard deviations."""
    idle_reflection: float = Field(default=0.01, ge=0, le=1)
    """|S| of the load on a terminal that no port leads to."""


CORRECTED_CABLE = PathErrors(reflection=0.002, loss_db=0.005, phase_deg=0.05)
RAW_CABLE = PathErrors(reflection=0.08, loss_db=1.0, phase_deg=90.0)


def true_path(
    stated: RfPath, errors: PathErrors, frequencies_hz: RealArray, impedance_ohm: float, *name: object
) -> ComplexArray:
    """[frequency, 2, 2], with the analyser at index 0. `name` seeds its errors."""
    if stated.file:
        s = measured_path(stated.file, frequencies_hz, impedance_ohm)
    else:
        line = 10 ** (-stated.loss_db / 20) * np.exp(-2j * np.pi * frequencies_hz * stated.delay_s)
        s = line[:, None, None] * np.array([[0, 1], [1, 0]])
    rng = generator("path", *name)
    through = 10 ** (errors.loss_db * rng.normal() / 20) * np.exp(
        1j * np.radians(errors.phase_deg) * rng.normal()
    )
    ends = errors.reflection * np.exp(2j * np.pi * rng.random(2))
    return np.asarray(s * np.array([[1, through], [through, 1]]) + np.diag(ends))


def behind(s: ComplexArray, paths: Sequence[ComplexArray]) -> ComplexArray:
    """The N-port [frequency, N, N] as seen through one two-port on each of its ports."""
    near, back, forth, far = np.moveaxis(np.reshape(paths, (len(paths), -1, 4)), (2, 0), (0, 2))
    # Waves that leave the network come back off the paths' far ends: b = S (forth a + far b).
    leaving = np.linalg.solve(np.eye(len(paths)) - s * far[:, None, :], s * forth[:, None, :])
    return np.asarray(back[:, :, None] * leaving + near[:, :, None] * np.eye(len(paths)))


def seen_at_ports(
    world: World,
    ports: int,
    leads: Mapping[int, tuple[str, ComplexArray]],
    idle_reflection: float,
    frequencies_hz: RealArray,
) -> ComplexArray:
    """[frequency, port, port] for each port's terminal and path. A port without one is open."""
    names, s = _antennas(world, {terminal for terminal, _ in leads.values()}, frequencies_hz)
    load = np.broadcast_to(np.diag([0, idle_reflection]), (len(frequencies_hz), 2, 2))
    path_to = dict(leads.values())
    whole = behind(s, [path_to.get(name, load) for name in names])
    seen = np.tile(_OPEN_REFLECTION * np.eye(ports, dtype=complex), (len(frequencies_hz), 1, 1))
    at = np.array([port - 1 for port in leads], int)
    of = np.array([names.index(terminal) for terminal, _ in leads.values()], int)
    seen[:, at[:, None], at] = whole[:, of[:, None], of]
    return np.asarray(seen, complex)


def _antennas(world: World, reached: set[str], frequencies_hz: RealArray) -> tuple[list[str], ComplexArray]:
    """The probe, which is the scene's first target, and each side that is reached.

    The channels' gains are the radar's electronics, which lie behind these ports, so they take no part.
    """
    sides = {
        key: side for key, side in (("tx", world.tx), ("rx", world.rx)) if any(key in r for r in reached)
    }
    names = [PROBE, *(f"{key}{n + 1}" for key, side in sides.items() for n in range(len(side.positions_m)))]
    s = np.zeros((len(frequencies_hz), len(names), len(names)), complex)
    s[:, 0, 0] = _PROBE_REFLECTION
    stacked_hz = frequencies_hz[:, None, None]
    for key, side in sides.items():
        first = names.index(f"{key}1")
        own = slice(first, first + len(side.positions_m))
        s[:, own, own] = side.scattering(stacked_hz)
        if PROBE in reached and world.targets:
            waves = side.embedding(stacked_hz) @ _from_probe(world, side, frequencies_hz).T[..., None]
            friis_m = 10 ** (_ANTENNA_GAINS_DB / 20) * LIGHT_M_PER_S / (4 * np.pi * frequencies_hz)
            s[:, own, 0] = s[:, 0, own] = friis_m[:, None] * waves[..., 0]
    return names, s


def _from_probe(world: World, side: AntennaSide, frequencies_hz: RealArray) -> ComplexArray:
    """[element, frequency]: directly, off each surface, and off each piece of clutter."""
    probe_m = world.targets[0].centre_m
    points_m, factors = images(probe_m[None], world.spec.surfaces)
    waves = side.waves_by_every_path(world.seen_from_array(points_m), factors[:, None], frequencies_hz)[0]
    for piece in world.clutter:
        distance_m = float(np.linalg.norm(piece.centre_m - probe_m))
        strength = piece.amplitude_m(LIGHT_M_PER_S / frequencies_hz.mean()) / np.sqrt(4 * np.pi) / distance_m
        scattered = side.lone_waves(world.seen_from_array(piece.centre_m[None]), frequencies_hz)[0]
        waves = waves + strength * delayed(distance_m, frequencies_hz) * scattered
    return np.asarray(waves)
