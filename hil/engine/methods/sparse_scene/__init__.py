"""Gains and coupling from a synthetic aperture before a few targets at unknown places.

J. Geiss, E. Sippel, M. Hehn, M. Vossiek, "Antenna Array Calibration Using a Sparse Scene",
IEEE Open Journal of Antennas and Propagation, 2021.
"""

from hil.engine.method import Method
from hil.engine.methods.sparse_scene.advice import advise
from hil.engine.methods.sparse_scene.options import SparseSceneOptions
from hil.engine.methods.sparse_scene.solve import lacks, solve

METHOD = Method(
    summary="Gains and coupling from a linear stage before a few targets at unknown places; no chamber",
    options=SparseSceneOptions,
    solve=solve,
    lacks=lacks,
    advise=advise,
)
