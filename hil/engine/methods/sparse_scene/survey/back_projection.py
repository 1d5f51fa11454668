"""Back-projection of every channel onto a polar grid, with the channels' powers added.

All channels share one table of phases, because each sees the same aperture from its own phase centre;
their images are shifted into place afterwards. Neighbouring directions share their range samples.
That makes the whole image one batch of small matrix products in single precision.
"""

import numpy as np

from hil.arrays import RealArray
from hil.engine.methods.sparse_scene.gating.recording import WIDEST_SINE, phasors
from hil.engine.methods.sparse_scene.survey.focus import Profiles, from_polar
from hil.engine.methods.sparse_scene.survey.free_channels import Channels

_MOST_PHASES = 4_000_000
_FEWEST_POSITIONS = 12
_FEWEST_CHANNELS = 4
_ENOUGH_ENERGY = 2e4  # over the noise: a target with a hundredth of it still stands far out
_DEFOCUS_RAD = 1.7
_CELL_OF_RESOLUTION = 0.6
_NEAREST_M = 0.15


class SearchGrid:
    def __init__(self, channels: Channels, offset_m: float) -> None:
        self.channels = channels
        aperture = channels.aperture
        # More channels only lower the noise, so loud echoes are imaged from a few.
        energies = np.sum(np.abs(channels.data) ** 2, axis=(1, 2)) - channels.data[0].size
        wanted = int(np.ceil(_ENOUGH_ENERGY / max(float(np.median(energies)), 1.0)))
        self.imaged = np.sort(np.argsort(-energies)[: max(wanted, _FEWEST_CHANNELS)])
        # A long aperture before a near scene has too many cells: search with its middle, then focus outward.
        reaches_m = np.sort(np.abs(aperture.stage_m))
        count = len(reaches_m)
        while self._lay_out(float(reaches_m[count - 1]), offset_m) * count > _MOST_PHASES:
            if count <= _FEWEST_POSITIONS:
                break
            count = max(_FEWEST_POSITIONS, int(0.9 * count))
        self.used = np.abs(aperture.stage_m) <= reaches_m[count - 1]
        growth = np.arange(int(np.log(reaches_m[-1] / reaches_m[count - 1]) / np.log(1.5) + 0.8))
        self.reaches_m = (*(reaches_m[count - 1] * 1.5**growth), np.inf, np.inf)

        stage_m = aperture.stage_m[self.used]
        self.phases = np.empty((len(self.ranges_m), *self.sines.shape, len(stage_m)), np.complex64)
        for ring, range_m in zip(self.phases, self.ranges_m, strict=True):
            extra_m = _extra_path_m(
                np.float32(range_m), self.sines.astype(np.float32), stage_m.astype(np.float32)
            )
            ring[:] = phasors(np.float32(-aperture.wavenumber) * extra_m)
        ranges_m = self.ranges_m[:, None, None]
        self.block_paths_m = 2 * ranges_m + _extra_path_m(ranges_m, self.sines.mean(axis=1), stage_m)
        self.cells = self._cells_of_channels()

    def peaks(self, profiles: Profiles, offset_m: float, most: int) -> tuple[RealArray, RealArray]:
        """The places of the image's highest peaks, down to half the highest, and the energy of each."""
        values = profiles.values[self.imaged][:, self.used]
        channels, positions, size = values.shape
        nearest = np.rint((self.block_paths_m + offset_m - profiles.first_m) / profiles.step_m)
        index = np.clip(nearest, 0, size - 1).astype(np.intp) + size * np.arange(positions)
        samples = np.ascontiguousarray(values.reshape(channels, -1).T)[index]
        parts = (self.phases @ samples).view(np.float32).ravel()
        parts *= parts
        power = parts[::2] + parts[1::2]
        image = power.take(self.cells).sum(axis=0) * np.float32(len(profiles.values) / channels / positions)
        ring, cell = np.divmod(np.flatnonzero(image >= 0.45 * image.max()), image.shape[1])
        heights = image[ring, cell]
        rings, cells = (
            np.clip(at + np.arange(-1, 2)[:, None], 0, count - 1)
            for at, count in zip((ring, cell), image.shape, strict=True)
        )
        around = image[rings[:, None], cells].max(axis=(0, 1))
        tops = np.flatnonzero(heights >= around)
        tops = tops[np.argsort(-heights[tops])[:most]]
        return from_polar(self.sines.ravel()[cell[tops]], self.ranges_m[ring[tops]], offset_m), heights[tops]

    def _lay_out(self, reach_m: float, offset_m: float) -> int:
        """Chooses rings and directions for an aperture of twice this reach, and counts the cells."""
        aperture = self.channels.aperture
        bin_m = aperture.gate.bin_path_m / 2
        near_m, far_m = ((path_m - offset_m) / 2 for path_m in aperture.gate.band_m)
        rings = [max(near_m, 0.75 * aperture.window_m[0], _NEAREST_M, reach_m)]
        while rings[-1] < far_m + bin_m or len(rings) < 2:
            depth_of_focus_m = 2 * _DEFOCUS_RAD * rings[-1] ** 2 / (aperture.wavenumber * reach_m**2)
            rings.append(rings[-1] + min(depth_of_focus_m, 0.45 * bin_m))
        self.ranges_m = np.array(rings)
        step = min(_CELL_OF_RESOLUTION * aperture.wavelength_m / (4 * reach_m), 0.05)
        per_block = int(np.clip(0.4 * bin_m / reach_m / step, 1, 128))
        blocks = int(np.ceil(2 * WIDEST_SINE / step / per_block))
        self.sines = np.linspace(-WIDEST_SINE, WIDEST_SINE, blocks * per_block).reshape(blocks, per_block)
        return len(rings) * self.sines.size

    def _cells_of_channels(self) -> RealArray:
        """[channel, ring, direction]: where each channel's own image holds a cell, as a flat index."""
        sines = self.sines.ravel()
        centres_m = (self.channels.tx_m + self.channels.rx_m)[self.imaged, 0] / 2
        rings, ranges_m = np.arange(len(self.ranges_m)), self.ranges_m[:, None]
        cells = np.empty((len(centres_m), len(rings), len(sines)), np.intp)
        rings_per_m = 1 / np.gradient(self.ranges_m)[:, None]
        ring_shift, cell_shift = -sines * rings_per_m, -(1 - sines**2) / ranges_m / (sines[1] - sines[0])
        for channel, centre_m in enumerate(centres_m):
            ring = np.clip(np.rint(rings[:, None] + centre_m * ring_shift), 0, len(rings) - 1)
            cell = np.clip(np.rint(np.arange(len(sines)) + centre_m * cell_shift), 0, len(sines) - 1)
            cells[channel] = (ring * len(sines) + cell) * len(centres_m) + channel
        return cells  # type: ignore[return-value]


def _extra_path_m(range_m: RealArray | np.float32, sines: RealArray, stage_m: RealArray) -> RealArray:
    """[..., position]: the two-way path less that from the aperture's centre, in a form that does not cancel."""
    rise = stage_m * (stage_m - 2 * range_m * sines[..., None])
    return np.asarray(2 * rise / (np.sqrt(range_m**2 + rise) + range_m))
