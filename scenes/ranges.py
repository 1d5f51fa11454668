"""Arrays on a turntable before one target, with what real ranges add. It shares no code with hil.

The target stands still in the room and the array is moved, so that no formula here is the engine's.
"""

from dataclasses import dataclass, field, replace

import numpy as np

LIGHT = 299_792_458.0
SAMPLES = 64


def _row(count, pitch, axis=0):
    return np.outer((np.arange(count) - (count - 1) / 2) * pitch, np.eye(3)[axis])


def _panel(columns, rows):
    return (_row(columns, 0.5)[:, None] + _row(rows, 0.5, 2)).reshape(-1, 3)


LAYOUTS = {  # in wavelengths: tx, rx
    "line4": (np.zeros((1, 3)), _row(4, 0.5)),
    "line8": (np.zeros((1, 3)), _row(8, 0.5)),
    "line16": (np.zeros((1, 3)), _row(16, 0.55)),
    "mimo2x4": (_row(2, 2.0) + np.array([3, 0, 0]), _row(4, 0.5) - [3, 0, 0]),
    "mimo3x4": (np.array([[1, 0, 0], [2, 0, 0.5], [3, 0, 0]]), _row(4, 0.5) - [2, 0, 0]),
    "mimo4x8": (_row(4, 4.0), _row(8, 0.5) + np.array([0, 0, 2])),
    "panel4x3": (np.zeros((1, 3)), _panel(4, 3)),
    "panel16x16": (np.zeros((1, 3)), _panel(16, 16)),
    "panel32x32": (np.zeros((1, 3)), _panel(32, 32)),
}


@dataclass(frozen=True)
class Range:
    seed: int = 0
    layout: str = "line8"
    frequency_hz: float = 28e9
    range_m: float = 1.0
    azimuth_deg: np.ndarray = field(default_factory=lambda: np.linspace(-60, 60, 41))
    elevation_deg: np.ndarray | float = 0.0
    bandwidth_hz: float = 0.0
    """Of an FMCW radar; 0 for a VNA and a probe."""
    coherent: bool = True
    snr_db: float = 45.0
    coupling: float = 0.12
    unlike: float = 0.02
    """How much the elements' own patterns differ."""
    pitch: float = 1.0
    gap_m: float = 0.0
    pivot_m: tuple = (0.0, 0.0, 0.0)
    states_pivot: bool = False
    scale: tuple = (1.0, 1.0)
    backlash_deg: float = 0.0
    second_path: float = 0.0
    """Its amplitude. It comes from 35 degrees aside, 1.2 m longer."""

    @classmethod
    def mixed(cls, seed):
        rng = np.random.default_rng([seed, 1])
        layout = list(LAYOUTS)[rng.integers(7)]
        is_radar = (layout.startswith("mimo") and rng.random() < 0.8) or rng.random() < 0.25
        two_axes = layout == "panel4x3" or (layout == "mimo3x4" and rng.random() < 0.4)
        reach = rng.choice([45, 60, 60, 75])
        azimuth, elevation = np.linspace(-reach, reach, 13 if two_axes else rng.choice([21, 31, 61])), 0.0
        if two_axes:
            azimuth, elevation = (each.ravel() for each in np.meshgrid(azimuth, np.linspace(-30, 30, 7)))
        if rng.random() < 0.4:
            order = rng.permutation(len(azimuth))
            azimuth, elevation = azimuth[order], (elevation[order] if two_axes else 0.0)

        def sometimes(chance, value, otherwise):
            return value if rng.random() < chance else otherwise

        def off(least, most):
            return 1 + rng.choice([-1, 1]) * rng.uniform(least, most)

        return cls(
            seed,
            layout,
            rng.choice([24e9, 60e9, 77e9]) if is_radar else rng.choice([10e9, 28e9]),
            rng.uniform(1.2, 2.0),
            azimuth,
            elevation,
            bandwidth_hz=is_radar * rng.choice([1e9, 2e9, 3e9]),
            coherent=rng.random() < (0.5 if is_radar else 0.8),
            snr_db=rng.uniform(28, 50),
            coupling=rng.uniform(0.03, 0.18),
            unlike=rng.uniform(0.005, 0.04),
            pitch=sometimes(0.3, off(0.005, 0.03), 1.0),
            pivot_m=sometimes(0.7, tuple(rng.uniform(-0.06, 0.06, 3) * [1, 1, two_axes]), (0.0, 0.0, 0.0)),
            states_pivot=rng.random() < 0.2,
            scale=(sometimes(0.2, off(0.02, 0.12), 1.0), 1.0),
            backlash_deg=sometimes(0.3, rng.uniform(0.05, 0.6), 0.0),
            second_path=sometimes(0.3, 10 ** rng.uniform(-2.5, -1), 0.0),
        )

    def clean(self):
        """The same array, instrument and angles on a perfect range."""
        return replace(
            self, pitch=1.0, pivot_m=(0.0,) * 3, scale=(1.0, 1.0), backlash_deg=0.0, second_path=0.0
        )

    def stated_m(self):
        return [side * LIGHT / self.frequency_hz for side in LAYOUTS[self.layout]]

    def _side(self, index, targets_m, wavenumbers):
        """[point, element, frequency] in the rf convention, for targets in the array's axes."""
        rng = np.random.default_rng([self.seed, 2, index])
        wavelength_m = LIGHT / self.frequency_hz
        places_m = self.stated_m()[index] * self.pitch
        if len(places_m) == 1 and not self.bandwidth_hz:
            return np.ones((len(targets_m), 1, 1))
        places_m = places_m + 0.003 * wavelength_m * rng.normal(size=places_m.shape)
        places_m[:, 0] += self.gap_m * (0.5 - index)
        apart = np.linalg.norm(places_m[:, None] - places_m, axis=-1) / wavelength_m
        scatter = rng.normal(size=(*apart.shape, 2)) @ [0.1, 0.1j]
        leak = np.exp(2j * np.pi * (rng.random() - apart)) * (1 + scatter + scatter.T)
        leak *= self.coupling / np.where(apart > 0, 2 * apart, np.inf) ** (1 + (len(apart) > 16))
        gains = rng.uniform(0.8, 1.2, len(apart)) * np.exp(2j * np.pi * rng.random(len(apart)))
        rays_m = targets_m[:, None] - places_m
        paths_m = np.linalg.norm(rays_m, axis=-1)
        rays = rays_m / paths_m[..., None]
        patterns = np.abs(rays[..., 1]) ** 0.7 + 0j
        for _ in range(3):
            phases = np.sum(rays * rng.normal(size=places_m.shape) * 2, axis=-1) + 7 * rng.random(len(apart))
            patterns *= 1 + self.unlike / np.sqrt(3) * np.exp(1j * phases)
        waves = (patterns / paths_m)[..., None] * np.exp(-1j * paths_m[..., None] * wavenumbers)
        return gains[:, None] * np.moveaxis(np.tensordot(np.eye(len(apart)) + leak, waves, (1, 1)), 0, 1)

    def truth(self, azimuth_deg, elevation_deg=0.0):
        """[direction, tx, rx], far field, in the capture's phase convention."""
        azimuth, elevation = np.radians(np.broadcast_arrays(azimuth_deg, elevation_deg))
        towards = [
            np.sin(azimuth) * np.cos(elevation),
            np.cos(azimuth) * np.cos(elevation),
            np.sin(elevation),
        ]
        wavenumber = np.array([2 * np.pi * self.frequency_hz / LIGHT])
        tx, rx = (self._side(index, 1e5 * np.stack(towards, -1), wavenumber)[..., 0] for index in (0, 1))
        response = tx[:, :, None] * rx[:, None]
        return response.conj() if self.bandwidth_hz else response

    def _seen_m(self, room_m):
        """[point, 3]: a place in the room, whose origin is on the turntable's axes, as the array has it."""
        azimuth, elevation = np.broadcast_arrays(self.azimuth_deg, self.elevation_deg)
        sense, lag = 1.0, np.zeros(len(azimuth))
        for index, step in enumerate(np.diff(azimuth, prepend=azimuth[0])):
            sense = np.sign(step) or sense
            lag[index] = sense * self.backlash_deg / 2
        # Play shifts a sweep in one sense as a whole, which is the zero's error and not the backlash's.
        lag *= np.ptp(lag) > 0
        pan, tilt = np.radians(azimuth * self.scale[0] - lag), np.radians(elevation * self.scale[1])
        x, y, z = room_m
        y, z = y * np.cos(tilt) - z * np.sin(tilt), y * np.sin(tilt) + z * np.cos(tilt)
        x, y = x * np.cos(pan) + y * np.sin(pan), y * np.cos(pan) - x * np.sin(pan)
        return np.stack([x, y, z], axis=-1) + self.pivot_m

    def fields(self):
        rng = np.random.default_rng([self.seed, 3])
        offsets_hz = self.bandwidth_hz * np.linspace(-0.5, 0.5, SAMPLES if self.bandwidth_hz else 1)
        wavenumbers = 2 * np.pi * (self.frequency_hz + offsets_hz) / LIGHT
        direct_m = self._seen_m([0, self.range_m, 0])
        image_m = self._seen_m((self.range_m + 1.2) * np.array([np.sin(0.61), np.cos(0.61), 0]))
        tx, rx = (self._side(index, direct_m, wavenumbers) for index in (0, 1))
        if self.second_path:
            level = self.second_path * (1 + 1.2 / self.range_m)
            tx, rx = (
                side
                + level
                * self._side(index, image_m, wavenumbers)
                * (side.shape[1] > 1 or self.bandwidth_hz > 0)
                for index, side in enumerate((tx, rx))
            )
        data = tx[:, :, None] * rx[:, None]
        if not self.coherent:
            data = data * np.exp(2j * np.pi * rng.random(len(data)))[:, None, None, None]
        hiss = np.sqrt(np.mean(np.abs(data) ** 2) * len(wavenumbers) / 2) * 10 ** (-self.snr_db / 20)
        data = data + hiss * (rng.normal(size=(*data.shape, 2)) @ [1, 1j])
        tx_m, rx_m = self.stated_m()
        fields = {"tx_positions_m": tx_m, "rx_positions_m": rx_m, "range_m": self.range_m}
        fields |= {"azimuth_deg": self.azimuth_deg, "elevation_deg": self.elevation_deg}
        if self.states_pivot:
            fields["pivot_m"] = np.array(self.pivot_m)
        if not self.bandwidth_hz:
            return {**fields, "response": data[..., 0], "frequency_hz": self.frequency_hz}
        return {
            **fields,
            "samples": data.conj(),
            "start_frequency_hz": self.frequency_hz + offsets_hz[0],
            "slope_hz_per_s": (offsets_hz[1] - offsets_hz[0]) * 1e6,
            "sample_rate_hz": 1e6,
        }

    def mismatch_db(self, calibration):
        """Against the truth, over the directions that the calibration claims."""
        (first, last), (lowest, highest) = (
            calibration.coverage.azimuth_deg,
            calibration.coverage.elevation_deg,
        )
        rng = np.random.default_rng(0)
        azimuth, elevation = rng.uniform(first, last, 200), rng.uniform(lowest, highest, 200)
        held = calibration.coverage.holds(azimuth, elevation)
        a, b = (
            each(azimuth[held], elevation[held]).reshape(held.sum(), -1)
            for each in (calibration.response, self.truth)
        )
        alike = np.abs(np.sum(a.conj() * b, 1)) ** 2 / np.sum(np.abs(a) ** 2, 1) / np.sum(np.abs(b) ** 2, 1)
        return float(10 * np.log10(max(np.mean(1 - alike), 1e-15)))
