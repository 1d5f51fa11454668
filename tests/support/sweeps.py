"""Captures over directions, made from first principles without the engine's forward model."""

import dataclasses

import numpy as np

from hil.captures.fields import capture_from_fields
from hil.core.measurements import Measurements, SParameters
from hil.engine.method import solve

LIGHT = 299_792_458.0


def reference_capture(shared_data, name):
    with np.load(shared_data / f"{name}.npz") as file:
        return capture_from_fields(dict(file))


def calibrate(method, capture, network=None, **options):
    return solve(method, Measurements(capture, network, capture.geometry), options)


def changed(capture, **fields):
    return dataclasses.replace(capture, **fields)


def line(count, spacing_m):
    return np.outer((np.arange(count) - (count - 1) / 2) * spacing_m, [1.0, 0, 0])


def complex_noise(rng, shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def towards(azimuth_deg, elevation_deg=0.0):
    azimuth, elevation = np.radians(np.broadcast_arrays(np.atleast_1d(azimuth_deg), elevation_deg))
    return np.stack(
        [np.sin(azimuth) * np.cos(elevation), np.cos(azimuth) * np.cos(elevation), np.sin(elevation)], -1
    )


class Board:
    """An array with channel gains of any phase, and coupling that falls with distance."""

    def __init__(self, tx_m, rx_m, frequency_hz=77e9, coupling=0.1, seed=0):
        self.sides = np.asarray(tx_m, float), np.asarray(rx_m, float)
        self.frequency_hz = frequency_hz
        self.rng = np.random.default_rng(seed)
        self.matrices = [self._imperfections(side, coupling) for side in self.sides]

    @classmethod
    def ti(cls, **settings):
        """Three transmitters, the middle one raised, and four receivers."""
        half = LIGHT / 77e9 / 2
        return cls(np.array([[-2, 0, 0], [0, 0, 1], [2, 0, 0]]) * half, line(4, half), **settings)

    @classmethod
    def grove(cls, **settings):
        half = LIGHT / 9.5e9 / 2
        return cls(line(8, half), line(8, 8 * half), 9.5e9, **settings)

    def _imperfections(self, positions_m, coupling):
        apart = np.linalg.norm(positions_m[:, None] - positions_m, axis=-1) * self.frequency_hz / LIGHT
        leak = coupling * np.exp(-2j * np.pi * apart + 1j) / np.where(apart > 0, 2 * apart, np.inf)
        gains = self.rng.uniform(0.8, 1.2, len(apart)) * np.exp(2j * np.pi * self.rng.random(len(apart)))
        return gains[:, None] * (np.eye(len(apart)) + leak)

    def truth(self, azimuth_deg, elevation_deg=0.0):
        """[direction, tx, rx] in the far field and the rf convention."""
        wavenumber = 2 * np.pi * self.frequency_hz / LIGHT
        tx, rx = (
            np.exp(1j * wavenumber * towards(azimuth_deg, elevation_deg) @ side.T) @ matrix.T
            for side, matrix in zip(self.sides, self.matrices, strict=True)
        )
        return tx[:, :, None] * rx[:, None]

    def responses(self, azimuth_deg, elevation_deg=0.0, snr_db=None):
        """Each point has a common factor of its own."""
        response = self.truth(azimuth_deg, elevation_deg)
        if snr_db is not None:
            response = response + 10 ** (-snr_db / 20) * complex_noise(self.rng, response.shape)
        factors = self.rng.uniform(0.5, 2, len(response)) * np.exp(
            2j * np.pi * self.rng.random(len(response))
        )
        fields = {"response": response * factors[:, None, None], "frequency_hz": self.frequency_hz}
        return self._capture(azimuth_deg, elevation_deg, fields)

    def beat(self, azimuth_deg, range_m, bandwidth_hz, samples=128, delay_m=0.0):
        """[point, tx, rx, sample] of one point target."""
        wavenumbers = 2 * np.pi * (self.frequency_hz + bandwidth_hz * np.linspace(-0.5, 0.5, samples)) / LIGHT
        targets = towards(azimuth_deg) * np.reshape(range_m, (-1, 1))
        sides = []
        for side, matrix in zip(self.sides, self.matrices, strict=True):
            paths = np.linalg.norm(targets[:, None] - side, axis=-1)[..., None]
            waves = np.reshape(range_m, (-1, 1, 1)) / paths * np.exp(1j * wavenumbers * (paths + delay_m))
            sides.append(matrix.conj() @ waves)
        return sides[0][:, :, None] * sides[1][:, None]

    def samples(self, beat, azimuth_deg, bandwidth_hz, noise=0.03, **fields):
        rate_hz, count = 1e6, beat.shape[-1]
        hiss = noise * complex_noise(self.rng, beat.shape)
        chirp = {
            "samples": beat + (hiss if np.iscomplexobj(beat) else hiss.real),
            "start_frequency_hz": self.frequency_hz - bandwidth_hz / 2,
            "slope_hz_per_s": bandwidth_hz / (count - 1) * rate_hz,
            "sample_rate_hz": rate_hz,
        }
        return self._capture(azimuth_deg, 0.0, {**chirp, **fields})

    def _capture(self, azimuth_deg, elevation_deg, fields):
        places = {"tx_positions_m": self.sides[0], "rx_positions_m": self.sides[1]}
        return capture_from_fields(
            {**places, "azimuth_deg": azimuth_deg, "elevation_deg": elevation_deg, **fields}
        )


def reference_network(shared_data, name):
    import skrf

    file = skrf.Network(str(shared_data / "full-wave" / name))
    return SParameters(file.f, file.s)


def mismatch_on(calibration, truth):
    """In dB, against far-field responses, from the definition."""
    predicted = calibration.response(
        truth.azimuth_deg, truth.elevation_deg, phase_convention=truth.phase_convention
    )
    a, b = predicted.reshape(truth.points, -1), truth.response.reshape(truth.points, -1).astype(complex)
    likeness = np.abs(np.sum(a.conj() * b, 1)) ** 2 / np.sum(np.abs(a) ** 2, 1) / np.sum(np.abs(b) ** 2, 1)
    return 10 * np.log10(max(np.mean(1 - likeness), 1e-15))
