"""The reflectors in the room. The room's axes are the array's when every axis of the bench is at 0."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hil.arrays import RealArray
from hil.errors import InputError
from hil.schema import Schema
from hil.units import Decibels, Degrees, Metres


class TargetSpec(Schema):
    """One reflector, or `count` of them spread at random over the spans given as [from, to]."""

    shape: Literal["sphere", "corner", "point"] = "point"
    size_m: Metres | None = Field(default=None, gt=0)
    """A sphere's radius or a trihedral corner's edge."""
    cross_section_db: Decibels | None = None
    """Relative to a square metre. It defaults to what shape and size give."""
    range_m: Metres | tuple[Metres, Metres]
    azimuth_deg: Degrees | tuple[Degrees, Degrees] = 0.0
    elevation_deg: Degrees | tuple[Degrees, Degrees] = 0.0
    seen_from_m: Metres | tuple[Metres, Metres] = 0.0
    """The stage position from which range and direction count; of a span, its middle."""
    second_echo_db: Decibels | None = Field(default=None, le=0)
    """Gives each a weaker echo from a little behind and below it, as from its stand, so that no two have one shape."""
    count: int = Field(default=1, ge=1, le=1000)

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if self.size_m is None and (self.shape == "sphere" or self.cross_section_db is None):
            raise InputError("a sphere needs size_m; a corner or point needs size_m or cross_section_db.")
        if np.min(self.range_m) <= 0:
            raise InputError("range_m must be above 0.")
        return self

    def cross_section_m2(self, wavelength_m: float) -> float:
        if self.cross_section_db is not None:
            return float(10 ** (self.cross_section_db / 10))
        assert self.size_m is not None
        if self.shape == "corner":
            return 4 * np.pi * self.size_m**4 / (3 * wavelength_m**2)
        return np.pi * self.size_m**2


@dataclass(frozen=True, eq=False)
class Reflector:
    spec: TargetSpec
    centre_m: RealArray
    level_db: float = 0.0
    """Against what its spec gives."""

    def amplitude_m(self, wavelength_m: float) -> float:
        """The root of its cross-section."""
        return float(np.sqrt(self.spec.cross_section_m2(wavelength_m)) * 10 ** (self.level_db / 20))

    @property
    def radius_m(self) -> float:
        """How far before its centre it reflects."""
        return (self.spec.size_m or 0.0) if self.spec.shape == "sphere" else 0.0


def place(specs: Sequence[TargetSpec], rng: np.random.Generator) -> list[Reflector]:
    reflectors = []
    for spec in specs:
        ranges_m = _spread(spec.range_m, spec.count, rng)
        azimuths = np.radians(_spread(spec.azimuth_deg, spec.count, rng))
        elevations = np.radians(_spread(spec.elevation_deg, spec.count, rng))
        ground_m = ranges_m * np.cos(elevations)
        across_m = ground_m * np.sin(azimuths) + np.mean(spec.seen_from_m)
        centres_m = np.column_stack([across_m, ground_m * np.cos(azimuths), ranges_m * np.sin(elevations)])
        reflectors += [Reflector(spec, centre_m) for centre_m in centres_m]
    for first in [each for each in reflectors if each.spec.second_echo_db is not None]:
        beside_m = rng.uniform((-0.02, 0.03, -0.1), (0.02, 0.15, 0.0))
        reflectors.append(Reflector(first.spec, first.centre_m + beside_m, first.spec.second_echo_db or 0.0))
    return reflectors


def _spread(span: float | tuple[float, float], count: int, rng: np.random.Generator) -> RealArray:
    """One value near the middle of each of `count` equal parts, as a person would spread things out."""
    start, end = span if isinstance(span, tuple) else (span, span)
    return start + (end - start) * (rng.permutation(count) + rng.uniform(0.2, 0.8, count)) / count
