"""Channel vectors measured from a synthetic aperture, with no model of the array."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hil.analysis.aperture_room import Room
from hil.arrays import Array, ComplexArray, RealArray
from hil.core.geometry import angles_deg, convert_phase
from hil.core.mismatch import mismatch_per_direction
from hil.core.model import ArrayModel
from hil.engine.methods.sparse_scene.gating.recording import Recording
from hil.engine.methods.sparse_scene.gating.windows import inside
from hil.engine.methods.sparse_scene.options import SceneOptions
from hil.engine.methods.sparse_scene.survey.first_guess import height_phases, tilts_of
from hil.engine.methods.sparse_scene.survey.free_channels import Channels, FreeFit, fit_freely
from hil.engine.methods.sparse_scene.survey.targets import Survey

_HIGHEST_DEGREE = 4
_WORTH_A_DEGREE = 0.97  # of the residual's variance
_OVER_CHANCE = 2.0  # times what a degree takes from clutter alone
_TIED_SHARE = 0.004  # of a lobe's energy
_LEAST_FLOOR = 0.2  # of the noise, which is known no better
_TIED = 8.0  # of log likelihood
_LEAST_FLOOR_IN_CLUTTER = 0.5  # its errors come from a few directions, and scatter more
_QUIET = 1.1  # times the noise measured beside the window
_FAINTEST = 10 ** (-17 / 10)


@dataclass(frozen=True, eq=False)
class Looks:
    """Each target seen from a few stage positions. Everything is in the `beat` convention."""

    recording: Recording
    channels: Channels
    places: RealArray
    tilts: RealArray
    fit: FreeFit
    target: Array
    position: Array
    """Both per look, as indices."""

    @property
    def sights_m(self) -> RealArray:
        """[look, 3], from the array's origin."""
        stage_m = self.recording.stage_m[self.position]
        return _sights_m(self.recording, self.places[self.target], self.tilts[self.target], stage_m)

    @cached_property
    def vectors(self) -> ComplexArray:
        """[look, tx, rx]"""
        perfect = _perfect(self.recording, self.places[self.target], self.recording.stage_m[self.position])
        return self._at_looks(self.fit).reshape(perfect.shape) * perfect

    @cached_property
    def noise(self) -> RealArray:
        """The mismatch that noise and clutter alone gives each look."""
        terms, relative = self.fit.terms[self.position, self.target], self._at_looks(self.fit)
        spread = np.einsum("lm,lmn,ln->l", terms, self.fit.covariance[self.target], terms).real
        variance = self._variances[self.target] * spread * (relative.shape[1] - 1)
        return np.asarray(variance / np.sum(np.abs(relative) ** 2, axis=1))

    @cached_property
    def _variances(self) -> RealArray:
        return _local_variances(self.channels, self.places, self.fit)

    def mismatch(self, model: ArrayModel) -> RealArray:
        """The model's echoes are measured as the real ones were, so ripple too fine for a polynomial is no error."""
        recording, histories = self.recording, self.fit.histories
        for target in np.unique(self.target):
            place, stage_m = self.places[target], recording.stage_m
            predicted = _response(recording, model, _sights_m(recording, place, self.tilts[target], stage_m))
            predicted = (predicted / _perfect(recording, place, stage_m)).reshape(len(stage_m), -1).T
            power = np.sum(np.abs(predicted) ** 2, axis=0) + 1e-300
            histories[..., target] = (
                predicted * np.sum(predicted.conj() * histories[..., target], axis=0) / power
            )
        expected = fit_freely(
            self.channels.hearing(self.places, histories), self.places, self.fit.terms.shape[-1] - 1
        )
        return mismatch_per_direction(self._at_looks(expected), self._at_looks(self.fit))

    def _at_looks(self, fit: FreeFit) -> ComplexArray:
        return np.asarray(fit.histories[:, self.position, self.target].T)

    def floor(self, among: Array) -> float:
        """The least mismatch that can be told from the noise's own scatter."""
        freedom = among.sum() * (self.vectors[0].size - 1)
        least = _LEAST_FLOOR if self._variances[self.target].mean() < 2 * _QUIET else _LEAST_FLOOR_IN_CLUTTER
        return self.mean(self.noise, among) * max(least, 2 / float(np.sqrt(freedom)))

    def score(self, powers: RealArray, among: Array) -> float:
        """The mean mismatch less what the noise adds to it, but no lower than the floor."""
        return max(self.mean(powers - self.noise * (1 - powers), among), self.floor(among))

    def mean(self, powers: RealArray, among: Array) -> float:
        """Looks noisier than the median count for less, or one faint target would set the figure."""
        weights = among / np.maximum(self.noise, np.median(self.noise[among]))
        return float(np.average(powers, weights=weights))


def measure_looks(
    recording: Recording, survey: Survey, room: Room | None, model: ArrayModel, options: SceneOptions
) -> Looks | None:
    """`model` settles only what the stage cannot: heights, and grating lobes that fit equally well."""
    if room is None:
        _break_ties(recording, survey, model)
    aperture, places = (room.cleared, room.places) if room else (survey.aperture, survey.places)
    channels = Channels.of(aperture)
    fit = _smoothest_fit(channels, places)
    energy = np.where(inside(places, aperture.window_m, options), fit.energy, 0)
    chosen = np.argsort(-energy)[: options.targets]
    chosen = chosen[energy[chosen] > (0 if options.targets else _FAINTEST * energy.max())]
    if not len(chosen):
        return None
    # A polynomial's values at the Gauss nodes are independent, and least touched by the terms it lacks.
    nodes = np.polynomial.legendre.leggauss(fit.terms.shape[-1])[0]
    stops = np.round((nodes + 1) / 2 * (len(aperture.stage_m) - 1)).astype(int)
    target, position = (index.ravel() for index in np.meshgrid(chosen, stops, indexing="ij"))
    looks = Looks(recording, channels, places, np.zeros(len(places)), fit, target, position)
    for one in chosen if aperture.sees_elevation else ():
        vectors = looks.vectors[target == one]
        looks.tilts[one] = _best_tilt(
            recording, survey, model, places[one], aperture.stage_m[stops], vectors
        )[0]
    return looks


def _response(recording: Recording, model: ArrayModel, sights_m: RealArray) -> ComplexArray:
    response = model.response(
        *angles_deg(sights_m), np.linalg.norm(sights_m, axis=-1), recording.capture.centre_frequency_hz
    )
    return convert_phase(response, model.phase_convention, "beat")


def _perfect(recording: Recording, places: RealArray, shifts_m: RealArray) -> ComplexArray:
    """What the free amplitudes are relative to: a perfect array's response to level targets."""
    model = ArrayModel(recording.capture.geometry, recording.capture.centre_frequency_hz, "beat")
    return _response(recording, model, _sights_m(recording, places, np.zeros(1), shifts_m))


def _smoothest_fit(channels: Channels, places: RealArray) -> FreeFit:
    """Raises the polynomials' degree while the next two degrees bring anything."""
    highest = min(_HIGHEST_DEGREE, len(channels.aperture.stage_m) // 5)
    best = fit_freely(channels, places, 0)
    for degree in range(1, highest + 1):
        if degree > best.terms.shape[-1] + 1:
            break
        fit = fit_freely(channels, places, degree)
        added = len(channels.data) * (fit.terms.shape[-1] - best.terms.shape[-1])
        gain = np.sum(np.abs(best.residual) ** 2) - np.sum(np.abs(fit.residual) ** 2)
        if fit.variance < _WORTH_A_DEGREE * best.variance and (
            gain > _OVER_CHANCE * added * _local_variances(channels, places, fit).sum()
        ):
            best = fit
    return best


def _local_variances(channels: Channels, places: RealArray, fit: FreeFit) -> RealArray:
    """[place]: of the residual. Clutter is louder at the targets' own ranges than over the whole window."""
    if fit.variance < _QUIET:
        return np.full(len(places), fit.variance)
    filters = channels.aperture.gate.envelopes(channels.paths_m(places) + places[:, 2])[0]
    heard = np.abs(filters.conj() @ fit.residual[..., None])[..., 0] ** 2
    freedom = max(1 - (fit.terms.shape[-1] + 1) / heard.shape[1], 0.3)
    return np.asarray(heard.sum(axis=(0, 1)) / np.sum(np.abs(filters) ** 2, axis=(0, 1, 3)) / freedom)


def _sights_m(recording: Recording, places: RealArray, tilts: RealArray, shifts_m: RealArray) -> RealArray:
    parts = places[..., 0] - shifts_m, places[..., 1] * np.cos(tilts), places[..., 1] * np.sin(tilts)
    return np.asarray(np.stack(np.broadcast_arrays(*parts), axis=-1) + recording.centre_m)


def _best_tilt(
    recording: Recording,
    survey: Survey,
    model: ArrayModel,
    place: RealArray,
    shifts_m: RealArray,
    vectors: ComplexArray,
) -> tuple[float, float]:
    """The target's angle about the stage's axis that suits the model best, and the mismatch there."""
    tilts = tilts_of(place[None], height_phases(survey.aperture, np.zeros(1))[0])
    for _ in range(3):
        sights_m = _sights_m(recording, place, tilts[:, None], shifts_m).reshape(-1, 3)
        misses = mismatch_per_direction(
            _response(recording, model, sights_m),
            np.tile(vectors, (len(tilts), 1, 1)),
        )
        misses = misses.reshape(len(tilts), -1).mean(axis=1)
        best = int(np.argmin(misses + 1e-5 * tilts**2))
        tilt, tilts = float(tilts[best]), tilts[best] + np.ptp(tilts) / len(tilts) * np.linspace(-1, 1, 15)
    return tilt, float(misses[best])


def _break_ties(recording: Recording, survey: Survey, model: ArrayModel) -> None:
    assert survey.fit is not None
    places = survey.places.copy()
    for target, lobes in enumerate(survey.lobes):
        best = lobes.scores.max()
        tied = lobes.places[lobes.scores >= best - max(_TIED * survey.fit.variance, _TIED_SHARE * best)]
        misses = []
        for place in tied:
            trial = np.vstack([place, np.delete(places, target, axis=0)])
            relative = fit_freely(Channels.of(survey.aperture), trial, 0).amplitudes[:, 0]
            ideal = _perfect(recording, place, np.zeros(1))
            vector = relative.reshape(ideal.shape) * ideal
            misses.append(_best_tilt(recording, survey, model, place, np.zeros(1), vector)[1])
        places[target] = tied[np.argmin(misses)]
    survey.settle(places)
