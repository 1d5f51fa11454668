"""What is checked in an analyser's traces as they arrive."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

import numpy as np

from hil.arrays import ComplexArray

TraceFlaw = Literal["stale-trace", "gain", "open-port", "dead-channel"]
Finding = tuple[TraceFlaw, str, str]
"""The flaw, the problem and the cure."""

_LARGEST_PASSIVE = 1.1  # leaves room for an analyser's residual error
_OPEN_REFLECTION = 0.9  # under 1 dB of return loss over the whole sweep, which no antenna has
_DEAD_POWER_RATIO = 1e-4  # to the median element
_FEWEST_POINTS_TO_TELL_NOISE = 11
_COHERENCE_OF_A_SIGNAL = 0.5  # between neighbouring frequencies: signal and noise are then equal


def network_flaws(terminals: Sequence[str], s: ComplexArray) -> Iterator[Finding]:
    """For s[frequency, receiving, driven] at the terminals, NaN where not measured."""
    magnitudes = np.nan_to_num(np.abs(s))
    if magnitudes.max() > _LARGEST_PASSIVE:
        _, to, source = map(int, np.unravel_index(magnitudes.argmax(), s.shape))
        yield (
            "gain",
            f"measures {magnitudes.max():.3g} from {terminals[source]} to {terminals[to]}, which no antenna gives",
            "Check its calibration, and that the path's loss is not stated too high or removed twice.",
        )
    for at, name in enumerate(terminals):
        if magnitudes[:, at, at].min() > _OPEN_REFLECTION:
            yield "open-port", f"sees {name} reflect everything", "Check its cable and the switch's throws."


def pattern_flaws(traces: Mapping[str, ComplexArray]) -> Iterator[Finding]:
    """For each element's transmission over the sweep. A null is weak too, but its phase is still in order."""
    names, values = list(traces), np.array(list(traces.values()))
    power = np.mean(np.abs(values) ** 2, axis=1)
    neighbours = (
        np.abs(np.mean(values[:, 1:] * values[:, :-1].conj(), axis=1)) if values.shape[1] > 1 else power
    )
    can_tell = values.shape[1] >= _FEWEST_POINTS_TO_TELL_NOISE
    is_noise = neighbours <= _COHERENCE_OF_A_SIGNAL * power
    if not power.any() or (can_tell and neighbours.sum() <= _COHERENCE_OF_A_SIGNAL * power.sum()):
        yield "dead-channel", "hears only noise from the probe", "Check its cable, or lower the IF bandwidth."
        return
    for at in np.flatnonzero((power <= _DEAD_POWER_RATIO * np.median(power)) & (is_noise | (not can_tell))):
        yield "dead-channel", f"has no signal on {names[at]}", "Check that element, its cable and its throw."
