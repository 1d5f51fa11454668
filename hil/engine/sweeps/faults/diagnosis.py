"""Whether the phases follow the stated geometry and angles, and if not, which slip would explain them.

A table absorbs any error in either and still fits its own data, so this is the only check on them.
"""

from dataclasses import replace

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.budget import ErrorTerm
from hil.core.direction_layout import nearest
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S, ArrayGeometry
from hil.core.mismatch import mismatch_per_direction, power_db
from hil.engine.sweeps.alignment import common_vector, phase_misfit
from hil.engine.sweeps.faults.channels import erratic_channels, miswired_elements
from hil.engine.sweeps.faults.slips import slips
from hil.engine.sweeps.repeats import merge_repeats
from hil.engine.sweeps.sweep import Sweep, unit_norm

_MOST_POINTS, _MOST_ELEMENTS = 48, 64
_SHARE_OF_CHANCE = 0.55  # of the misfit that noise gives; the measured QCA6310 has 0.15
_ONE_PLACE_WAVELENGTHS = 0.03  # across which the phase moves by 0.2 rad at most
_ALIKE = 0.3  # a mismatch between neighbours; noise on even two channels gives 0.5
_LOWEST_HZ = 3e3  # where radio begins: below it, the number is in GHz or MHz


def _spacings(geometry: ArrayGeometry, frequency_hz: float) -> RealArray:
    """In wavelengths, between the elements of each side; of a large one, between its first."""
    sides = geometry.tx_positions_m[:256], geometry.rx_positions_m[:256]
    apart_m = [np.linalg.norm(side[:, None] - side, axis=-1)[np.triu_indices(len(side), 1)] for side in sides]
    return np.asarray(np.concatenate(apart_m) * frequency_hz / SPEED_OF_LIGHT_M_PER_S)


def implausible_geometry(geometry: ArrayGeometry, frequency_hz: float) -> str | None:
    """A sentence if the elements are far too far apart to be an array, or the frequency is no radio's."""
    spacings = _spacings(geometry, frequency_hz)
    closest = spacings[spacings > 0].min() if spacings.any() else 0.0
    if closest > 12 or frequency_hz < _LOWEST_HZ:
        return (
            f"The closest elements are {closest:.3g} wavelengths apart at {frequency_hz / 1e9:.4g} GHz. "
            "Check that the positions are in metres and the frequency in Hz."
        )
    return None


def with_diagnosis(sweep: Sweep) -> Sweep:
    distinct = merge_repeats(sweep)[0]
    implausible = implausible_geometry(sweep.geometry, sweep.frequency_hz)
    few = distinct.select(np.random.default_rng(0).permutation(len(distinct))[:_MOST_POINTS])
    if (len(few) - 1) * (few.response[0].size - 1) < 3:
        return sweep.noting([implausible] if implausible else [])
    misfit = geometry_misfit(few)
    tried = (slip for slip in slips(few) if misfit > slip.least_misfit)
    explanations = [
        (better, slip) for slip in tried if (better := geometry_misfit(slip.undone)) < misfit / slip.gain
    ]
    if explanations:
        least, likeliest = min(explanations, key=lambda pair: pair[0])
        causes = [slip.cause for better, slip in explanations if better <= 1.05 * least + 1e-9]
        text = (
            f"The phases fit the stated geometry to {power_db(misfit):.1f} dB, but to {power_db(least):.1f} dB "
            f"if {', or if '.join(causes[:3])}."
        )
        cost = float(mismatch_per_direction(_read_as(few, likeliest.undone), few.response).mean())
        cause, cure = "a wrong description of the sweep", "Correct that and calibrate again."
        return sweep.doubting(ErrorTerm.of("rig", max(cost, misfit - least), cause, cure), [text])
    shares = np.abs(unit_norm(few.response)) ** 2
    chance = (1 - float(np.mean(np.sum(shares**2, axis=(1, 2))))) * (1 - 1 / len(few))
    if implausible and (len(few) < 5 or misfit > 0.2 * chance):
        return sweep.noting([implausible])
    if _spacings(sweep.geometry, sweep.frequency_hz).min() < _ONE_PLACE_WAVELENGTHS:
        return sweep.noting(_faults_without_geometry(distinct))
    if misfit > _SHARE_OF_CHANCE * chance and not miswired_elements(distinct):
        term = ErrorTerm.of(
            "rig", misfit, "phases that do not follow the geometry", "Check the sweep's description."
        )
        return sweep.doubting(term, [_unexplained(distinct, misfit)])
    return sweep.noting(miswired_elements(distinct) or erratic_channels(distinct))


def _ideal(sweep: Sweep) -> ComplexArray:
    return sweep.geometry.ideal_response(
        sweep.directions, sweep.frequency_hz, sweep.phase_convention, sweep.range_m
    )


def _read_as(stated: Sweep, undone: Sweep) -> ComplexArray:
    """What the array would have answered to the stated sweep, if the other description is the true one."""
    return np.asarray(undone.response / _ideal(undone) * _ideal(stated))


def geometry_misfit(sweep: Sweep) -> float:
    geometry = sweep.geometry
    if max(geometry.shape) > _MOST_ELEMENTS:
        tx, rx = (np.random.default_rng(0).permutation(size)[:_MOST_ELEMENTS] for size in geometry.shape)
        few = ArrayGeometry(geometry.tx_positions_m[tx], geometry.rx_positions_m[rx])
        sweep = replace(sweep, geometry=few, response=sweep.response[:, tx][:, :, rx])
    return phase_misfit(sweep.response, _ideal(sweep))


def _faults_without_geometry(sweep: Sweep) -> list[str]:
    """Elements at one place, such as crossed loops, tell directions by their patterns, whose phase may be anything."""
    everywhere = np.broadcast_to(common_vector(sweep.response), sweep.response.shape)
    next_door = nearest(sweep.directions, sweep.directions, 2)[1][:, 1]
    varied, stepped = (
        mismatch_per_direction(each, sweep.response).mean()
        for each in (everywhere, sweep.response[next_door])
    )
    if len(sweep) >= 8 and varied < stepped:
        return [
            "The response changes no more over the sweep than from one direction to the next. "
            "The data is noise, or the turntable stood still."
        ]
    return []


def _unexplained(sweep: Sweep, misfit: float) -> str:
    text = f"Geometry and one phase per channel fit the data to only {power_db(misfit):.1f} dB"
    next_door = nearest(sweep.directions, sweep.directions, 2)[1][:, 1]
    raw, residual = sweep.response, sweep.residual()
    if (
        min(np.median(mismatch_per_direction(values[next_door], values)) for values in (raw, residual))
        < _ALIKE
    ):
        return (
            f"{text}, though it varies smoothly. The positions, their order, the frequency or the angles "
            "are wrong, or the echo is not the target's."
        )
    return (
        f"{text}, and neighbouring directions do not resemble each other. The data is noise, "
        "or its points, channels or positions are in another order than stated."
    )
