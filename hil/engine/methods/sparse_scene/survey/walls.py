"""Flat walls inside the window. Each mirrors the radar itself, so its echo's path changes evenly along the stage.

No set of points focuses like that. The wall is found as a plane wave, and whatever it may have put into each
channel is projected out of data and model alike.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.engine.methods.sparse_scene.gating.recording import Aperture, focuses, phasors
from hil.engine.methods.sparse_scene.survey.focus import Profiles

_STEEPEST_SINE = 0.75
_CELL_OF_RESOLUTION = 0.6
_SHORTLIST = 8
_CHANNELS = 4
_DEGREE = 4  # along the aperture and over the sweep together: a wall is not quite flat, nor the rail straight


@dataclass(frozen=True)
class Wall:
    sine: float
    """Of the azimuth of its normal."""
    path_m: float
    """From the middle of the aperture."""
    energy: float


def loudest_wall(aperture: Aperture, profiles: Profiles, least_energy: float) -> Wall | None:
    """To an aperture that does not focus, a wall is a point like any other."""
    stage_m, gate = aperture.stage_m, aperture.gate
    if not focuses(2 * stage_m[-1], aperture.wavelength_m, sum(aperture.window_m) / 2):
        return None
    step = _CELL_OF_RESOLUTION * aperture.wavelength_m / (4 * stage_m[-1])
    per_block = int(np.clip(0.2 * gate.bin_path_m / stage_m[-1] / step, 1, 128))
    blocks = int(np.ceil(2 * _STEEPEST_SINE / step / per_block))
    sines = np.linspace(-_STEEPEST_SINE, _STEEPEST_SINE, blocks * per_block).reshape(blocks, per_block)
    paths_m = np.arange(*gate.band_m, gate.bin_path_m / 2)
    values = profiles.values[:_CHANNELS]
    _, positions, size = values.shape
    walked_m = paths_m - 2 * np.multiply.outer(sines.mean(axis=1), stage_m)[..., None]
    index = np.clip(np.rint((walked_m - profiles.first_m) / profiles.step_m), 0, size - 1).astype(np.intp)
    samples = values.reshape(len(values), -1)[:, index + size * np.arange(positions)[:, None]]
    phases = phasors(2 * aperture.wavenumber * sines[..., None] * stage_m)
    image = (
        sum(np.abs(phases @ each) ** 2 for each in samples) * len(profiles.values) / len(values) / positions
    )
    heights = np.reshape(image, (sines.size, -1))
    if heights.max() < least_energy / 2:
        return None
    best = np.argsort(-heights.max(axis=1))[:_SHORTLIST]
    places = np.stack([sines.ravel()[best], paths_m[heights[best].argmax(axis=1)]], axis=-1)
    around = np.stack(np.meshgrid([-1, 0, 1], [-1, 0, 1]), axis=-1).reshape(-1, 2)
    for fineness in 3.0 ** -np.arange(1, 4):
        trials = places[:, None] + around * fineness * np.array([step, gate.bin_path_m / 2])
        energies = _energies(aperture, profiles, trials.reshape(-1, 2)).reshape(len(places), -1)
        places = trials[np.arange(len(places)), energies.argmax(axis=1)]
    sine, path_m = places[energies.max(axis=1).argmax()].tolist()
    return Wall(sine, path_m, float(energies.max())) if energies.max() > least_energy else None


def _energies(aperture: Aperture, profiles: Profiles, places: RealArray) -> RealArray:
    walks_m = -2 * np.outer(aperture.stage_m, places[:, 0])
    values = profiles.at(np.broadcast_to(places[:, 1] + walks_m, (len(profiles.values), *walks_m.shape)))[0]
    sums = np.sum(values * phasors(-aperture.wavenumber * walks_m), axis=1)
    return np.asarray(np.sum(np.abs(sums) ** 2, axis=0) / len(walks_m))


def without_wall(aperture: Aperture, wall: Wall) -> Aperture:
    stage_m, gate = aperture.stage_m, aperture.gate
    walks_m = -2 * wall.sine * stage_m
    echo = gate.envelopes(wall.path_m + walks_m)[0] * phasors(aperture.wavenumber * walks_m)[:, None]
    along = np.polynomial.legendre.legvander(stage_m / stage_m[-1], min(_DEGREE, len(stage_m) // 6)).T
    columns = [
        aperture.as_data(shaped * polynomial[:, None], 0).ravel()
        for order, shaped in enumerate([echo, *(echo @ gate.shapes)])
        for polynomial in along[: _DEGREE + 1 - order]
    ]
    known: list[ComplexArray] = [] if aperture.walls is None else list(aperture.walls.T)
    basis = np.linalg.qr(np.transpose(known + columns))[0].astype(np.complex64)
    walled = dataclasses.replace(aperture, walls=basis)
    return dataclasses.replace(walled, data=walled.off_walls(aperture.data))
