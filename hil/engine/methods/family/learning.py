"""Learns a family from the calibrations of units that were each swept in full."""

import dataclasses
import hashlib
from collections.abc import Mapping, Sequence

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.budget import ErrorTerm, merged
from hil.core.coordinates import TEMPERATURE, WIDEST_CONDITION_C
from hil.core.coverage import Coverage
from hil.core.family import Family, Tuning
from hil.core.geometry import convert_phase
from hil.core.mismatch import power_db
from hil.engine.methods.family.angles import best_angles, tuned
from hil.engine.methods.family.centring import Sampled, centred
from hil.engine.methods.family.deviations import (
    levels_db,
    table_of,
)
from hil.engine.methods.family.members import FEWEST_UNITS, Specimen, odd_ones, other_kinds, unusable
from hil.errors import InputError

MOST_UNITS = 120
_ENOUGH_UNITS = 15
_NODES_ON_A_CUT, _NODES_ACROSS = 129, 37
_LEAST_COVERED = 0.7  # of the family's directions; a unit with fewer would be mostly guessed


class _Lot:
    """The units that are still in, and why each other is out."""

    def __init__(self, specimens: Sequence[Specimen], left_out: Sequence[tuple[str, str]]) -> None:
        self.members, self.left_out = list(specimens), list(left_out)

    def drop(self, reasons: Mapping[int, str | None]) -> Array:
        """Returns the indices that stay."""
        self.left_out += [(self.members[index].name, text) for index, text in sorted(reasons.items()) if text]
        kept = [index for index in range(len(self.members)) if not reasons.get(index)]
        self.members = [self.members[index] for index in kept]
        if len(kept) < FEWEST_UNITS:
            lines = [f"{name}: {text}" for name, text in self.left_out[:10]]
            need = f"A family needs {FEWEST_UNITS} or more units, each swept in full, and {len(kept)} can be used."
            raise InputError("\n".join([need, *lines]))
        return np.array(kept)


def learn_family(
    name: str, specimens: Sequence[Specimen], left_out: Sequence[tuple[str, str]] = ()
) -> Family:
    """The specimens are oldest first. `left_out` are units that could not even be calibrated, with the reasons."""
    lot = _Lot(specimens, left_out)
    lot.drop({index: unusable(each.calibration) for index, each in enumerate(lot.members)})
    lot.drop(other_kinds(lot.members))
    lot.drop(dict.fromkeys(range(len(lot.members) - MOST_UNITS), f"Only the last {MOST_UNITS} are used."))
    coverage = _usual_coverage(lot.members)
    nodes = coverage.grid(
        _NODES_ACROSS if np.ptp(coverage.elevation_deg) and np.ptp(coverage.azimuth_deg) else _NODES_ON_A_CUT
    )
    shares = [each.calibration.coverage.holds(*nodes).mean() for each in lot.members]
    too_narrow = f"It covers too little of the others' {coverage}."
    lot.drop({index: too_narrow for index, share in enumerate(shares) if share < _LEAST_COVERED})
    convention = lot.members[0].calibration.phase_convention
    units = [Sampled.of(each.calibration, nodes, convention) for each in lot.members]
    units = [units[index] for index in lot.drop(_twins(units, lot.members))]

    def first_guess() -> ComplexArray:
        finest = _finest(lot.members)[0].calibration
        return convert_phase(table_of(finest.model, *nodes), finest.phase_convention, convention)

    found = centred(units, first_guess(), robust=True)
    units = [units[index] for index in lot.drop(odd_ones(found.deviations, levels_db(found.gains)))]
    found = centred(units, first_guess())
    if (channel_variance := found.channel_variance) is not None:
        found = centred(units, found.mean, by_elements=True)
    finest = _finest(lot.members)
    typical = min(
        finest, key=lambda each: np.linalg.norm(found.deviations[lot.members.index(each)])
    ).calibration
    reference, table_errors = typical.model.at_frequency(typical.frequency_hz), _mean_budget(finest)
    # What all their tables miss between directions is, to a new unit's point, as good as noise.
    missed, kept_noise = (
        sum(t.power for t in table_errors if t.source == name) for name in ("interpolation", "noise")
    )
    noise = max(float(np.median([each.noise for each in lot.members])), kept_noise) + missed
    mean, deviations = (
        convert_phase(each, convention, reference.phase_convention) for each in (found.mean, found.deviations)
    )
    family = Family(
        name,
        reference,
        coverage,
        *nodes,
        mean,
        deviations,
        levels_db(found.gains),
        noise,
        tuple(each.name for each in lot.members),
        Tuning(channel_variance=channel_variance),
        hashlib.sha256(mean.tobytes() + deviations.tobytes()).hexdigest(),
        table_errors=table_errors,
        unchecked=typical.unchecked,
        rig_parameters=_usual_rig(lot.members),
        coordinates=typical.coordinates,
        left_out=tuple(lot.left_out),
        warnings=_warnings(lot),
    )
    family = tuned(family)
    plans, warnings = best_angles(family), family.warnings
    if len(plans) > 2 and 2 * missed > 10 ** (plans[2].expected_mismatch_db / 10):
        warnings += (
            f"The units' sweeps are so coarse that they miss {power_db(missed):.0f} dB between their directions, and "
            "that limits the family. Learn from finer ones, as end-of-line gives with --set enough_db=-45.",
        )
    return dataclasses.replace(family, plans=plans, warnings=warnings)


def _usual_coverage(members: Sequence[Specimen]) -> Coverage:
    """What at least half of them cover, to a tenth of a degree: read-backs differ by less."""
    coverages = sorted(
        (each.calibration.coverage for each in members), key=lambda each: np.ptp(each.azimuth_deg)
    )
    ends = {
        name: tuple(
            float(end)
            for end in np.median([getattr(each, name) for each in coverages], axis=0).round(1) + 0.0
        )
        for name in ("azimuth_deg", "elevation_deg")
    }
    return dataclasses.replace(coverages[len(coverages) // 2], **ends)  # type: ignore[arg-type]


def _finest(members: Sequence[Specimen]) -> list[Specimen]:
    """The third of them that were measured in most directions, which give the mean its detail."""
    ranked = sorted(members, key=lambda each: -len(each.calibration.arrays.get("azimuth_deg", ())))
    return ranked[: max(len(members) // 3, FEWEST_UNITS)]


def _twins(units: Sequence[Sampled], members: Sequence[Specimen]) -> dict[int, str]:
    """A unit that is left out while its twin stays in would flatter every prediction."""
    firsts: dict[bytes, int] = {}
    found = {index: firsts.setdefault(unit.values.tobytes(), index) for index, unit in enumerate(units)}
    return {
        index: f"Its data is that of {members[first].name}."
        for index, first in found.items()
        if first != index
    }


def _mean_budget(members: Sequence[Specimen]) -> tuple[ErrorTerm, ...]:
    terms = (term for each in members for term in each.calibration.terms)
    return merged(
        [ErrorTerm.of(term.source, term.power / len(members), term.cause, term.cure) for term in terms]
    )


def _usual_rig(members: Sequence[Specimen]) -> RealArray | None:
    found = [rig for each in members if (rig := each.calibration.arrays.get("rig_parameters")) is not None]
    return np.median(found, axis=0) if 2 * len(found) > len(members) else None


def _warnings(lot: _Lot) -> tuple[str, ...]:
    warnings = []
    if len(lot.members) < _ENOUGH_UNITS:
        warnings.append(
            f"With {len(lot.members)} units the expected accuracy is rough, and a defect must be large to be "
            f"noticed. Learn again once there are {_ENOUGH_UNITS} or more."
        )
    temperatures_c = [
        float(c) for each in lot.members if (c := each.calibration.coordinates.get(TEMPERATURE)) is not None
    ]
    if temperatures_c and np.ptp(temperatures_c) > WIDEST_CONDITION_C:
        warnings.append(
            f"The units were measured at {min(temperatures_c):g} to {max(temperatures_c):g} degC, and what that "
            "changes counts as a way in which they differ."
        )
    return tuple(warnings)
