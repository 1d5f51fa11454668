"""One complex value per channel at each of a set of known directions."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.budget import ErrorTerm, total_db
from hil.core.calibration import Calibration, Figure
from hil.core.capture import Capture
from hil.core.coverage import Coverage
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S, ArrayGeometry, PhaseConvention, unit_vectors
from hil.core.mismatch import mismatch_per_direction, power_db
from hil.core.model import ArrayModel
from hil.core.plots import Plot
from hil.engine.model_plots import delay_plots, prediction_plot
from hil.engine.sweeps.chirp_band import MEAN_SQUARE_OFFSET, OVER_CHIRP, fit_over_chirp
from hil.engine.sweeps.choices import Choices
from hil.engine.verdict import USELESS_DB, judged, miss

if TYPE_CHECKING:
    from hil.engine.sweeps.band.gated import GatedBand

T = TypeVar("T")

_PER_POINT = (
    "azimuth_deg", "elevation_deg", "response", "range_m", "noise", "isolated", "echo_range_m", "origins", "rates",
    "rate_noise",
)  # fmt: skip
_MATTERS, _NOTHING = 0.1, 1e-7  # an open point is listed if it could add 0.4 dB to the prediction
BENCH_LIMIT_DB = -12.0
"""For rig and room, which a bench can mend and its own verification cannot see: a seventh of a beamwidth."""


@dataclass(frozen=True)
class OpenPoint:
    """An entry of `unchecked`, and the mismatch that a plausible error would cost."""

    power: float
    text: str


@dataclass(frozen=True, eq=False)
class Sweep:
    geometry: ArrayGeometry
    frequency_hz: float
    phase_convention: PhaseConvention
    band_hz: tuple[float, float]
    azimuth_deg: RealArray
    elevation_deg: RealArray
    response: ComplexArray
    """[point, tx, rx], each point with a common factor of its own."""
    range_m: RealArray | None = None
    noise: RealArray | None = None
    """The share of each point's power that is noise, where known."""
    isolated: ComplexArray | None = None
    spreading_exponent: float = 1.0
    far_field_error: float = 0.0
    """The mismatch that doubt about that exponent brings in the far field. No held-out point shows it."""
    echo_range_m: RealArray | None = None
    ranged_by_echo: bool = False
    """No range was stated, so `range_m` is the echo's."""
    doubts: tuple[ErrorTerm, ...] = ()
    """What the rig and the room may have done to these points, whatever is fitted to them."""
    open_points: tuple[OpenPoint, ...] = ()
    figures: dict[str, Figure] = dataclasses.field(default_factory=dict)
    arrays: dict[str, Array] = dataclasses.field(default_factory=dict)
    problems: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    plots: tuple[Plot, ...] = ()
    band: "GatedBand | None" = None
    """The other frequencies, where an analyser measured them."""
    origins: Array | None = None
    """Each point's index in that."""
    gate_doubts: tuple[ErrorTerm, ...] = ()
    """As `doubts`, but of this frequency alone."""
    choices: Choices | None = None
    rates: ComplexArray | None = None
    """[point, tx, rx] from samples: the change of the response's logarithm over the chirp, in the `beat` convention."""
    rate_noise: RealArray | None = None

    def __len__(self) -> int:
        return len(self.response)

    @cached_property
    def directions(self) -> RealArray:
        return unit_vectors(self.azimuth_deg, self.elevation_deg)

    @cached_property
    def coverage(self) -> Coverage:
        return Coverage.of(self.azimuth_deg, self.elevation_deg, self.band_hz)

    @property
    def typical_range_m(self) -> float | None:
        return None if self.range_m is None else float(np.median(self.range_m))

    @property
    def is_aside(self) -> bool:
        """Whether it is at one of a band's further frequencies, of which only the model and its error are kept."""
        return self.choices is not None and self.choices.are_settled

    def recall(self, name: str) -> Any:
        return None if self.choices is None else self.choices.recall(name)

    def keep(self, name: str, choice: T) -> T:
        return choice if self.choices is None else self.choices.keep(name, choice)

    def model(self, **parts: Any) -> ArrayModel:
        """A model of this array; with no parts, a perfect one."""
        return ArrayModel(
            self.geometry,
            self.frequency_hz,
            self.phase_convention,
            spreading_exponent=self.spreading_exponent,
            **parts,
        )

    def predicted(self, model: ArrayModel) -> ComplexArray:
        """What a model in this sweep's phase convention expects it to have measured."""
        return model.response(self.azimuth_deg, self.elevation_deg, self.range_m, self.frequency_hz)

    def mismatch(self, model: ArrayModel) -> RealArray:
        return mismatch_per_direction(self.predicted(model), self.response)

    def residual(self) -> ComplexArray:
        """[point, tx, rx] of unit norm, with the geometry divided out: Grove 2022, (21)."""
        return self._residual

    @cached_property
    def _residual(self) -> ComplexArray:
        residual = unit_norm(self.response / self.predicted(self.model()))
        residual.flags.writeable = False
        return residual

    def select(self, points: Array) -> "Sweep":
        kept = {name: value[points] for name in _PER_POINT if (value := getattr(self, name)) is not None}
        return dataclasses.replace(self, **kept)

    def noting(self, problems: list[str] | None = None, warnings: list[str] | None = None) -> "Sweep":
        return dataclasses.replace(
            self, problems=(*self.problems, *(problems or ())), warnings=(*self.warnings, *(warnings or ()))
        )

    def doubting(
        self, term: ErrorTerm, suspects: Sequence[str] = (), limit_db: float = BENCH_LIMIT_DB
    ) -> "Sweep":
        """With one more term. `suspects` explain it: as problems if it misses the limit, or else as warnings."""
        sweep = dataclasses.replace(self, doubts=(*self.doubts, term))
        if term.mismatch_db <= limit_db:
            return sweep.noting(warnings=list(suspects))
        return sweep.noting([*suspects, miss([term], limit_db)])

    def name_points(self, points: Array) -> str:
        """A phrase such as `azimuth 10, 20 deg`, for a mask or indices."""
        azimuths, elevations = (
            each[points].round(2) + 0.0 for each in (self.azimuth_deg, self.elevation_deg)
        )
        if np.ptp(self.elevation_deg) == 0:
            subject, names = "azimuth", [f"{azimuth:.4g}" for azimuth in azimuths]
        else:
            subject = "(azimuth, elevation)"
            names = [f"({az:.4g}, {el:.4g})" for az, el in zip(azimuths, elevations, strict=True)]
        more = f" and {len(names) - 5} more" if len(names) > 5 else ""
        return f"{subject} {', '.join(names[:5])} deg{more}"

    def as_capture(self) -> Capture:
        return Capture(
            self.geometry.tx_positions_m,
            self.geometry.rx_positions_m,
            self.phase_convention,
            self.frequency_hz,
            response=self.response,
            azimuth_deg=self.azimuth_deg,
            elevation_deg=self.elevation_deg,
            range_m=self.range_m,
            isolated=self.isolated,
            pivot_m=np.zeros(3),
        )

    def stamp(
        self, calibration: Calibration, fit: Sequence[ErrorTerm] | None, holds_gains: bool = True
    ) -> Calibration:
        """The calibration with what reading this sweep found, and judged if the fit's own error is known."""
        budget = [*(fit or ()), *self.doubts, *self.gate_doubts]
        if self.far_field_error:
            cause = "doubt about the amplitude taper across the array at this range"
            budget.append(ErrorTerm.of("rig", self.far_field_error, cause, "Move the target farther away."))
        calibration, over_chirp = self._over_chirp(calibration, budget if fit else None, holds_gains)
        budget += over_chirp
        predicted = 10 ** (total_db(budget) / 10) if fit else 0.0
        open_points = sorted(self.open_points, key=lambda point: -point.power)
        calibration = dataclasses.replace(
            calibration,
            figures={**calibration.figures, **self.figures},
            arrays={**calibration.arrays, **self.arrays},
            plots=(*calibration.plots, *self.plots),
            problems=(*self.problems, *calibration.problems),
            warnings=(*self.warnings, *calibration.warnings),
            unchecked=(
                *calibration.unchecked,
                *(point.text for point in open_points if point.power > _MATTERS * predicted + _NOTHING),
            ),
        )
        if not fit:
            return calibration
        # A sweep with a fault has had its say, and what is fitted to it misses for that same reason.
        return judged(calibration, budget, 0.0 if self.problems else USELESS_DB)

    def _over_chirp(
        self, calibration: Calibration, at_centre: Sequence[ErrorTerm] | None, holds_gains: bool
    ) -> tuple[Calibration, list[ErrorTerm]]:
        """With the channels' delays and slopes, and the terms that grow toward the chirp's ends."""
        if self.rates is None or self.rate_noise is None:
            return calibration, []
        where, span_hz = (
            (self.azimuth_deg, self.elevation_deg, self.range_m),
            self.band_hz[1] - self.band_hz[0],
        )
        fit = fit_over_chirp(
            calibration.model, where, self.response, self.rates, self.rate_noise, span_hz, holds_gains
        )
        plots, figures = delay_plots(fit.model.channel_delay_s), dict(calibration.figures)
        if at_centre:
            offsets = np.linspace(-0.5, 0.5, 21)
            powers = (
                10 ** (total_db(at_centre) / 10) + (fit.noise + fit.left) * offsets**2 / MEAN_SQUARE_OFFSET
            )
            curve_db = np.array([power_db(min(each, 1.0)) for each in powers])
            plots += (prediction_plot(self.frequency_hz + span_hz * offsets, curve_db, {}),)
            figures |= {
                "centre_predicted_mismatch_db": total_db(at_centre),
                "worst_predicted_mismatch_db": float(curve_db[0]),
            }
        terms = [
            ErrorTerm.of(
                "noise", fit.noise, "noise in the channels' delays and slopes", "Average more chirps."
            ),
            ErrorTerm.of(
                "model",
                fit.left,
                OVER_CHIRP,
                "Cover walls and floor near the path, use a narrower chirp, or manifold with model=coupling.",
            ),
        ]
        calibration = dataclasses.replace(
            calibration, model=fit.model, figures=figures, plots=(*calibration.plots, *plots)
        )
        return calibration, [term for term in terms if term.power > _NOTHING / 100]


def closest_wavelengths(positions_m: RealArray, frequency_hz: float) -> float:
    """The least distance between elements at different places; infinite if there are none."""
    apart_m = np.linalg.norm(positions_m[:64, None] - positions_m, axis=-1)
    return float(apart_m[apart_m > 0].min(initial=np.inf) * frequency_hz / SPEED_OF_LIGHT_M_PER_S)


def unit_norm(vectors: ComplexArray) -> ComplexArray:
    """Each of [point, ...] scaled to unit norm; zeros stay zeros."""
    norms = np.sqrt(np.sum(np.abs(vectors) ** 2, axis=tuple(range(1, vectors.ndim)), keepdims=True))
    return np.asarray(vectors / np.where(norms > 0, norms, 1))
