"""What a short slide past one reflector tells of the stage: its sense, and roughly its scale."""

import dataclasses

import numpy as np

from hil.core.capture import Capture
from hil.core.geometry import angles_deg
from hil.engine.sweeps.faults.diagnosis import geometry_misfit
from hil.engine.sweeps.reading import read_points
from hil.engine.sweeps.rig_estimate import AxisEstimate, Estimate

_LARGEST_SCALE = 4.0
_DECISIVE = 2.0  # as for a turntable: the right sense must halve the misfit of the wrong one
# Over a few degrees, coupling of -20 dB and a range that is a few centimetres off each pass for this much of scale.
_SCALE_DOUBT = 0.06


def estimate_stage(capture: Capture) -> AxisEstimate:
    """The capture's directions and ranges are those that the stage's reported positions would give."""
    points = read_points(capture.at(capture.centre_frequency_hz))
    assert points.range_m is not None
    places_m = points.range_m[:, None] * points.directions

    def misfit(scale: float) -> float:
        scaled_m = places_m * [scale, 1, 1]
        azimuth_deg, elevation_deg = angles_deg(scaled_m)
        range_m = np.linalg.norm(scaled_m, axis=1)
        return geometry_misfit(
            dataclasses.replace(points, azimuth_deg=azimuth_deg, elevation_deg=elevation_deg, range_m=range_m)
        )

    best = float(min(np.linspace(-_LARGEST_SCALE, _LARGEST_SCALE, 81), key=misfit))
    best = float(min(best + np.linspace(-0.1, 0.1, 41), key=misfit))
    least = misfit(best)
    if min(misfit(-best), misfit(0.0)) <= _DECISIVE * least + 1e-9:
        return AxisEstimate(None, None, None)
    # The misfit grows with the square of the error of scale, so what is left of it could hide this much.
    hidden = abs(best) * np.sqrt(least / (misfit(0.0) - least) / len(points))
    return AxisEstimate(
        int(np.sign(best)), Estimate(abs(best), float(np.hypot(hidden, _SCALE_DOUBT * best))), None
    )
