"""Calibrates a unit from a few directions, by what is known of its design."""

from hil.engine.method import Method
from hil.engine.methods.family.solve import FamilyOptions, solve_unit
from hil.engine.sweeps.reading import lacks_directions

METHOD = Method(
    "One unit of a known design from a few directions, with a family from 'hil learn'",
    FamilyOptions,
    solve_unit,
    lacks_directions,
    takes_band=True,
)
