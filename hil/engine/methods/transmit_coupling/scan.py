"""The directions to which the transmit beam is scanned, and the weights of the codes toward them."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.calibration import Figure
from hil.core.coverage import Coverage
from hil.core.geometry import ArrayGeometry, PhaseConvention, steering, unit_vectors
from hil.core.model import ArrayModel
from hil.core.plots import Plot
from hil.engine.methods.transmit_coupling.ambiguity import replica_weights
from hil.engine.methods.transmit_coupling.codes import codes
from hil.engine.methods.transmit_coupling.figures import beam_errors
from hil.engine.methods.transmit_coupling.options import TransmitCouplingOptions
from hil.engine.s_matrix.ports import ArrayNetwork, SideName
from hil.engine.sweeps.alignment import overlaps
from hil.errors import InputError

_POINTS = 121


def code_set(count: int, options: TransmitCouplingOptions) -> tuple[ComplexArray, str]:
    if options.code is not None:
        return codes(options.code, count, options.code_length), options.code
    try:
        return codes("m-sequence", count, options.code_length), "m-sequence"
    except InputError:
        return codes("cubic-alltop", count, max(options.code_length, count + 1)), "cubic-alltop"


@dataclass(frozen=True, eq=False)
class Scan:
    side: SideName
    positions_m: RealArray
    phase_convention: PhaseConvention
    azimuth_deg: RealArray
    elevation_deg: RealArray

    @classmethod
    def over(
        cls, network: ArrayNetwork, side: SideName, coverage: Coverage, convention: PhaseConvention
    ) -> "Scan":
        """In azimuth, unless the array is upright or its patterns were cut in elevation."""
        positions_m = network.positions_m(side)
        width_m, depth_m, height_m = np.ptp(positions_m, axis=0)
        azimuths_deg = coverage.azimuth_deg
        if np.ptp(azimuths_deg) == 360 and depth_m < 0.01 * max(width_m, height_m):
            azimuths_deg = (-90.0, 90.0)
        is_upright = height_m > 10 * max(width_m, depth_m)
        if np.ptp(coverage.elevation_deg) > 0 and (is_upright or np.ptp(azimuths_deg) == 0):
            angles = (
                np.full(_POINTS, np.clip(0, *azimuths_deg)),
                np.linspace(*coverage.elevation_deg, _POINTS),
            )
        else:
            angles = (
                np.linspace(*azimuths_deg, _POINTS),
                np.full(_POINTS, np.clip(0, *coverage.elevation_deg)),
            )
        return cls(side, positions_m, convention, *angles)

    def ideal(self, frequency_hz: float) -> ComplexArray:
        directions = unit_vectors(self.azimuth_deg, self.elevation_deg)
        return steering(self.positions_m, directions, frequency_hz, self.phase_convention)

    def beams(
        self, model: ArrayModel, actual: ArrayModel | None, options: TransmitCouplingOptions
    ) -> tuple[dict[str, Figure], list[Plot], ComplexArray]:
        """The figures, their plots, and the replica [direction, code]. `actual` is the array as measured."""
        ideal = self.ideal(model.frequency_hz)
        radiated = believed = self._weights(model)
        if actual is not None:
            # Measured patterns have no absolute level, so they are put on that of a perfect array.
            radiated = self._weights(actual)
            level = np.sqrt(np.mean(np.abs(radiated) ** 2)) * np.exp(1j * np.angle(np.vdot(ideal, radiated)))
            radiated = radiated / level
            believed = believed * (overlaps(radiated, believed) / overlaps(believed, believed))[:, None]
        replicas = replica_weights(believed, ideal, options.correction)
        chips, family = code_set(len(self.positions_m), options)
        basis = (
            "The array is taken to be as modelled." if actual is None else "Against the measured patterns."
        )
        is_azimuth = np.ptp(self.azimuth_deg) > 0
        angle_deg, label = (
            (self.azimuth_deg, "azimuth (deg)") if is_azimuth else (self.elevation_deg, "elevation (deg)")
        )
        figures, plots = beam_errors(
            chips, angle_deg, label, ideal, radiated, replicas, f"With {family} codes. {basis}"
        )
        if family == "ideal":  # orthogonal at zero delay alone
            figures = {name: value for name, value in figures.items() if "range_angle" not in name}
            plots = [plot for plot in plots if "Range" not in plot.title]
        return {"code": family, **figures}, plots, replicas

    def _weights(self, model: ArrayModel) -> ComplexArray:
        """[direction, code]. Gains of single virtual channels count through the first of the other side."""
        gains = model.channel_gains
        alone = ArrayModel(
            ArrayGeometry(self.positions_m, np.zeros((1, 3))),
            model.frequency_hz,
            model.phase_convention,
            getattr(model, self.side),
        )
        if gains is not None:
            alone = dataclasses.replace(alone, channel_gains=(gains if self.side == "tx" else gains.T)[:, :1])
        return alone.response(self.azimuth_deg, self.elevation_deg)[:, :, 0]
