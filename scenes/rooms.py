"""Sparse scenes in rooms as people have them, from ray optics and nothing of the engine.

`Room(seed)` is clean but for the effects that it is given. `mixed_room(seed)` draws the radar and the effects too.
"""

from dataclasses import dataclass

import numpy as np

from .sparse import ARRAYS, C, line

FIELD_DEG = np.linspace(-35, 35, 71)


@dataclass(frozen=True)
class Plan:
    tx: tuple = ARRAYS["2x4"]["tx"]
    rx: tuple = ARRAYS["2x4"]["rx"]
    centre_hz: float = 78e9
    bandwidth_hz: float = 2e9
    samples: int = 128
    positions: int = 30
    aperture_m: float = 0.6
    step_jitter: float = 0.0
    targets: int = 6
    range_m: float = 2.0
    """The targets stand within a quarter of this."""
    height_m: float = 0.0
    snr_db: float = 35.0
    real: bool = False
    floor_m: float = 0.5
    """Below the array."""
    floor_reflection: float = 0.0
    floor_slope_deg: float = 0.0
    stands_db: float | None = None
    clutter_db: float | None = None
    """A hundred scatterers among the targets, together, against one target."""
    wall_db: float | None = None
    """A flat wall just behind the last target, against one target."""
    bow_m: float = 0.0
    yaw_deg: float = 0.0
    stage_error_m: float = 0.0
    echo_shape: float = 0.0
    """The rms by which each reflector's level and phase vary over the sweep."""
    chirp_bend_rad: float = 0.0
    """The phase error at the sweep's ends, for an echo from `range_m`."""
    image_db: float | None = None
    if_spread: float = 0.0
    """Of the corners of the receivers' high-pass filters."""
    warm_up_deg: float = 0.0
    phase_centres: float = 0.0
    """In wavelengths, rms along each axis."""
    ripple: float = 0.0
    phase_noise_rad: float = 0.0
    cables_m: float = 0.0
    gain_slope_db: float = 0.0
    """From the sweep's middle to its end, rms."""
    bursts: int = 0


class Room:
    def __init__(self, seed, furniture_seed=None, **settings):
        """Rooms of one `seed` share their array."""
        plan = self.plan = Plan(**settings)
        self.rng = rng = np.random.default_rng([seed, 0])
        self.wavelength_m = C / plan.centre_hz
        self.sweep = np.linspace(-1, 1, plan.samples)
        self.frequencies_hz = plan.centre_hz + plan.bandwidth_hz / 2 * self.sweep
        self.nominal_m = [np.array(side, float) * self.wavelength_m for side in (plan.tx, plan.rx)]
        self.elements_m = [
            side + rng.normal(size=side.shape) * plan.phase_centres * self.wavelength_m
            for side in self.nominal_m
        ]
        self.matrices = [self._matrix(side) for side in self.nominal_m]
        self.ripples = [self._complex(len(side), 2) * plan.ripple / np.sqrt(2) for side in self.nominal_m]
        self.cables_m = [rng.normal(size=len(side)) * plan.cables_m for side in self.nominal_m]
        self.slopes_db = [rng.normal(size=len(side)) * plan.gain_slope_db for side in self.nominal_m]
        self.corners = 0.5 * (1 + rng.normal(size=len(plan.rx)) * plan.if_spread)
        self.rng = np.random.default_rng([seed if furniture_seed is None else furniture_seed, 1])
        self._lay_rail()
        self._furnish()

    def _complex(self, *shape):
        return (self.rng.normal(size=shape) + 1j * self.rng.normal(size=shape)) / np.sqrt(2)

    def _matrix(self, places_m):
        apart = np.linalg.norm(places_m[:, None] - places_m, axis=-1) / self.wavelength_m
        coupling = 0.06 / np.maximum(apart, 0.4) * np.exp(2j * np.pi * (apart + self.rng.random()))
        np.fill_diagonal(coupling, 1)
        gains = np.exp(self.rng.normal(0, 0.1, len(apart)) + 2j * np.pi * self.rng.random(len(apart)))
        return gains[:, None] * coupling

    def _lay_rail(self):
        plan, rng = self.plan, self.rng
        self.stage_m = np.linspace(0, plan.aperture_m, plan.positions)
        self.stage_m[1:-1] += rng.uniform(-1, 1, plan.positions - 2) * plan.step_jitter * self.stage_m[1]
        travel = 2 * self.stage_m / plan.aperture_m - 1
        along_m = self.stage_m + rng.normal(size=plan.positions) * plan.stage_error_m
        bend = 1 - travel**2 + rng.normal(0, 0.2) * np.sin(np.pi * travel)
        self.carriage_m = np.stack([along_m, plan.bow_m * bend, 0 * along_m], axis=-1)
        rocking = np.sin(np.pi * rng.uniform(0.7, 3) * travel + rng.uniform(0, 2 * np.pi))
        self.yaw_rad = np.gradient(plan.bow_m * bend, self.stage_m) + np.radians(plan.yaw_deg) * rocking

    def _placed(self, azimuths_deg, ranges_m, heights_m):
        azimuths = np.radians(azimuths_deg)
        x_m = self.plan.aperture_m / 2 + ranges_m * np.sin(azimuths)
        return np.stack([x_m, ranges_m * np.cos(azimuths), heights_m], axis=-1)

    def _furnish(self):
        plan, rng, count = self.plan, self.rng, self.plan.targets
        self.targets_m = self._placed(
            np.linspace(-33, 33, count) + rng.uniform(-4, 4, count),
            plan.range_m * rng.uniform(0.75, 1.25, count),
            plan.height_m * rng.uniform(-1, 1, count),
        )
        self.sizes = np.exp(rng.normal(0, 0.2, count) + 2j * np.pi * rng.random(count))

    def _own(self, side, rays):
        """[..., element]: the elements' patterns toward unit vectors [..., element, 3]."""
        waves = np.exp(1j * rays[..., :1] * [3.1, -4.3])
        return np.maximum(rays[..., 1], 0) * (1 + np.sum(self.ripples[side] * waves, axis=-1))

    def _over_band(self, side, sweep):
        """[element, frequency]"""
        turns = np.outer(self.cables_m[side], sweep * self.plan.bandwidth_hz / 2) / C
        return np.exp(2j * np.pi * turns) * 10 ** (np.outer(self.slopes_db[side], sweep) / 20)

    def _elements_m(self, side):
        """[position, element, 3]"""
        x, y, z = self.elements_m[side].T
        turned = (x + 1j * y) * np.exp(1j * self.yaw_rad[:, None])
        return np.stack([turned.real, turned.imag, z + 0 * turned.real], axis=-1) + self.carriage_m[:, None]

    def _waves(self, paths_m):
        """[..., sample] of a one-way path, with half of the radar's own delay."""
        turns = np.multiply.outer(paths_m + 0.05, self.frequencies_hz / C)
        bend = self.plan.chirp_bend_rad / (4 * np.pi * self.plan.range_m)
        phase = (2 * np.pi * ((turns + np.multiply.outer(paths_m, bend * self.sweep**2)) % 1)).astype("f4")
        return np.cos(phase) + 1j * np.sin(phase)

    def _leg(self, side, points_m):
        """[position, point, element, sample], before coupling."""
        rays = points_m[:, None] - self._elements_m(side)[:, None]
        paths_m = np.linalg.norm(rays, axis=-1)
        level = self._own(side, rays / paths_m[..., None]) * self.plan.range_m / paths_m
        return level.astype("c8")[..., None] * self._waves(paths_m)

    def _echoes(self, points_m, sizes, bounces=False):
        """[position, tx, rx, sample]. `sizes` is [point, 1 or sample]."""
        plan = self.plan
        legs = [self._leg(side, points_m) for side in (0, 1)]
        if bounces and plan.floor_reflection:
            normal = np.array([*np.radians(plan.floor_slope_deg) * np.array([0.6, 0.8]), 1])
            normal /= np.linalg.norm(normal)
            images_m = points_m - 2 * np.outer(points_m @ normal + plan.floor_m, normal)
            grazing = np.abs(images_m[:, 2]) / np.linalg.norm(images_m, axis=1)
            reflection = (-plan.floor_reflection * (1 - 0.4 * grazing)).astype("f4")[:, None, None]
            legs = [leg + reflection * self._leg(side, images_m) for side, leg in enumerate(legs)]
        tx, rx = (matrix.astype("c8") @ leg for matrix, leg in zip(self.matrices, legs, strict=True))
        beats = np.linalg.norm(points_m - [plan.aperture_m / 2, 0, 0], axis=1)[:, None] / plan.range_m
        passed = (1 - 1j * self.corners) / (1 - 1j * self.corners / beats)
        rx = rx * (passed[..., None] * sizes[:, None]).astype("c8")
        return (tx.transpose(0, 3, 2, 1) @ rx.transpose(0, 3, 1, 2)).transpose(0, 2, 3, 1)

    def _wall(self):
        """Each receiver sees each transmitter's mirror image."""
        angle = self.rng.uniform(-0.2, 0.2)
        normal = np.array([np.sin(angle), np.cos(angle), 0])
        tx_m, rx_m = self._elements_m(0), self._elements_m(1)
        images_m = tx_m + 2 * ((self.targets_m @ normal).max() + 0.08 - tx_m @ normal)[..., None] * normal
        paths_m = np.linalg.norm(images_m[:, :, None] - rx_m[:, None], axis=-1)
        waves = (
            self._waves(paths_m / 2) ** 2 * np.outer(self._own(0, normal), self._own(1, normal))[..., None]
        )
        return np.einsum("ab,cd,pbdn->pacn", *self.matrices, waves, optimize=True)

    def _reflections(self):
        plan, rng, count = self.plan, self.rng, self.plan.targets
        shapes = self._complex(count, 3) @ np.exp(1j * np.outer([1.5, -2.5, 5], self.sweep)) / np.sqrt(3)
        samples = self._echoes(self.targets_m, self.sizes[:, None] * (1 + plan.echo_shape * shapes), True)
        if plan.stands_db is not None:
            stands_m = self.targets_m + rng.normal(0, 0.005, (count, 3))
            stands_m[:, 2] -= rng.uniform(0.05, 0.25, count)
            samples += self._echoes(stands_m, self._complex(count, 1) * 10 ** (plan.stands_db / 20))
        if plan.clutter_db is not None:
            ranges_m = plan.range_m * rng.uniform(0.7, 1.45, 100)
            points_m = self._placed(rng.uniform(-50, 50, 100), ranges_m, rng.uniform(-0.4, 0.4, 100))
            samples += self._echoes(points_m, self._complex(100, 1) * 10 ** (plan.clutter_db / 20) / 10)
        if plan.wall_db is not None:
            samples += 10 ** (plan.wall_db / 20) * self._wall()
        return samples

    def fields(self):
        """A plain capture."""
        plan, rng = self.plan, self.rng
        samples = (
            self._reflections() * self._over_band(0, self.sweep)[:, None] * self._over_band(1, self.sweep)
        )
        samples += 5 * self._complex(*samples.shape[1:3], 1) * self._waves(0.02) ** 2
        warmth = np.exp(-np.linspace(0, 2, plan.positions))
        tx, rx = (rng.normal(size=len(side)) for side in self.nominal_m)
        drift = np.multiply.outer(
            warmth - warmth.mean(), np.radians(plan.warm_up_deg) * (3 + tx[:, None] + rx)
        )
        jitter = rng.normal(size=(plan.positions, len(tx), 1)) * plan.phase_noise_rad
        samples *= np.exp(1j * (drift + jitter))[..., None]
        samples += np.sqrt(plan.samples) * 10 ** (-plan.snr_db / 20) * self._complex(*samples.shape)
        for position in rng.choice(plan.positions, plan.bursts, replace=False):
            burst = 10 ** rng.uniform(1, 2.5) * np.exp(1j * np.pi * np.arange(-5, 5) ** 2 / 10)
            first = rng.integers(plan.samples - 9)
            samples[position, rng.integers(len(tx)), :, first : first + 10] += (
                self._complex(len(rx), 1) * burst
            )
        if plan.image_db is not None:
            samples += 10 ** (plan.image_db / 20) * samples.conj()
        return {
            "samples": samples.real if plan.real else samples.astype(np.complex64),
            "stage_position_m": self.stage_m,
            "start_frequency_hz": self.frequencies_hz[0],
            "slope_hz_per_s": (self.frequencies_hz[1] - self.frequencies_hz[0]) * 4e6,
            "sample_rate_hz": 4e6,
            "tx_positions_m": self.nominal_m[0],
            "rx_positions_m": self.nominal_m[1],
        }

    def response(self, azimuth_deg=FIELD_DEG, sweep=0.0):
        """The truth: [direction, tx, rx] in the far field, `beat` convention. `sweep` runs from -1 to 1."""
        azimuths = np.radians(azimuth_deg)
        rays = np.stack([np.sin(azimuths), np.cos(azimuths), 0 * azimuths], axis=-1)
        wavenumber = 2 * np.pi * (self.plan.centre_hz + sweep * self.plan.bandwidth_hz / 2) / C
        tx, rx = (
            (np.exp(-1j * wavenumber * rays @ places_m.T) * self._own(side, rays[:, None]))
            @ self.matrices[side].T
            * self._over_band(side, np.array([sweep]))[:, 0]
            for side, places_m in enumerate(self.elements_m)
        )
        return tx[:, :, None] * rx[:, None]

    def mismatch_db(self, model, azimuth_deg=FIELD_DEG, sweep=0.0):
        frequency_hz = self.plan.centre_hz + sweep * self.plan.bandwidth_hz / 2
        ours = model.response(azimuth_deg, 0 * azimuth_deg, None, frequency_hz).reshape(len(azimuth_deg), -1)
        truth = self.response(azimuth_deg, sweep).reshape(ours.shape)
        overlap = np.abs(np.sum(ours.conj() * truth, axis=1)) ** 2
        return 10 * np.log10(np.mean(1 - overlap / np.sum(abs(ours) ** 2, 1) / np.sum(abs(truth) ** 2, 1)))


_BOARDS = (
    ARRAYS["1x8"], ARRAYS["2x4"], ARRAYS["3x4 planar"], ARRAYS["3x4 planar"], ARRAYS["uneven"],
    {"tx": line(2, 3.5, x=-6.0), "rx": line(8)},
    {"tx": ((2.0, 0, 0), (2.0, 0, 1.0)), "rx": ((0, 0, 0), (0.5, 0, 0), (0, 0, 0.5), (0.5, 0, 0.5))},
)  # fmt: skip
_BANDS = (
    (24.1e9, (0.25e9, 1e9), 3.5, 1.1),
    (61e9, (1e9, 3.6e9), 2.0, 0.65),
    (78e9, (1e9, 2e9, 3.6e9), 2.0, 0.6),
)


def mixed_radar(seed):
    """The settings of a clean room."""
    rng = np.random.default_rng([seed, 2])
    centre_hz, bandwidths_hz, range_m, aperture_m = _BANDS[rng.choice(3, p=[0.2, 0.35, 0.45])]
    bandwidth_hz, real = rng.choice(bandwidths_hz), rng.random() < 0.25
    return {
        **_BOARDS[rng.integers(len(_BOARDS))],
        "centre_hz": centre_hz,
        "bandwidth_hz": bandwidth_hz,
        "samples": 256 if real and bandwidth_hz > 1.5e9 else 128,
        "real": real,
        "positions": int(rng.integers(24, 49)),
        "aperture_m": aperture_m * rng.uniform(0.85, 1.25),
        "step_jitter": rng.choice([0, 0.3]),
        "targets": int(rng.integers(4, 8)),
        "range_m": range_m * rng.uniform(0.9, 1.15),
        "snr_db": rng.uniform(22, 40),
    }


def mixed_room(seed):
    """Each effect is there in about half of the rooms, in anything from a slight to a bad amount."""
    rng = np.random.default_rng([seed, 3])
    amounts = {
        "height_m": (0.8, 0.01, 0.05), "floor_reflection": (0.6, 0.1, 0.7), "floor_m": (1, 0.2, 1.0),
        "floor_slope_deg": (0.5, -0.7, 0.7), "stands_db": (0.5, -28, -14), "clutter_db": (0.6, -15, 2),
        "wall_db": (0.2, -5, 15), "bow_m": (0.5, -4e-4, 4e-4), "yaw_deg": (0.4, 0.02, 0.3),
        "stage_error_m": (0.6, 5e-6, 4e-5), "echo_shape": (0.4, 0.02, 0.1), "chirp_bend_rad": (0.5, 0.05, 0.4),
        "image_db": (0.5, -40, -25), "if_spread": (0.5, 0.01, 0.05), "warm_up_deg": (0.5, 0.3, 2),
        "phase_centres": (0.5, 0.005, 0.03), "ripple": (0.4, 0.01, 0.05), "phase_noise_rad": (0.5, 0.005, 0.04),
        "cables_m": (0.4, 0.001, 0.008), "gain_slope_db": (0.3, 0.05, 0.4),
    }  # fmt: skip
    effects = {
        name: amount
        for name, (chance, least, most) in amounts.items()
        for amount, draw in [(rng.uniform(least, most), rng.random())]
        if draw < chance
    }
    return Room(seed, **mixed_radar(seed), **effects, bursts=int(rng.integers(1, 5)) * (rng.random() < 0.2))
