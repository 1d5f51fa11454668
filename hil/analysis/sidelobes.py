"""Figures of merit of a beam: Grove 2022, (25) and (26)."""

from dataclasses import dataclass

import numpy as np

from hil.arrays import Array, ArrayLike, ComplexArray, RealArray
from hil.core.geometry import ArrayGeometry
from hil.core.mismatch import power_db
from hil.errors import InputError

_OVERSAMPLING = 32
_PLACE_TOLERANCE = 0.02  # of the spacing


@dataclass(frozen=True)
class Sidelobes:
    peak_db: float
    """The highest sidelobe against the main lobe. Its negative is the spurious-free range."""
    integrated_db: float
    """The energy in the sidelobes against that in the main lobe."""


def sidelobes(pattern: ArrayLike, *, periodic: bool = False) -> Sidelobes | None:
    """Of amplitudes along a cut. The main lobe runs from the peak to the first minimum on each side.

    None if there is nothing beyond those minima.
    """
    power = np.abs(np.asarray(pattern)) ** 2
    if power.ndim != 1 or not power.any() or not np.isfinite(power).all():
        raise InputError("A beam pattern is one row of finite amplitudes, not all zero.")
    if periodic:
        power = np.roll(power, len(power) // 2 - int(power.argmax()))
    peak = int(power.argmax())
    # Noise may ripple the top of a measured beam, so a minimum counts only below half power.
    rises_after, rises_before = (
        (np.diff(side) > 0) & (side[:-1] < side[0] / 2) for side in (power[peak:], power[peak::-1])
    )
    last = peak + int(rises_after.argmax()) if rises_after.any() else len(power) - 1
    first = peak - int(rises_before.argmax()) if rises_before.any() else 0
    outside = np.concatenate([power[:first], power[last + 1 :]])
    if not len(outside):
        return None
    return Sidelobes(
        power_db(outside.max() / power[peak]), power_db(outside.sum() / power[first : last + 1].sum())
    )


@dataclass(frozen=True, eq=False)
class UniformRow:
    """The longest evenly spaced, gap-free row of virtual elements. Only on such a row does a window work."""

    members: RealArray
    """[place in the row, channel], averaging the channels that share a place."""
    spacing_m: float
    axis: int

    @classmethod
    def of(cls, geometry: ArrayGeometry) -> "UniformRow | None":
        positions_m = geometry.virtual_positions_m.reshape(-1, 3)
        size_m = float(np.ptp(positions_m, axis=0).max())
        if size_m == 0:
            return None
        rows = []
        for axis in (0, 2, 1):
            across = np.round(np.delete(positions_m - positions_m[0], axis, axis=1) / (1e-3 * size_m)) + 0.0
            lines = np.unique(across, axis=0, return_inverse=True)[1].ravel()
            for line in range(lines.max() + 1):
                if row := cls._along(positions_m[:, axis], lines == line, axis):
                    rows.append(row)
        return max(rows, key=len, default=None)

    @classmethod
    def _along(cls, along_m: RealArray, on_line: Array, axis: int) -> "UniformRow | None":
        gaps_m = np.diff(np.sort(along_m[on_line]))
        gaps_m = gaps_m[gaps_m > 1e-3 * np.ptp(along_m)]
        if not len(gaps_m):
            return None
        typical_m = np.quantile(gaps_m, 0.5, method="lower")
        spacing_m = float(gaps_m[np.abs(gaps_m / typical_m - 1) < 0.1].mean())
        places = (along_m - np.quantile(along_m[on_line], 0.5, method="lower")) / spacing_m
        fits = on_line & (np.abs(places - places.round()) < _PLACE_TOLERANCE)
        taken = np.unique(places[fits].round())
        run = max(np.split(taken, np.flatnonzero(np.diff(taken) > 1) + 1), key=len)
        members = fits & (places.round() == run[:, None])
        return cls(members / members.sum(axis=1, keepdims=True), spacing_m, axis)

    def __len__(self) -> int:
        return len(self.members)

    def beams(self, errors: ComplexArray, window: RealArray | None = None) -> RealArray:
        """[point, offset] over one period centred on the target, from each channel's error [point, tx, rx].

        The window is Hamming unless given. A perfect array peaks at 1.
        """
        taper = np.hamming(len(self)) if window is None else window
        row = errors.reshape(len(errors), -1) @ self.members.T
        spectra = np.fft.fft(row * taper / taper.sum(), _OVERSAMPLING * len(self))
        return np.asarray(np.abs(np.fft.fftshift(spectra, axes=1)))
