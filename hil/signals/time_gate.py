"""A gate in delay as a Wiener filter: it models the paths that it rejects, so the band's ends stay usable."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.signals.path_powers import STEPS_PER_BIN, PathPowers, tones

RESOLVED_BINS = 1.5
"""Nearer than this, a path cannot be told from a gain that bends over the band."""
_VALLEY = 4.0  # a rise of 6 dB ends the direct path's tail
_DIPS = 3.0  # how far the mean of clutter lies above its dips, which a few walls leave empty
_STANDS_OUT, _MOST_PATHS = 30.0, 8
_BESIDE_BINS, _FEWEST_BINS = 8, 5
_NOISE_WEIGHT = 1 / 3  # a later fit over direction averages noise down, but not what the gate distorts


@dataclass(frozen=True, eq=False)
class TimeGate:
    paths: PathPowers
    inside: Array
    """[delay]"""

    @classmethod
    def about_zero(cls, paths: PathPowers) -> "TimeGate":
        """Holds the path at zero with its tails."""
        zero = int(np.abs(paths.delays_s).argmin())
        inside = np.abs(paths.delays_s) <= RESOLVED_BINS * paths.bin_s
        inside[zero - _tail(paths.lines[zero::-1], paths.floor) : zero] = True
        inside[zero : zero + _tail(paths.lines[zero:], paths.floor) + 1] = True
        return cls(paths, inside)

    @property
    def ends_s(self) -> tuple[float, float]:
        delays_s = self.paths.delays_s[self.inside]
        return float(delays_s[0]), float(delays_s[-1])

    @cached_property
    def _amplitudes(self) -> ComplexArray:
        """[delay, row]: each path's expected amplitude from a sweep."""
        paths = self.paths
        return np.asarray((paths.atoms * paths.powers).conj().T @ paths.precision(_NOISE_WEIGHT))

    def filter(self, offsets_hz: RealArray, part: Array | None = None) -> ComplexArray:
        """[frequency, row]: gives what lies in the gate, or at that part of the delays, at any frequencies."""
        part = self.inside if part is None else part
        return np.asarray(tones(offsets_hz, self.paths.delays_s[part]) @ self._amplitudes[part])

    def errors(self, offsets_hz: RealArray) -> tuple[RealArray, RealArray]:
        """[frequency]: the power of the noise that passes, and of what the gate lets in or cuts off wrongly."""
        paths, weights = self.paths, self.filter(offsets_hz)
        wrong = weights @ paths.atoms - tones(offsets_hz, paths.delays_s) * self.inside
        return paths.noise * np.sum(np.abs(weights) ** 2, axis=1), np.abs(wrong) ** 2 @ paths.powers

    def rejected(self) -> list[Array]:
        """A mask over delay for each of the strongest paths outside the gate, which reaches to the dips beside it."""
        paths, groups = self.paths, list[Array]()
        free = ~self.inside
        while len(groups) < _MOST_PATHS and (lines := paths.lines * free).max() > _STANDS_OUT * paths.floor:
            peak, group = int(lines.argmax()), np.zeros(len(free), bool)
            before, after = (_tail(side, paths.floor) for side in (lines[peak::-1], lines[peak:]))
            group[peak - before : peak + after + 1] = True
            groups.append(group & free)
            free = free & ~group
        return groups

    @property
    def clutter_inside(self) -> float:
        """The power to expect in the gate, if what lies thickly beside it goes on there.

        A room lies after the direct path. What lies before it too was folded, and may be anywhere.
        """
        paths, room = self.paths, int(np.count_nonzero(~self.inside)) // 2
        steps = np.arange(1, min(_BESIDE_BINS * STEPS_PER_BIN, room) + 1)
        first, last = np.flatnonzero(self.inside)[[0, -1]]
        if room < _FEWEST_BINS * STEPS_PER_BIN:
            return 0.0
        before, after = (np.take(paths.lines, at, mode="wrap") for at in (first - steps, last + steps))
        later, folded = float(np.quantile(after, 0.1)), min(float(np.median(before)), float(np.median(after)))
        densities = _DIPS / STEPS_PER_BIN * np.maximum(later * (paths.delays_s > 0), folded) * self.inside
        # Clear of the direct path, there is no more than the gate is seen to hold.
        is_clear = np.abs(paths.delays_s) > RESOLVED_BINS * paths.bin_s
        seen = paths.powers[self.inside & is_clear].sum()
        return float(densities[~is_clear].sum() + min(densities[is_clear].sum(), seen))


def _tail(lines: RealArray, floor: float) -> int:
    """How many steps outward the power falls, until it meets the noise or rises to another path."""
    lines = lines.copy()
    lines[:STEPS_PER_BIN] = np.maximum.accumulate(lines[:STEPS_PER_BIN][::-1])[::-1]
    ended = np.flatnonzero((lines < floor) | (lines > _VALLEY * np.minimum.accumulate(lines)))
    return int(lines[: ended[0] + 1].argmin()) if len(ended) else len(lines) - 1
