"""Channel vectors measured from a synthetic aperture, with no model of the array."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.engine.capture import Capture
from hil.engine.geometry import angles_deg, convert_phase
from hil.engine.methods.sparse_scene.channels import Channels, FreeFit, fit_freely
from hil.engine.methods.sparse_scene.first_guess import agree_on_lobes, height_phases, tilts_of
from hil.engine.methods.sparse_scene.options import SceneOptions
from hil.engine.methods.sparse_scene.recording import Recording
from hil.engine.methods.sparse_scene.survey import Survey
from hil.engine.methods.sparse_scene.windows import inside
from hil.engine.mismatch import mismatch_per_direction
from hil.engine.model import ArrayModel

_HIGHEST_DEGREE = 4
_WORTH_A_DEGREE = 0.97  # of the residual's variance
_TIED = 8.0  # of log likelihood
_FAINTEST = 10 ** (-17 / 10)


@dataclass(frozen=True, eq=False)
class Looks:
    """Each target seen from a few stage positions. Everything is in the `beat` convention."""

    target: Array
    """Of each look, as an index into `places`."""
    sights_m: RealArray
    """[look, 3], from the array's origin."""
    vectors: ComplexArray
    """[look, tx, rx]"""
    noise: RealArray
    """The mismatch that noise alone gives each look."""
    places: RealArray
    tilts: RealArray
    fit: FreeFit
    frequency_hz: float

    def mismatch(self, model: ArrayModel) -> RealArray:
        return mismatch_per_direction(response_towards(model, self.sights_m, self.frequency_hz), self.vectors)

    def mean(self, powers: RealArray, among: Array) -> float:
        """Looks noisier than the median count for less, or one faint target would set the figure."""
        weights = among / np.maximum(self.noise, np.median(self.noise[among]))
        return float(np.average(powers, weights=weights))


def response_towards(model: ArrayModel, sights_m: RealArray, frequency_hz: float) -> ComplexArray:
    response = model.response(*angles_deg(sights_m), np.linalg.norm(sights_m, axis=-1), frequency_hz)
    return convert_phase(response, model.phase_convention, "beat")


def measure_looks(
    recording: Recording, survey: Survey, model: ArrayModel, options: SceneOptions
) -> Looks | None:
    """`model` settles only what the stage cannot: heights, and grating lobes that fit equally well."""
    aperture = survey.aperture
    if agree_on_lobes(survey) < _TIED:
        _break_ties(recording, survey, model)
    fit = _smoothest_fit(Channels.of(aperture), survey.places)
    places = survey.places
    energy = np.where(inside(places, aperture.window_m, options), fit.energy, 0)
    chosen = np.argsort(-energy)[: options.targets]
    chosen = chosen[energy[chosen] > (0 if options.targets else _FAINTEST * energy.max())]
    if not len(chosen):
        return None
    # A polynomial's values at the Gauss nodes are independent, and least touched by the terms it lacks.
    nodes = np.polynomial.legendre.leggauss(fit.terms.shape[-1])[0]
    stops = np.round((nodes + 1) / 2 * (len(aperture.stage_m) - 1)).astype(int)
    target, position = (index.ravel() for index in np.meshgrid(chosen, stops, indexing="ij"))
    terms = fit.terms[position, target]
    relative = np.einsum("clm,lm->lc", fit.coefficients[:, target], terms)
    variance = fit.variance * np.einsum("lm,lmn,ln->l", terms, fit.covariance[target], terms).real
    shifts_m = aperture.stage_m[position]
    level = _sights_m(recording, places[target], np.zeros(len(target)), shifts_m)
    perfect = ArrayModel(model.geometry, model.frequency_hz, "beat")
    vectors = relative.reshape(-1, *model.geometry.shape) * response_towards(
        perfect, level, recording.capture.frequency_hz
    )
    tilts = np.zeros(len(places))
    for one in chosen if aperture.sees_elevation else ():
        tilts[one] = _best_tilt(
            recording, survey, model, places[one], shifts_m[target == one], vectors[target == one]
        )[0]
    noise = variance * (relative.shape[1] - 1) / np.sum(np.abs(relative) ** 2, axis=1)
    return Looks(
        target,
        _sights_m(recording, places[target], tilts[target], shifts_m),
        vectors,
        noise,
        places,
        tilts,
        fit,
        recording.capture.frequency_hz,
    )


def alone(recording: Recording, survey: Survey, looks: Looks, targets: Array) -> Capture:
    """The capture with only these targets and the residual in it: no leakage, and nothing from outside the gate."""
    capture, gated = recording.capture, looks.fit.residual + looks.fit.echoes[..., targets].sum(axis=-1)
    assert capture.chirp is not None
    samples = gated @ np.linalg.pinv(survey.aperture.gate.rows).astype(np.complex64)
    samples = np.moveaxis(samples.reshape(*capture.geometry.shape, *samples.shape[1:]), 2, 0)[:, None]
    rising = dataclasses.replace(
        capture.chirp, start_frequency_hz=capture.band_hz[0], slope_hz_per_s=abs(capture.chirp.slope_hz_per_s)
    )
    return Capture(
        recording.geometry.tx_positions_m, recording.geometry.rx_positions_m, "beat", capture.frequency_hz,
        samples=samples, chirp=rising, stage_position_m=recording.stage_m,
    )  # fmt: skip


def _smoothest_fit(channels: Channels, places: RealArray) -> FreeFit:
    """Raises the polynomials' degree while the next two degrees bring anything."""
    highest = min(_HIGHEST_DEGREE, len(channels.aperture.stage_m) // 5)
    best = fit_freely(channels, places, 0)
    for degree in range(1, highest + 1):
        if degree > best.terms.shape[-1] + 1:
            break
        if (fit := fit_freely(channels, places, degree)).variance < _WORTH_A_DEGREE * best.variance:
            best = fit
    return best


def _sights_m(
    recording: Recording, places: RealArray, tilts: RealArray, shifts_m: RealArray | float
) -> RealArray:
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
            response_towards(model, sights_m, recording.capture.frequency_hz),
            np.tile(vectors, (len(tilts), 1, 1)),
        )
        misses = misses.reshape(len(tilts), -1).mean(axis=1)
        best = int(np.argmin(misses + 1e-5 * tilts**2))
        tilt, tilts = float(tilts[best]), tilts[best] + np.ptp(tilts) / len(tilts) * np.linspace(-1, 1, 15)
    return tilt, float(misses[best])


def _break_ties(recording: Recording, survey: Survey, model: ArrayModel) -> None:
    assert survey.fit is not None
    perfect = ArrayModel(model.geometry, model.frequency_hz, "beat")
    places = survey.places.copy()
    for target, lobes in enumerate(survey.lobes):
        tied = lobes.places[lobes.scores >= lobes.scores.max() - _TIED * survey.fit.variance]
        misses = []
        for place in tied:
            trial = np.vstack([place, np.delete(places, target, axis=0)])
            relative = fit_freely(Channels.of(survey.aperture), trial, 0).amplitudes[:, 0]
            ideal = response_towards(
                perfect, _sights_m(recording, place[None], np.zeros(1), 0.0), recording.capture.frequency_hz
            )
            vector = relative.reshape(ideal.shape) * ideal
            misses.append(_best_tilt(recording, survey, model, place, np.zeros(1), vector)[1])
        places[target] = tied[np.argmin(misses)]
    survey.settle(places)
