"""Units of one design, with a known truth.

A unit has gains of its own; a radome that is a little too thick and a little tilted; coupling that is a little too
strong; and elements that are each a little out of place.
"""

from dataclasses import dataclass

import numpy as np

LIGHT_M_PER_S = 299_792_458.0
FREQUENCY_HZ = 77e9
WAVELENGTH_M = LIGHT_M_PER_S / FREQUENCY_HZ
_SLOPE_HZ_PER_S, _RATE_HZ, _SAMPLES = 30e12, 2e6, 32


def _normal(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


@dataclass(frozen=True)
class Design:
    transmitters: int = 1
    receivers: int = 8
    seed: int = 0
    snr_db: float = 40.0
    channel_spread: float = 0.0
    """Of the gains that belong to single virtual channels."""

    def positions_m(self, side):
        count, pitch = (self.transmitters, self.receivers / 2) if side == "tx" else (self.receivers, 0.5)
        return np.outer((np.arange(count) - (count - 1) / 2) * pitch * WAVELENGTH_M, [1, 0, 0])

    def unit(self, number, process=0.0, loose=0.0, weak_db=0.0):
        """`process` moves the radome by so many of its spreads, `loose` a receiver by so many wavelengths."""
        return Unit(self, number, process, loose, weak_db)


@dataclass(frozen=True)
class Unit:
    design: Design
    number: int
    process: float
    loose: float
    weak_db: float

    def response(self, azimuth_deg, elevation_deg=0.0, range_m=None):
        """[direction, tx, rx] in the `rf` convention."""
        azimuth, elevation = np.radians(np.broadcast_arrays(np.atleast_1d(azimuth_deg), elevation_deg))
        towards = np.stack(
            [np.sin(azimuth) * np.cos(elevation), np.cos(azimuth) * np.cos(elevation), np.sin(elevation)], 1
        )
        own = np.random.default_rng([self.design.seed, self.number, 1])
        causes = own.normal(size=3) + np.array([self.process, 0, 0])
        tx, rx = (self._side(side, towards, range_m, causes, own) for side in ("tx", "rx"))
        alone = np.exp(self.design.channel_spread * _normal(own, tx.shape[1], rx.shape[1]))
        return tx[:, :, None] * rx[:, None, :] * alone

    def _side(self, side, towards, range_m, causes, own):
        rng = np.random.default_rng([self.design.seed, side == "tx"])
        places_m = self.design.positions_m(side)
        count = len(places_m)
        places_m = places_m + 0.002 * WAVELENGTH_M * own.normal(size=places_m.shape)
        gains = 10 ** (own.normal(size=count) * 0.7 / 20) * np.exp(2j * np.pi * own.random(count))
        if side == "rx":
            places_m[1, 0] += self.loose * WAVELENGTH_M
            gains[2] *= 10 ** (self.weak_db / 20)
        if range_m is None:
            waves = np.exp(2j * np.pi * towards @ places_m.T / WAVELENGTH_M)
        else:
            paths_m = np.linalg.norm(range_m * towards[:, None] - places_m, axis=2)
            waves = np.exp(-2j * np.pi * (paths_m - range_m) / WAVELENGTH_M) * range_m / paths_m
        ripple = np.exp(2j * np.pi * np.einsum("dx,ewx->dew", towards, rng.uniform(-0.8, 0.8, (count, 3, 3))))
        weights = 0.04 * _normal(rng, count, 3) + 0.012 * _normal(rng, count, 3, 2) @ causes[:2]
        apart = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
        coupling = np.append(0, 0.08 * _normal(rng, count) / np.arange(1, count + 1))[apart] * (side == "rx")
        matrix = np.eye(count) + coupling * (1 + 0.15 * causes[2])
        return gains * ((waves * (1 + np.sum(ripple * weights, axis=2))) @ matrix.T)

    def capture(self, azimuth_deg, elevation_deg=0.0, range_m=None, as_samples=False, snr_db=None):
        """Named arrays of a plain capture. Each point has a common factor of its own."""
        response = self.response(azimuth_deg, elevation_deg, range_m)
        rng = np.random.default_rng([self.design.seed, self.number, len(response)])
        response = response / np.sqrt(np.mean(np.abs(response) ** 2, axis=(1, 2), keepdims=True))
        response = response * np.exp(2j * np.pi * rng.random((len(response), 1, 1)))
        noise = 10 ** (-(snr_db or self.design.snr_db) / 20)
        fields = {
            "azimuth_deg": np.atleast_1d(azimuth_deg).astype(float),
            "elevation_deg": np.broadcast_to(elevation_deg, len(response)).astype(float),
            **{f"{side}_positions_m": self.design.positions_m(side) for side in ("tx", "rx")},
            **({} if range_m is None else {"range_m": range_m}),
        }
        if not as_samples:
            return fields | {
                "response": response + noise * _normal(rng, *response.shape),
                "frequency_hz": FREQUENCY_HZ,
            }
        offsets_hz = _SLOPE_HZ_PER_S / _RATE_HZ * (np.arange(_SAMPLES) - (_SAMPLES - 1) / 2)
        samples = response.conj()[..., None] * np.exp(4j * np.pi * offsets_hz * range_m / LIGHT_M_PER_S)
        return fields | {
            "samples": samples + noise * np.sqrt(_SAMPLES) * _normal(rng, *samples.shape),
            "start_frequency_hz": FREQUENCY_HZ + offsets_hz[0],
            "slope_hz_per_s": _SLOPE_HZ_PER_S,
            "sample_rate_hz": _RATE_HZ,
        }


def mismatch_db(predicted, true):
    a, b = (each.reshape(len(each), -1) for each in (predicted, true))
    likeness = np.abs(np.sum(a.conj() * b, axis=1)) ** 2 / (
        np.sum(np.abs(a) ** 2, 1) * np.sum(np.abs(b) ** 2, 1)
    )
    return float(10 * np.log10(np.mean(1 - likeness)))
