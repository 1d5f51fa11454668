"""Sparse scenes with a known truth, from the equations of Geiss 2021 and nothing of the engine."""

import dataclasses
from dataclasses import dataclass

import numpy as np

C = 299_792_458.0
FIELD_DEG = np.linspace(-40, 40, 81)
PAPER_GAINS = (1.00, 1.11, 0.95, 0.98, 0.87, 1.13, 1.09, 1.13)
PAPER_COUPLING = (0.12, 0.07, 0.06, 0.05, 0.01, 0.03, 0.02)
PAPER_OPTIONS = {"targets": 6, "range_window_m": [1.3, 2.8], "sphere_radius_m": 0.04, "range_offset_m": 0.115}


def line(count, pitch=0.5, x=0.0, z=0.0):
    """Positions in wavelengths."""
    return tuple((x + pitch * (index - (count - 1) / 2), 0.0, z) for index in range(count))


ARRAYS = {
    "1x8": {"tx": line(1, x=-5.2), "rx": line(8)},
    "8x1": {"tx": line(8), "rx": line(1, x=4.0)},
    "2x4": {"tx": line(2, 2.0, x=3.0), "rx": line(4)},
    "3x4 planar": {"tx": ((2.0, 0, 0), (3.0, 0, 0.5), (4.0, 0, 0)), "rx": line(4)},
    "4x8": {"tx": line(4, 3.5, z=4.0), "rx": line(8)},
    "12x16": {"tx": line(12, 2.0, z=6.0), "rx": line(16)},
    "uneven": {"tx": line(1, x=-4.0), "rx": tuple((x, 0, 0) for x in (0, 0.5, 1.2, 1.65, 2.7, 3.3))},
}


@dataclass(frozen=True)
class Setup:
    """The defaults are the paper's bench."""

    tx: tuple = ARRAYS["1x8"]["tx"]
    rx: tuple = ARRAYS["1x8"]["rx"]
    start_hz: float = 77e9
    bandwidth_hz: float = 1e9
    samples: int = 256
    positions: int = 30
    aperture_m: float = 0.75
    step_jitter: float = 0.0
    """Uneven steps, as a share of one."""
    targets: int = 6
    ranges_m: tuple = (1.5, 2.5)
    azimuths_deg: tuple = (-35.0, 35.0)
    height_m: float = 0.0
    """The most that a target stands above or below the array."""
    size_spread_db: float = 0.0
    radius_m: float = 0.04
    radius_spread_m: float = 0.0
    offset_m: float = 0.115
    snr_db: float = 30.0
    """Of a target at 2 m, per range bin and chirp."""
    coupling: float = 1.0
    """Times the paper's."""
    irregular: float = 0.0
    """The rms departure of each coupling entry from Toeplitz."""
    ripple: float = 0.0
    """The rms of each element's own pattern."""
    cosine_power: float = 0.0
    """Of the two-way amplitude pattern."""
    stage_error_m: float = 0.0
    phase_noise_rad: float = 0.0
    droop: float = 0.0
    """The sweep's curvature in level and phase, at its ends."""
    skew_m: float = 0.0
    """The rms difference of the receivers' paths."""
    leakage_db: float | None = None
    clutter_db: float | None = None
    """Reflectors at twice the targets' range and beyond."""
    stray_db: float | None = None
    diffuse_db: float | None = None
    """Sixty small reflectors among the targets, together."""
    real: bool = False
    integer: bool = False


ROUGH = {
    "real": True, "integer": True, "cosine_power": 3.0, "size_spread_db": 3.0, "stage_error_m": 10e-6,
    "leakage_db": 25.0, "clutter_db": 0.0, "stray_db": -20.0, "step_jitter": 0.3, "height_m": 0.1,
}  # fmt: skip


class Scene:
    def __init__(self, seed, **settings):
        setup = self.setup = Setup(**settings)
        rng = self.rng = np.random.default_rng(seed)
        self.frequencies_hz = setup.start_hz + setup.bandwidth_hz * np.arange(setup.samples) / setup.samples
        self.wavelength_m = C / self.frequencies_hz.mean()
        self.tx_m, self.rx_m = (np.array(side, float) * self.wavelength_m for side in (setup.tx, setup.rx))
        self.matrices = [self._matrix(np.array(side, float)) for side in (setup.tx, setup.rx)]
        self.ripples = [
            self._complex(len(side), 3) * setup.ripple / np.sqrt(3) for side in (setup.tx, setup.rx)
        ]
        self.ripple_rates = [rng.uniform(-5, 5, (len(side), 3)) for side in (setup.tx, setup.rx)]
        self.skews_m = rng.normal(0, setup.skew_m, len(setup.rx))
        self._furnish()

    def elsewhere(self, seed, **changes):
        """The same array before another scene."""
        other = Scene.__new__(Scene)
        other.__dict__.update(self.__dict__, setup=dataclasses.replace(self.setup, **changes))
        other.rng = np.random.default_rng(seed)
        other._furnish()
        return other

    def _furnish(self):
        setup, rng = self.setup, self.rng
        self.stage_m = np.linspace(0, setup.aperture_m, setup.positions)
        self.stage_m[1:-1] += rng.uniform(-1, 1, setup.positions - 2) * setup.step_jitter * self.stage_m[1]
        slots = np.linspace(*setup.azimuths_deg, setup.targets + 1)
        self.targets_m = self._placed(
            rng.uniform(slots[:-1], slots[1:]), rng.uniform(*setup.ranges_m, setup.targets)
        )
        sizes = 10 ** (rng.uniform(-1, 1, setup.targets) * setup.size_spread_db / 20)
        self.amplitudes = sizes * np.exp(2j * np.pi * rng.random(setup.targets))
        self.radii_m = setup.radius_m + rng.uniform(-1, 1, setup.targets) * setup.radius_spread_m

    def _complex(self, *shape):
        return (self.rng.normal(size=shape) + 1j * self.rng.normal(size=shape)) / np.sqrt(2)

    def _placed(self, azimuths_deg, ranges_m):
        heights_m = self.rng.uniform(-1, 1, len(ranges_m)) * self.setup.height_m
        azimuths = np.radians(azimuths_deg)
        x_m = self.setup.aperture_m / 2 + ranges_m * np.sin(azimuths)
        return np.stack([x_m, ranges_m * np.cos(azimuths), heights_m], axis=-1)

    def _matrix(self, places):
        count = len(places)
        apart = np.round(2 * np.linalg.norm(places[:, None] - places, axis=-1), 6)
        spacings, which = np.unique(apart, return_inverse=True)
        sizes = np.interp(spacings, np.arange(1, 8), PAPER_COUPLING) * np.minimum(
            1, 7 / np.maximum(spacings, 1)
        )
        coupling = (self.setup.coupling * sizes * np.exp(2j * np.pi * self.rng.random(len(sizes))))[which]
        coupling = coupling.reshape(count, count) + self.setup.irregular * self._complex(count, count)
        np.fill_diagonal(coupling, 1)
        return (np.resize(PAPER_GAINS, count) * np.exp(2j * np.pi * self.rng.random(count)))[
            :, None
        ] * coupling

    def _own_patterns(self, side, sines):
        """[..., element] from sines [..., element]."""
        return 1 + np.sum(
            self.ripples[side] * np.exp(1j * self.ripple_rates[side] * sines[..., None]), axis=-1
        )

    def response(self, azimuth_deg=FIELD_DEG):
        """The truth: [direction, tx, rx] in the far field, `beat` convention."""
        sines, cosines = np.sin(np.radians(azimuth_deg))[:, None], np.cos(np.radians(azimuth_deg))[:, None]
        tx, rx = (
            (
                np.exp(-2j * np.pi / self.wavelength_m * (sines * places[:, 0] + cosines * places[:, 1]))
                * self._own_patterns(side, sines + 0 * places[:, 0])
            )
            @ self.matrices[side].T
            for side, places in enumerate((self.tx_m, self.rx_m))
        )
        return tx[:, :, None] * rx[:, None]

    def echo(self, target_m, stage_m, radius_m=0.0):
        """[position, tx, rx, sample] of a unit target, whose place may be given for each position."""
        sides = []
        for side, places in enumerate((self.tx_m, self.rx_m)):
            rays = np.reshape(target_m, (-1, 1, 3)) - places - np.multiply.outer(stage_m, [1, 0, 0])[:, None]
            paths_m = np.linalg.norm(rays, axis=-1)
            level = (rays[..., 1] / paths_m) ** (self.setup.cosine_power / 2) * 2 / paths_m
            level = level * self._own_patterns(side, rays[..., 0] / paths_m)
            delays = (paths_m - radius_m + self.setup.offset_m / 2) / C
            waves = level[..., None] * np.exp(2j * np.pi * delays[..., None] * self.frequencies_hz)
            sides.append(self.matrices[side] @ waves)
        return sides[0][:, :, None] * sides[1][:, None]

    @property
    def noise_variance(self):
        return self.setup.samples * 10 ** (-self.setup.snr_db / 10)

    def fields(self, true_stage_m=None, moves_m=None):
        """A plain capture. `moves_m` [position, 3] displaces the nearest target."""
        setup, rng = self.setup, self.rng
        stage_m = self.stage_m if true_stage_m is None else true_stage_m
        stage_m = stage_m + rng.normal(0, setup.stage_error_m, len(stage_m))
        places = list(self.targets_m)
        if moves_m is not None:
            nearest = np.linalg.norm(self.targets_m - [setup.aperture_m / 2, 0, 0], axis=1).argmin()
            places[nearest] = places[nearest] + moves_m
        samples = np.zeros((len(stage_m), len(self.tx_m), len(self.rx_m), setup.samples), complex)
        for place, amplitude, radius_m in zip(places, self.amplitudes, self.radii_m, strict=True):
            samples += amplitude * self.echo(place, stage_m, radius_m)
        far_m = setup.ranges_m[1]
        for level_db, count, ranges_m in (
            (setup.clutter_db, 4, (2 * far_m, 2.4 * far_m)),
            (setup.stray_db, 1, setup.ranges_m),
            (setup.diffuse_db, 60, setup.ranges_m),
        ):
            if level_db is not None:
                ranges = rng.uniform(*ranges_m, count)
                for place, range_m in zip(
                    self._placed(rng.uniform(-45, 45, count), ranges), ranges, strict=True
                ):
                    samples += (
                        10 ** (level_db / 20)
                        / np.sqrt(count)
                        * (range_m / 2) ** 2
                        * self.echo(place, stage_m)
                    )
        sweep = np.linspace(-1, 1, setup.samples)
        samples *= np.exp(1j * rng.normal(0, setup.phase_noise_rad, len(stage_m)))[:, None, None, None]
        samples *= np.exp(setup.droop * (0.5 * sweep - (1 + 1j) * sweep**2))
        samples *= np.exp(
            2j * np.pi * np.outer(self.skews_m, self.frequencies_hz - self.frequencies_hz.mean()) / C
        )
        if setup.leakage_db is not None:
            leakage = np.exp(2j * np.pi * self.frequencies_hz * (0.03 + setup.offset_m) / C)
            samples += 10 ** (setup.leakage_db / 20) * self._complex(*samples.shape[1:3], 1) * leakage
        samples += np.sqrt(self.noise_variance) * self._complex(*samples.shape)
        samples = samples.real if setup.real else samples.astype(np.complex64)
        if setup.integer:
            samples = np.round(samples * 20_000 / np.abs(samples).max())
            samples = samples.astype(np.int16) if setup.real else samples
        return {
            "samples": samples,
            "stage_position_m": self.stage_m,
            "start_frequency_hz": setup.start_hz,
            "slope_hz_per_s": setup.bandwidth_hz / setup.samples * 2e6,
            "sample_rate_hz": 2e6,
            "tx_positions_m": self.tx_m,
            "rx_positions_m": self.rx_m,
        }

    def mismatch_db(self, model, azimuth_deg=FIELD_DEG):
        ours = model.response(azimuth_deg, 0 * azimuth_deg).reshape(len(azimuth_deg), -1)
        ours = ours if model.phase_convention == "beat" else ours.conj()
        truth = self.response(azimuth_deg).reshape(ours.shape)
        overlap = np.abs(np.sum(ours.conj() * truth, axis=1)) ** 2
        return 10 * np.log10(
            np.mean(1 - overlap / np.sum(abs(ours) ** 2, axis=1) / np.sum(abs(truth) ** 2, axis=1))
        )
