"""A method for arrays that have phase shifters but no gain control."""

import numpy as np

from hil import Calibration
from hil.analysis import mismatch_db
from hil.extend import (
    ArrayModel,
    Coverage,
    Measurements,
    Method,
    Schema,
    lacks_directions,
    responses,
    unit_vectors,
)


class Options(Schema):
    bits: int | None = None
    """The phase shifters' resolution."""


def solve(measurements: Measurements, options: Options) -> Calibration:
    assert measurements.capture is not None
    sweep = responses(measurements.capture)
    directions = unit_vectors(sweep.azimuth_deg, sweep.elevation_deg)
    ideal = sweep.geometry.ideal_response(
        directions, sweep.frequency_hz, sweep.phase_convention, sweep.range_m
    )
    errors = (sweep.response / ideal).reshape(sweep.points, -1)
    # Each direction has a common factor of its own, which the leading singular vector leaves out.
    phases = np.angle(np.linalg.svd(errors, full_matrices=False)[2][0])
    if options.bits:
        step = 2 * np.pi / 2**options.bits
        phases = step * np.round(phases / step)
    gains = np.exp(1j * phases).reshape(sweep.geometry.shape)
    return Calibration(
        ArrayModel(sweep.geometry, sweep.frequency_hz, sweep.phase_convention, channel_gains=gains),
        Coverage.of(sweep.azimuth_deg, sweep.elevation_deg, measurements.capture.band_hz),
        figures={"fitted_mismatch_db": mismatch_db(ideal * gains, sweep.response)},
    )


METHOD = Method("One phase per channel, optionally quantised", Options, solve, lacks_directions)
