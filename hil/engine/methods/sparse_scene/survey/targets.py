"""Finds the targets one at a time with no calibration, refining each off the grid and subtracting it."""

from dataclasses import dataclass

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.engine.methods.sparse_scene.gating.recording import WIDEST_SINE, Aperture, focuses
from hil.engine.methods.sparse_scene.options import SceneOptions
from hil.engine.methods.sparse_scene.survey.back_projection import SearchGrid
from hil.engine.methods.sparse_scene.survey.focus import OffsetPrior, Profiles, focus, from_polar, refocus
from hil.engine.methods.sparse_scene.survey.free_channels import Channels, FreeFit, fit_freely
from hil.engine.methods.sparse_scene.survey.walls import Wall, loudest_wall, without_wall

_SEARCH_CHANNELS = 12
_SHORTLIST = 16
_USUAL_TARGETS = 12
_FAINTEST = 10 ** (-20 / 10)  # of the strongest target; the joint fit looks for fainter ones
_DIFFUSE = 0.08  # of what is left: a faint echo that explains less is one of many in clutter
_FAINT = 10 ** (-11 / 10)
_MOST_WALLS = 2
_WALL_SHARE = 0.2  # of what the targets leave
_OFFSETS_M = (-0.3, 0.5)  # tried about what the options state
_OFFSET_SPREAD_M = 0.1
_DISTURBANCE = 0.01  # of a score
_LOBES = np.array([0, -1, 1, -2, 2, -3, 3])


@dataclass(frozen=True, eq=False)
class Lobes:
    """A target's place and its grating lobes, from which one channel alone can hardly tell it."""

    places: RealArray
    vectors: ComplexArray
    """[lobe, channel]"""
    penalty: RealArray
    """For an unlikely path offset, as energy."""

    @property
    def scores(self) -> RealArray:
        return np.asarray(np.sum(np.abs(self.vectors) ** 2, axis=1) - self.penalty)


class Survey:
    def __init__(self, aperture: Aperture, options: SceneOptions) -> None:
        self.walls: list[Wall] = []
        while (wall := self._search(aperture, options)) and len(self.walls) < _MOST_WALLS:
            self.walls.append(wall)
            aperture = without_wall(aperture, wall)

    def _search(self, aperture: Aperture, options: SceneOptions) -> Wall | None:
        """Finds the targets, or a wall that hides them: one louder than any point, or than what they leave."""
        self.aperture = aperture
        self.channels = Channels.of(aperture, _SEARCH_CHANNELS)
        self.grid = SearchGrid(self.channels, options.path_offset_m)
        self.prior = OffsetPrior(options.path_offset_m, _OFFSET_SPREAD_M)
        self.places: RealArray = np.empty((0, 3))
        self.lobes: list[Lobes] = []
        self.fit: FreeFit | None = None
        self._keeps_offset = False
        profiles = Profiles(aperture, self.channels.data)
        loudest = self._find_offset(profiles, stated=options.range_offset_m is not None)
        chance = 3 * self._threshold
        if len(self.walls) < _MOST_WALLS and (wall := loudest_wall(aperture, profiles, max(loudest, chance))):
            return wall
        fit = self._find_targets(max(_USUAL_TARGETS, (options.targets or 0) + 4))
        if fit is None or fit.variance < 1.2:
            return None
        least = max(_WALL_SHARE * (fit.variance - 1) * fit.residual.size, chance * fit.variance)
        return loudest_wall(aperture, Profiles(aperture, fit.residual), least)

    @property
    def _threshold(self) -> float:
        """The highest energy that noise reaches among the cells: a bound on the gamma distribution's tail."""
        count, surprise = len(self.channels.data), np.log(self.grid.cells[0].size) + 4
        return float(count + np.sqrt(2 * count * surprise) + surprise)

    @property
    def explained(self) -> float:
        """The share of the power above the noise that the targets account for."""
        if self.fit is None:
            return 0.0
        power = float(np.mean(np.abs(self.channels.data) ** 2))
        return (power - self.fit.variance) / max(power - min(self.fit.variance, 1.0), 1e-12)

    def candidates(
        self, residual: ComplexArray, variance: float, suspected: RealArray | None = None
    ) -> Lobes:
        """The likeliest places of one more target in a residual [channel, position, row]."""
        profiles = Profiles(self.aperture, residual)
        places = self.grid.peaks(profiles, self.prior.mean_m, _SHORTLIST)[0]
        return self._focused(
            profiles, places if suspected is None else np.vstack([places, suspected]), variance
        )

    def _focused(self, profiles: Profiles, places: RealArray, variance: float) -> Lobes:
        places, vectors = focus(self.channels, profiles, places, self.prior, variance, self.grid.reaches_m)
        # Echoes not yet subtracted disturb a score far more than noise does.
        doubt = max(variance, _DISTURBANCE * float(np.sum(np.abs(vectors) ** 2, axis=1).max()))
        return Lobes(places, vectors, doubt * self.prior.cost(places))

    def _find_offset(self, profiles: Profiles, stated: bool) -> float:
        """With the wrong offset, echoes focus at one range and arrive from another, and the image is empty.

        Gives the energy of the loudest point.
        """
        step_m = 0.6 * self.aperture.gate.bin_path_m
        steps = np.arange(round(_OFFSETS_M[0] / step_m), round(_OFFSETS_M[1] / step_m) + 1)
        variance = float(np.mean(np.abs(self.channels.data) ** 2)) + 1e-12
        peaks = [self.grid.peaks(profiles, self.prior.mean_m + step * step_m, 6) for step in steps]
        heights = np.array([height[0] for _, height in peaks])
        if stated and heights[steps == 0][0] > 0.75 * heights.max():
            self._keeps_offset = True
            return 1.3 * float(heights.max())  # the grid straddles its peaks
        found = self._focused(profiles, np.concatenate([places for places, _ in peaks]), variance)
        self.prior = OffsetPrior(float(found.places[found.scores.argmax(), 2]), _OFFSET_SPREAD_M)
        return float(found.scores.max())

    def _find_targets(self, most: int) -> FreeFit | None:
        residual, threshold = self.channels.data, self._threshold
        variance = float(np.mean(np.abs(residual) ** 2)) + 1e-12
        most = min(most, residual[0].size // 12)
        while len(self.places) < most:
            found = self.candidates(residual, variance)
            best = found.scores.argmax()
            strongest = self.fit.energy.max() if self.fit else 0
            diffuse = min(_DIFFUSE * (variance - 1) * residual.size, _FAINT * strongest)
            if found.scores[best] < max(threshold * variance, _FAINTEST * strongest, diffuse):
                break
            self.places = np.vstack([self.places, found.places[best]])
            self.fit = fit_freely(self.channels, self.places)
            self.places = refocus(self.aperture, self.places, self.fit, self.prior)
            residual, variance = self.fit.residual, self.fit.variance
        for _ in range(3):
            if self.fit is None or not self._choose_lobes(threshold):
                break
        return self.fit

    def _choose_lobes(self, threshold: float) -> bool:
        """Looks at each target again with the others removed. Says whether anything changed."""
        fit = fit_freely(self.channels, self.places)
        kept = fit.energy > max(threshold * fit.variance / 2, _FAINTEST * fit.energy.max() / 2)
        kept[fit.energy.argmax()] = True
        if not kept.all():
            self.places = self.places[kept]
            fit = fit_freely(self.channels, self.places)
        self.places = refocus(self.aperture, self.places, fit, self.prior)
        by_offset = np.argsort(self.places[:, 2])
        weight = np.cumsum(np.sqrt(fit.energy[by_offset]))
        median_m = float(self.places[by_offset[np.searchsorted(weight, weight[-1] / 2)], 2])
        if not self._keeps_offset or np.ptp(self.places[:, 2]) < _OFFSET_SPREAD_M / 2:
            self.prior = OffsetPrior(median_m, _OFFSET_SPREAD_M)
        self.lobes = []
        for place, echo in zip(self.places, np.moveaxis(fit.echoes, -1, 0), strict=True):
            profiles = Profiles(self.aperture, fit.residual + self.aperture.as_data(echo, 1))
            lobes = grating_lobes(self.aperture, place)
            found = self._focused(profiles, lobes, max(fit.variance, 1e-4 * float(fit.energy.max())))
            found.places[0] = place
            self.lobes.append(found)
        choices = [int(lobes.scores.argmax()) for lobes in self.lobes]
        self.fit = fit
        if any(choices):
            self.settle(np.array([lobes.places[at] for lobes, at in zip(self.lobes, choices, strict=True)]))
        return any(choices)

    def settle(self, places: RealArray, steps: int = 2) -> None:
        for _ in range(steps):
            self.fit = fit_freely(self.channels, places)
            places = refocus(self.aperture, places, self.fit, self.prior)
        self.places = places


def lobe_spacing(aperture: Aperture) -> float:
    """In the sine of the azimuth."""
    steps_m = np.diff(aperture.stage_m)
    return aperture.wavelength_m / (
        2 * float(np.median(steps_m[steps_m > min(aperture.wavelength_m / 20, steps_m.max() / 2)]))
    )


def grating_lobes(aperture: Aperture, place: RealArray, orders: Array = _LOBES) -> RealArray:
    """The place itself, and those with the same delay whose phase differs by whole turns at each step."""
    range_m = np.hypot(place[0], place[1])
    sines = place[0] / range_m + orders * lobe_spacing(aperture)
    sines = sines[(np.abs(sines) < WIDEST_SINE) | (orders == 0)]
    # Keeping the curvature moves the range. An aperture too short to feel it should keep the range instead.
    feels_curvature = focuses(2 * aperture.stage_m[-1], aperture.wavelength_m, range_m)
    ranges_m = (
        range_m * (1 - sines**2) / (1 - sines[0] ** 2) if feels_curvature else np.full_like(sines, range_m)
    )
    return from_polar(sines, ranges_m, place[2] + 2 * (range_m - ranges_m))
