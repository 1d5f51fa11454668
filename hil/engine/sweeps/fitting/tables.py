"""Tables smoothed over direction, with the error to expect of them."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.direction_layout import SAME_ANGLE_DEG, Cut, arc_deg, nearest
from hil.core.direction_table import DirectionTable
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S, angles_deg, unit_vectors
from hil.engine.sweeps.fitting.errors import FitError
from hil.engine.sweeps.fitting.smoothing import Smoother
from hil.engine.sweeps.fitting.tuning import Tuning
from hil.engine.sweeps.sweep import Sweep, closest_wavelengths

_MOST_CUT_NODES, _MOST_GRID_NODES = 720, 8000
_MOST_VALUES = 4_000_000
_MOST_PROBES = 500
_NOISE_TOLERANCE = 1.5
_COARSE_STEPS = 2.0
_ALIASED_CYCLES = 0.45  # a step; at a half, the ripple can vanish at every point
_FEWEST_POINTS, _SHORT_SWEEP = 5, 12
WIDEST_STEP_DEG = 30.0


@dataclass(frozen=True, eq=False)
class SmoothedTable:
    table: DirectionTable
    held_out: ComplexArray
    """The value at each point as the other points predict it."""
    error: FitError
    """The expected power of the table's error over the coverage."""
    tuning: Tuning
    noise: float
    """The part of the held-out points' error that is their own noise."""


def smoothed_table(
    sweep: Sweep, name: str, values: ComplexArray, noise: RealArray | None, tuning: Tuning | None = None
) -> SmoothedTable:
    """From values [point, ...] and the power of their noise, for a sweep of two or more points, none repeated.

    `tuning` is that of a table of like data. Over a band, the table of this name at the reference frequency sets it.
    """
    columns = values.reshape(len(values), -1)
    level = 1.0 if noise is None else max(float(noise.mean()), 1e-30)
    if made := sweep.recall(f"{name} table"):
        (kernel, ratio), made_level = made
        tuning = kernel, ratio * level / made_level
    smoother = Smoother(sweep.directions, columns, noise, tuning, is_coarse(sweep))
    sweep.keep(f"{name} table", (smoother.tuning, level))
    azimuth_deg, elevation_deg = _nodes(
        sweep, min(_MOST_GRID_NODES, max(_MOST_VALUES // columns.shape[1], 3 * len(sweep)))
    )
    nodes = unit_vectors(azimuth_deg, elevation_deg)
    tabulated = np.concatenate([smoother(part) for part in np.array_split(nodes, len(nodes) // 1000 + 1)])
    table = DirectionTable(azimuth_deg, elevation_deg, tabulated.reshape(-1, *values.shape[1:]), "spline")
    probes = np.random.default_rng(0).permutation(nodes[sweep.coverage.holds(azimuth_deg, elevation_deg)])
    error = float(smoother.variance(probes[:_MOST_PROBES] if len(probes) else sweep.directions).mean())

    # What neighbours do not share is noise where the steps are fine enough, but may else be missed detail.
    is_resolved = resolves_detail(sweep)
    if not is_resolved:
        error += max(smoother.roughness - (0 if noise is None else _NOISE_TOLERANCE * noise.mean()), 0) / 2
    # A few points can flatter a kernel. Halving the step is not believed to gain more than this.
    misses = np.sort(np.sum(np.abs(smoother.held_out - columns) ** 2, axis=1))
    between_ends = misses[:-2] if len(misses) >= 8 else misses
    most_gain = min(len(misses), 6) * (2 if is_resolved or noise is not None else 1)
    error = max(error, float(between_ends.mean() - smoother.roughness) / most_gain)
    own_noise = smoother.roughness if is_resolved else 0.0 if noise is None else float(noise.mean())
    if len(sweep) < _FEWEST_POINTS and not is_resolved:
        # So few show nothing of what lies between them, except that it varies as much as they do.
        error = max(error, (float(misses.mean()) - 2 * own_noise) / max(len(sweep) - 2, 1))
    kept_noise = min(float(smoother.variance(sweep.directions[:: len(sweep) // 100 + 1]).mean()), own_noise)
    parts = FitError.of(error, kept_noise, "interpolation") + FitError(
        near_field=_fresnel_error(sweep, smoother)
    )
    return SmoothedTable(table, smoother.held_out.reshape(values.shape), parts, smoother.tuning, own_noise)


def aliased(sweep: Sweep, positions_m: RealArray, vectors: ComplexArray, smoothed: SmoothedTable) -> FitError:
    """What to add where the steps alias even the ripple between a side's nearest elements.

    All the variation seen may then be that ripple, however smooth it looks, and the table follows none of it.
    """
    closest = closest_wavelengths(positions_m, sweep.frequency_hz)
    if not _ALIASED_CYCLES < closest * np.radians(step_deg(sweep)) < np.inf:
        return FitError()
    varied = float(np.sum(np.var(vectors, axis=0, ddof=1))) - smoothed.noise
    return FitError(interpolation=max(varied - smoothed.error.interpolation, 0))


def _fresnel_error(sweep: Sweep, smoother: Smoother) -> float:
    """At range R a pattern differs from its far field by its angular Laplacian over 2kR: Wilcox 1956's second term."""
    if sweep.range_m is None:
        return 0.0
    few = sweep.select(np.arange(0, len(sweep), len(sweep) // 100 + 1))
    at_deg, nudge_deg = np.stack([few.azimuth_deg, few.elevation_deg]), max(step_deg(sweep) / 2, 1.0)
    bend, here = np.zeros(1), smoother(few.directions)
    for axis in np.eye(2)[np.ptp(at_deg, axis=1) > 2 * nudge_deg, :, None]:
        either = (smoother(unit_vectors(*(at_deg + sense * nudge_deg * axis))) for sense in (1, -1))
        bend = bend + (sum(either) - 2 * here) / np.radians(nudge_deg) ** 2
    twice_kr = 4 * np.pi * sweep.frequency_hz / SPEED_OF_LIGHT_M_PER_S * float(np.median(sweep.range_m))
    return float(np.sum(np.abs(bend) ** 2)) / len(few) / twice_kr**2


def scaled_to_one(table: DirectionTable) -> DirectionTable:
    """A table of unit vectors, scaled so that a perfect element reads 1."""
    return dataclasses.replace(table, values=table.values * np.sqrt(table.values.shape[1]))


def sparsity_warnings(sweep: Sweep) -> list[str]:
    """For two or more distinct directions."""
    if len(sweep) >= _FEWEST_POINTS and step_deg(sweep) <= WIDEST_STEP_DEG + SAME_ANGLE_DEG:
        return []
    return [
        f"Too few angles to be sure of the table: {len(sweep)}, about {step_deg(sweep):.0f} deg apart. Ripple between "
        f"them goes unseen, so the predicted mismatch is rough. Use {_FEWEST_POINTS} or more, at most "
        f"{WIDEST_STEP_DEG:g} deg apart."
    ]


def finest_detail_deg(positions_m: RealArray, frequency_hz: float) -> float:
    """The step that samples coupling between the farthest elements, with a wavelength's margin each side."""
    width = np.linalg.norm(np.ptp(positions_m, axis=0)) * frequency_hz / SPEED_OF_LIGHT_M_PER_S
    return float(np.degrees(1 / (2 * (width + 2))))


def is_coarse(sweep: Sweep) -> bool:
    """Whether the steps miss even the ripple from near neighbours' coupling.

    A short sweep has too few points to show that it does not.
    """
    return not resolves_detail(sweep, _COARSE_STEPS if len(sweep) > _SHORT_SWEEP else 1.0)


def resolves_detail(sweep: Sweep, slack: float = 1.0) -> bool:
    sides = sweep.geometry.tx_positions_m, sweep.geometry.rx_positions_m
    return step_deg(sweep) <= slack * max(
        finest_detail_deg(side, sweep.frequency_hz) for side in sides if len(side) > 1
    )


def step_deg(sweep: Sweep) -> float:
    return float(np.median(nearest(sweep.directions, sweep.directions, 2)[0][:, 1]))


def _nodes(sweep: Sweep, most: int) -> tuple[RealArray, RealArray]:
    """Evenly spaced directions over the sweep, fine enough for a spline to follow the smoother."""

    def along(ends: tuple[float, float], spacing_deg: float) -> RealArray:
        steps = max(3, round((ends[1] - ends[0]) / spacing_deg))
        return np.linspace(*ends, steps + 1)[: steps if ends[1] - ends[0] == 360 else None]

    if cut := Cut.through(sweep.directions):
        arc = arc_deg(cut.along_deg(sweep.directions))
        along_deg = along(arc, max(min(step_deg(sweep) / 4, 1.0), (arc[1] - arc[0]) / _MOST_CUT_NODES))
        if cut.is_azimuth:
            return along_deg, np.full(len(along_deg), cut.elevation_deg)
        return angles_deg(cut.directions(along_deg))
    coverage = sweep.coverage
    area = np.ptp(coverage.azimuth_deg) * np.ptp(coverage.elevation_deg)
    spacing_deg = max(step_deg(sweep) / 4, float(np.sqrt(area / most)))
    azimuths, elevations = np.meshgrid(
        along(coverage.azimuth_deg, spacing_deg), along(coverage.elevation_deg, spacing_deg)
    )
    return azimuths.ravel(), elevations.ravel()
