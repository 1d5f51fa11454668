"""Gains and coupling from a synthetic aperture before a few targets at unknown places.

J. Geiss, E. Sippel, M. Hehn, M. Vossiek, "Antenna Array Calibration Using a Sparse Scene",
IEEE Open Journal of Antennas and Propagation, 2021.
"""

from hil.core.calibration import Calibration
from hil.core.measurements import Measurements
from hil.engine.method import Method
from hil.engine.methods.sparse_scene.advice import advise
from hil.engine.methods.sparse_scene.options import SparseSceneOptions


def lacks(measurements: Measurements) -> str | None:
    capture = measurements.capture
    if capture is None or capture.samples is None:
        return "It needs FMCW 'samples', taken at several positions of a linear stage."
    if capture.stage_position_m is None:
        return "It needs 'stage_position_m', the array's shift along x at each point."
    if capture.geometry.shape == (1, 1):
        return "It needs more than one channel."
    return None


def _solve(measurements: Measurements, options: SparseSceneOptions) -> Calibration:
    """Checking a sequence and listing the methods need not wait for SciPy."""
    from hil.engine.methods.sparse_scene.solve import solve

    return solve(measurements, options)


METHOD = Method(
    summary="Gains and coupling from a linear stage before a few targets at unknown places; no chamber",
    options=SparseSceneOptions,
    solve=_solve,
    lacks=lacks,
    advise=advise,
)
