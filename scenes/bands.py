"""An array on a turntable, measured by an analyser over a band in a room. It shares no code with hil."""

from dataclasses import dataclass, field, replace

import numpy as np

from scenes.ranges import LAYOUTS, LIGHT

_LAYOUTS = {
    **LAYOUTS,
    "line64": (np.zeros((1, 3)), np.outer(np.arange(64) / 2 - 15.75, [1, 0, 0])),
    "panel8x8": (np.zeros((1, 3)), LAYOUTS["panel16x16"][1].reshape(16, 16, 3)[4:12, 4:12].reshape(-1, 3)),
}


@dataclass(frozen=True)
class BandRange:
    seed: int = 0
    layout: str = "line8"
    frequencies_hz: np.ndarray = field(default_factory=lambda: np.linspace(24e9, 30e9, 61))
    range_m: float = 1.5
    azimuth_deg: np.ndarray = field(default_factory=lambda: np.linspace(-60, 60, 25))
    elevation_deg: np.ndarray | float = 0.0
    snr_db: float = 40.0
    coupling: float = 0.1
    cables_m: float = 0.03
    """The most by which two channels' paths differ."""
    feed_echo: float = 0.0
    """The amplitude of a second pass through each feed, 0.6 m longer."""
    paths: tuple = ((0.25, 0.8, 35.0), (0.15, 1.4, -50.0))
    """The room's: amplitude, metres longer, and degrees aside."""
    common: str = "kept"
    """Whether the common phase is `kept`, or is new at each `point` or at each `frequency`."""
    pivot_m: tuple = (0.0, 0.0, 0.0)

    @classmethod
    def mixed(cls, seed):
        rng = np.random.default_rng([seed, 1])
        layout = rng.choice(["line4", "line8", "line8", "line16", "mimo2x4", "panel4x3"])
        centre_hz = rng.choice([2.4e9, 10e9, 28e9, 60e9])
        count = rng.choice([2, 5, 21, 41, 51, 101, 101, 201, 401, 2001])
        places = np.linspace(-0.5, 0.5, count)
        if count > 5 and rng.random() < 0.25:
            places[1:-1] = np.sort(places[1:-1] + rng.uniform(-0.45, 0.45, count - 2) / count)
        span_hz = centre_hz * rng.choice([0.02, 0.1, 0.2, 0.35])
        azimuth, elevation = np.linspace(-60, 60, rng.choice([21, 31])), 0.0
        if layout == "panel4x3":
            azimuth, elevation = (
                e.ravel() for e in np.meshgrid(np.linspace(-50, 50, 11), np.linspace(-30, 30, 5))
            )
        walls = [
            (rng.uniform(0.05, 0.35), rng.uniform(0.4, 4), rng.choice([-1, 1]) * rng.uniform(20, 70))
            for _ in range(rng.integers(4))
        ]
        clutter = [
            (0.01, rng.uniform(0.3, 8), rng.uniform(-80, 80)) for _ in range(20 * (rng.random() < 0.3))
        ]
        return cls(
            seed,
            str(layout),
            centre_hz + span_hz * places,
            rng.uniform(1.2, 2.0) * (3 if centre_hz < 5e9 else 1),
            azimuth,
            elevation,
            snr_db=rng.uniform(28, 50),
            coupling=rng.uniform(0.03, 0.16),
            cables_m=min(rng.choice([0.01, 0.05, 0.5]), 0.3 * LIGHT * (count - 1) / span_hz),
            paths=(*walls, *clutter),
            common=str(rng.choice(["kept", "kept", "point", "frequency"])),
            pivot_m=tuple(rng.uniform(-0.05, 0.05, 3) * [1, 1, 0] * (rng.random() < 0.4)),
        )

    def without_paths(self, is_left_out):
        return replace(self, paths=tuple(path for path in self.paths if not is_left_out(path[1])))

    @property
    def centre_hz(self):
        return (self.frequencies_hz[0] + self.frequencies_hz[-1]) / 2

    def stated_m(self):
        return [side * LIGHT / self.centre_hz for side in _LAYOUTS[self.layout]]

    def _side(self, index, sources, frequencies_hz):
        """[point, frequency, element], from the amplitudes and places [point, 3] of sources in the array's axes."""
        rng = np.random.default_rng([self.seed, 2, index])
        places_m, wavelength_m = self.stated_m()[index], LIGHT / self.centre_hz
        count = len(places_m)
        if count == 1:
            return np.ones((1, 1, 1))
        wavenumbers = 2 * np.pi * frequencies_hz[:, None] / LIGHT
        tilts, turns = 2 * rng.normal(size=places_m.shape), 7 * rng.random(count)
        waves = 0
        for amplitude, source_m in sources:
            rays_m = source_m[:, None] - places_m
            paths_m = np.linalg.norm(rays_m, axis=-1)
            rays = rays_m / paths_m[..., None]
            patterns = np.abs(rays[..., 1]) ** 0.7 * (
                1 + 0.02 * np.exp(1j * (np.sum(rays * tilts, -1) + turns))
            )
            waves = waves + (amplitude * patterns / paths_m)[:, None] * np.exp(
                -1j * wavenumbers * paths_m[:, None]
            )
        apart_m = np.linalg.norm(places_m[:, None] - places_m, axis=-1)
        leak = self.coupling / np.where(apart_m > 0, 2 * apart_m / wavelength_m, np.inf) ** (1 + (count > 16))
        leak = leak * np.exp(2j * np.pi * rng.random() - 1j * wavenumbers[..., None] * apart_m)
        waves = waves + (waves.swapaxes(0, 1) @ leak).swapaxes(0, 1)
        offsets = (frequencies_hz[:, None] - self.centre_hz) / self.centre_hz
        gains = rng.uniform(0.8, 1.2, count) * np.exp(
            7j * rng.random(count) + offsets * rng.normal(0, 0.5, count)
        )
        gains = gains * np.exp(-1j * wavenumbers * (0.6 + self.cables_m * rng.random(count)))
        gains *= 1 + 0.04 * np.exp(
            7j * rng.random(count) - 1j * wavenumbers * wavelength_m * rng.uniform(1, 4, count)
        )
        return waves * gains * (1 + self.feed_echo * np.exp(7j * rng.random(count) - 0.6j * wavenumbers))

    def _response(self, sources, frequencies_hz):
        tx, rx = (self._side(index, sources, np.asarray(frequencies_hz)) for index in (0, 1))
        return tx[..., :, None] * rx[..., None, :]

    def truth(self, azimuth_deg, elevation_deg, frequencies_hz):
        """[direction, frequency, tx, rx] in the far field."""
        azimuth, elevation = np.radians(np.broadcast_arrays(azimuth_deg, elevation_deg))
        towards = [
            np.sin(azimuth) * np.cos(elevation),
            np.cos(azimuth) * np.cos(elevation),
            np.sin(elevation),
        ]
        return self._response([(1e5, 1e5 * np.stack(towards, -1))], frequencies_hz)

    def _seen_m(self, range_m, aside_deg):
        pan, tilt = np.radians(np.broadcast_arrays(self.azimuth_deg, self.elevation_deg))
        x, y = range_m * np.sin(np.radians(aside_deg)), range_m * np.cos(np.radians(aside_deg))
        y, z = y * np.cos(tilt), y * np.sin(tilt)
        return (
            np.stack([x * np.cos(pan) + y * np.sin(pan), y * np.cos(pan) - x * np.sin(pan), z], -1)
            + self.pivot_m
        )

    def fields(self):
        rng = np.random.default_rng([self.seed, 3])
        sources = [
            (amplitude * (self.range_m + longer_m), self._seen_m(self.range_m + longer_m, aside_deg))
            for amplitude, longer_m, aside_deg in ((1.0, 0.0, 0.0), *self.paths)
        ]
        data = self._response(sources, self.frequencies_hz)
        hiss = np.sqrt(np.mean(np.abs(data) ** 2) / 2) * 10 ** (-self.snr_db / 20)
        data += hiss * (rng.normal(size=(*data.shape, 2)) @ [1, 1j])
        if self.common != "kept":
            shape = len(data), data.shape[1] if self.common == "frequency" else 1, 1, 1
            data *= np.exp(2j * np.pi * rng.random(shape))
        tx_m, rx_m = self.stated_m()
        return {
            "tx_positions_m": tx_m,
            "rx_positions_m": rx_m,
            "range_m": self.range_m,
            "azimuth_deg": self.azimuth_deg,
            "elevation_deg": self.elevation_deg,
            "frequency_hz": self.frequencies_hz,
            "response": data,
        }

    def mismatch_db(self, calibration, count=15):
        """Against the truth, over the directions and the band that the calibration claims."""
        coverage, rng = calibration.coverage, np.random.default_rng(0)
        azimuth, elevation = (
            rng.uniform(*ends, 60) for ends in (coverage.azimuth_deg, coverage.elevation_deg)
        )
        held = coverage.holds(azimuth, elevation)
        lowest_hz, highest_hz = coverage.frequency_hz
        at_hz = lowest_hz + (highest_hz - lowest_hz) * (np.arange(count) + 0.5) / count
        a = calibration.response(azimuth[held], elevation[held], frequency_hz=at_hz).reshape(
            held.sum() * count, -1
        )
        b = self.truth(azimuth[held], elevation[held], at_hz).reshape(a.shape)
        alike = np.abs(np.sum(a.conj() * b, 1)) ** 2 / np.sum(np.abs(a) ** 2, 1) / np.sum(np.abs(b) ** 2, 1)
        return float(10 * np.log10(max(np.mean(1 - alike), 1e-15)))
