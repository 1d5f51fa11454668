"""Which terminals a bench's analyser can reach, and the fewest connections that measure them."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations

from hil.bench.bench import Bench
from hil.errors import InputError
from hil.instruments.rf_path import PROBE, RfPath, terminals_of
from hil.instruments.switch import RfSwitch, Route
from hil.instruments.vna import Parameter, Vna


@dataclass(frozen=True)
class Connection:
    """One state of the cables, and what one trigger measures in it."""

    route: Route
    """The ports that take part, fixed ones included."""
    parameters: tuple[Parameter, ...]


class Cabling:
    def __init__(self, bench: Bench) -> None:
        vna, switch = bench.instruments["vna"], bench.instruments.get("switch")
        assert isinstance(vna, Vna)
        self.vna, self.switch = vna, switch if isinstance(switch, RfSwitch) else None
        self._geometry, self._limits = bench.geometry, vna.describe()
        self._switched = self.switch.paths if self.switch else {}
        for port, terminal in self._switched:
            if port > self._limits.ports:
                raise InputError(
                    f"the switch has throws for port {port}, but the vna has {self._limits.ports}."
                )
            for fixed_port, fixed_terminal in vna.paths:
                if port == fixed_port or terminal == fixed_terminal:
                    both = f"port {port}" if port == fixed_port else terminal
                    raise InputError(f"{both} is in the vna's wiring and in the switch's throws. Keep one.")
        self.paths: dict[tuple[int, str], RfPath] = {**vna.paths, **self._switched}
        self._ports: dict[str, list[int]] = {}
        for port, terminal in sorted(self.paths):
            self._ports.setdefault(terminal, []).append(port)

    def switched(self, route: Route) -> Route:
        """The part of a route that the switch has to make."""
        return {port: terminal for port, terminal in route.items() if (port, terminal) in self._switched}

    def wired_sides(self) -> list[str]:
        sides = [side for side in ("tx", "rx") if any(name.startswith(side) for name in self._ports)]
        if not sides:
            raise InputError(
                "no port of the vna leads to an element. Give it 'wiring: {1: rx1, 2: rx2}', or add a switch; "
                "the driver 'manual' asks the operator to move the cables."
            )
        return sides

    def elements(self, side: str) -> list[str]:
        """All of that side's terminals, each of which must be within reach."""
        terminals = terminals_of(self._geometry, side)
        if bare := [name for name in terminals if name not in self._ports]:
            raise InputError(
                f"no port of the vna leads to {', '.join(bare[:8])}. Add each to the vna's wiring or to the "
                "switch's throws."
            )
        return terminals

    def for_matrix(self, terminals: Sequence[str], reciprocal: bool) -> list[Connection]:
        """Covers every S-parameter; with `reciprocal`, each transmission in at least one direction."""
        for name in terminals:
            if not any(map(self._limits.drives, self._ports[name])):
                raise InputError(f"only port 1 has a source, and it does not reach {name}. Add that throw.")
        connections: list[Connection] = []
        done: set[tuple[str, str]] = set()
        for receiving, driven in self._wanted(terminals):
            if (receiving, driven) in done:
                continue
            route = self._joining(receiving, driven)
            if route is None and reciprocal and (route := self._joining(driven, receiving)) is None:
                raise InputError(f"no two ports reach {driven} and {receiving} at once. Add a throw.")
            if route is None:
                cure = "Add a throw" if self._joining(driven, receiving) is None else "Set 'reciprocal: true'"
                raise InputError(f"no two ports can measure from {driven} to {receiving}. {cure}.")
            connections.append(connection := self._whole(self._widened(route, terminals, done)))
            measured = {
                (connection.route[to], connection.route[source]) for to, source in connection.parameters
            }
            done |= measured | ({(source, to) for to, source in measured} if reciprocal else set())
        return connections

    def for_pattern(self, terminals: Sequence[str]) -> list[Connection]:
        """The probe and each element, in the direction in which the element works if the sources allow."""
        if PROBE not in self._ports:
            raise InputError(
                f"no port of the vna leads to the probe antenna. Add '{PROBE}' to wiring or throws."
            )
        connections: list[Connection] = []
        left = list(terminals)
        while left:
            ends = (left[0], PROBE) if left[0].startswith("rx") else (PROBE, left[0])
            route = self._joining(*ends) or self._joining(*ends[::-1])
            if route is None:
                raise InputError(f"no two ports reach the probe and {left[0]} at once. Add a throw.")
            probe = next(port for port, name in route.items() if name == PROBE)
            for name in left[1:] if self._limits.drives(probe) else ():
                if free := [port for port in self._ports[name] if port not in route]:
                    route[free[0]] = name
            left = [name for name in left if name not in route.values()]
            # A path's own reflection can only be removed along with the antenna's, which takes the whole block.
            if any(self.paths[end].file for end in route.items()):
                connections.append(self._whole(route))
            else:
                parameters = [
                    self._direction(port, name, probe) for port, name in route.items() if port != probe
                ]
                connections.append(Connection(route, tuple(parameters)))
        return connections

    def _direction(self, port: int, terminal: str, probe: int) -> Parameter:
        listens = self._limits.drives(probe) and (terminal.startswith("rx") or not self._limits.drives(port))
        return (port, probe) if listens else (probe, port)

    def _wanted(self, terminals: Sequence[str]) -> Iterator[tuple[str, str]]:
        """(receiving, driven), in an order that mostly moves one cable at a time."""
        if not self._limits.drives_every_port and len(terminals) > 2:
            # Else the last element is never driven, and its reflection costs a connection of its own.
            yield terminals[0], terminals[-1]
        yield from ((receiving, driven) for driven, receiving in permutations(terminals, 2))
        yield from ((name, name) for name in terminals)

    def _joining(self, receiving: str, driven: str) -> dict[int, str] | None:
        sources = [port for port in self._ports[driven] if self._limits.drives(port)]
        if receiving == driven:
            return {sources[0]: driven}
        routes = ({at: driven, to: receiving} for at in sources for to in self._ports[receiving] if to != at)
        return next(routes, None)

    def _widened(
        self, route: dict[int, str], terminals: Sequence[str], done: Collection[tuple[str, str]]
    ) -> Route:
        """Gives each spare port the terminal that adds the most."""
        for port in range(1, self._limits.ports + 1):
            free = [name for name in terminals if (port, name) in self.paths and name not in route.values()]
            if port not in route and free:
                gains = [sum((name, other) not in done for other in route.values()) for name in free]
                if max(gains):
                    route[port] = free[gains.index(max(gains))]
        return route

    def _whole(self, route: Route) -> Connection:
        ports = sorted(route)
        pairs = sorted([*permutations(ports, 2), *zip(ports, ports, strict=True)])
        return Connection(
            {port: route[port] for port in ports}, tuple(p for p in pairs if self._limits.drives(p[1]))
        )
