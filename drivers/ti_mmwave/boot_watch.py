"""The chip calibrates itself at each boot, which may move its channels' phases, and again at each start, which
may step their common gain and phase.
"""

import warnings
from collections import deque

import numpy as np

from hil.arrays import Array, ComplexArray
from hil.errors import BadPoint, HilWarning

_TOLERANCE_DEG = 3.0
_LEAST_STEP = 0.1  # of the leakage: under half of a 2 dB step, and far above its drift from point to point
_NEAREST_BINS = 4
_REMEMBERED = 4  # since the last few may have been spoilt, and retaken


class BootWatch:
    """Compares the leakage from transmitters to receivers, which no move or target changes, across a reboot."""

    def __init__(self, role: str) -> None:
        self._role = role
        self._before: deque[ComplexArray] = deque(maxlen=_REMEMBERED)
        self.rebooted = False

    @property
    def has_data(self) -> bool:
        return bool(self._before)

    def forget(self) -> None:
        self._before.clear()

    def check(self, frame: Array) -> None:
        """Takes each uncorrected frame [chirp, tx, rx, sample]."""
        mean = frame.mean(axis=0).reshape(-1, frame.shape[-1])
        now = np.fft.fft(mean * np.blackman(mean.shape[-1]))[:, :_NEAREST_BINS]
        if self.rebooted and self._before:
            change_deg = min(_change_deg(before, now) for before in self._before)
            if change_deg > _TOLERANCE_DEG:
                raise BadPoint(
                    self._role,
                    f"has rebooted, and its own leakage has changed as much as {change_deg:.1f} deg of phase would",
                    cure="Data from before and after must not be mixed. 'hil resume' tests that on an earlier "
                    "point; if it refuses, run anew.",
                )
        elif self._before and (step := _common_step(self._before[-1], now)):
            warnings.warn(
                f"{self._role}: its common gain and phase stepped by {20 * np.log10(abs(step)):+.1f} dB and "
                f"{np.angle(step, deg=True):+.0f} deg as it calibrated itself. "
                "A background taken on the other side of that step has to be rescaled.",
                HilWarning,
                stacklevel=2,
            )
        self.rebooted = False
        self._before.append(now)


def _common_step(before: ComplexArray, now: ComplexArray) -> complex | None:
    """The factor by which the leakage of every channel has changed alike, if there is one."""
    step = complex(np.vdot(before, now)) / max(float(np.linalg.norm(before)) ** 2, 1e-30)
    is_common = np.linalg.norm(now - step * before) < 0.3 * np.linalg.norm(now - before)
    return step if is_common and step and abs(step - 1) > _LEAST_STEP else None


def _change_deg(before: ComplexArray, now: ComplexArray) -> float:
    peak = np.linalg.norm(before, axis=0).argmax()
    size = max(float(np.linalg.norm(before[:, peak])), 1e-30)
    return float(
        np.degrees(2 * np.arcsin(min(1.0, float(np.linalg.norm((now - before)[:, peak])) / size / 2)))
    )
