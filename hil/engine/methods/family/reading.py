"""Reads a unit's few directions as its family's were read."""

import dataclasses

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.capture import Capture
from hil.core.coordinates import TEMPERATURE, WIDEST_CONDITION_C, describe
from hil.core.family import Family
from hil.core.geometry import convert_phase
from hil.core.measurements import Measurements
from hil.engine.methods.family.deviations import table_of
from hil.engine.methods.family.members import other_array
from hil.engine.sweeps.alignment import in_phase
from hil.engine.sweeps.reading import SweepOptions, read_sweep
from hil.engine.sweeps.repeats import merge_repeats
from hil.engine.sweeps.rig.parameters import PARTS
from hil.engine.sweeps.sweep import Sweep
from hil.errors import InputError

_MOST_DIRECTIONS, _SHOWS_ITS_RIG = 65, 17
_AS_THE_ARRAY_SEES = ", as seen from the array and not from the turntable's axis"
_NULL = 0.01  # of a channel's mean power: below it, what a near target changes is not known


def unit_sweep(measurements: Measurements, options: SweepOptions, family: Family) -> Sweep:
    """Its distinct directions within the family's coverage."""
    capture, theirs = measurements.capture, family.reference
    assert capture is not None
    if capture.has_band:
        capture = dataclasses.replace(capture, own_frequency_hz=theirs.frequency_hz)
    foreign = other_array(family, capture.geometry, capture.centre_frequency_hz)
    problems = [f"It does not belong to the family {family.label}. {foreign}"] if foreign else []
    if capture.geometry.shape != theirs.geometry.shape:
        raise InputError(f"{problems[0]} Name this design's own family.")
    on_rig = _on_the_familys_rig(capture, family)
    sweep, _ = merge_repeats(read_sweep(on_rig, options.range_window_m))
    held = family.coverage.holds(sweep.azimuth_deg, sweep.elevation_deg)
    if not held.any():
        raise InputError(f"The family holds for {family.coverage}, and no measured direction lies there.")
    warnings = []
    if not held.all():
        warnings.append(
            f"The family does not reach {sweep.name_points(~held)}, so those points were left out. "
            f"It holds for {family.coverage}{_AS_THE_ARRAY_SEES * (on_rig.pivot_m is not None)}."
        )
    kept = np.flatnonzero(held)
    if len(kept) > _MOST_DIRECTIONS:
        kept = kept[np.linspace(0, len(kept) - 1, _MOST_DIRECTIONS).round().astype(int)]
        warnings.append(
            f"Only {_MOST_DIRECTIONS} of the directions were used. angle-table would use them all."
        )
    for name, value in capture.conditions()[0][0].items():
        usual = family.coordinates.get(name, value)
        text = f"It was measured at {describe({name: value})}, and the family at {describe({name: usual})}."
        if name != TEMPERATURE and str(value).lower() != str(usual).lower():
            problems.append(f"{text} Learn a family for each.")
        elif name == TEMPERATURE and abs(float(value) - float(usual)) > WIDEST_CONDITION_C:
            warnings.append(f"{text} Its gains are fitted, but its patterns may differ with temperature.")
    return sweep.select(kept).noting(problems, warnings)


def turntable_scales(family: Family) -> RealArray:
    """Degrees turned for each reported, in azimuth and elevation, as the family's sweeps showed them."""
    return np.ones(2) if family.rig_parameters is None else 1 + family.rig_parameters[PARTS["scale"]]


def _on_the_familys_rig(capture: Capture, family: Family) -> Capture:
    """A few directions cannot show a turntable's pivot or scale. On another rig the unit then does not fit."""
    if family.rig_parameters is None or capture.points >= _SHOWS_ITS_RIG:
        return capture
    scales = turntable_scales(family)
    assert capture.azimuth_deg is not None and capture.elevation_deg is not None
    return dataclasses.replace(
        capture,
        azimuth_deg=capture.azimuth_deg * scales[0],
        elevation_deg=capture.elevation_deg * scales[1],
        pivot_m=family.pivot_m if capture.pivot_m is None else capture.pivot_m,
    )


def as_the_family_sees(sweep: Sweep, family: Family) -> ComplexArray:
    """[point, tx, rx] over a perfect array's, in the family's phase convention and the far field."""
    theirs = family.reference
    ideal = theirs.geometry.ideal_response(
        sweep.directions, sweep.frequency_hz, sweep.phase_convention, sweep.range_m
    )
    values = convert_phase(sweep.response / ideal, sweep.phase_convention, theirs.phase_convention)
    if sweep.range_m is None:
        return values
    far = table_of(family.reference, sweep.azimuth_deg, sweep.elevation_deg)
    near = in_phase(table_of(family.reference, sweep.azimuth_deg, sweep.elevation_deg, sweep.range_m), far)
    return np.asarray(values * (far * near.conj() + _NULL) / (np.abs(near) ** 2 + _NULL))
