"""What a user may say about a sparse scene. Everything left out is found from the data."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hil.schema import Schema
from hil.units import Metres

Coupling = Literal["toeplitz", "full", "diagonal"]
MOST_TARGETS = 40
_LARGEST_RADIUS_M = 0.5
_LARGEST_OFFSET_M = 30.0


class SceneOptions(Schema):
    targets: Annotated[int, Field(ge=1, le=MOST_TARGETS)] | None = None
    """How many targets stand in the window."""
    range_window_m: tuple[Metres, Metres] | None = None
    """The nearest and the farthest that a target may be from the aperture's centre."""
    sphere_radius_m: Metres | None = None
    """Leave it out for corner reflectors."""
    range_offset_m: Metres | None = None
    """What the radar's own delays add to the two-way path: twice the bias of a range."""

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if self.range_window_m and not 0 <= self.range_window_m[0] < self.range_window_m[1]:
            raise ValueError(
                f"range_window_m is [near, far] with 0 <= near < far, not {list(self.range_window_m)}."
            )
        if not 0 <= (self.sphere_radius_m or 0) <= _LARGEST_RADIUS_M:
            raise ValueError(
                f"sphere_radius_m should be 0 to {_LARGEST_RADIUS_M} m, not {self.sphere_radius_m:g} m. "
                "Write its unit, as in '40 mm'."
            )
        if abs(self.range_offset_m or 0) > _LARGEST_OFFSET_M:
            raise ValueError(
                f"range_offset_m of {self.range_offset_m:g} m is no radar's delay. Write its unit, as in '115 mm'."
            )
        return self

    @property
    def path_offset_m(self) -> float:
        """What is known of an echo's path beyond the way to the target's centre and back: Geiss 2021, (43)."""
        return (self.range_offset_m or 0.0) - 2 * (self.sphere_radius_m or 0.0)


class SparseSceneOptions(SceneOptions):
    coupling: Coupling | None = None
    """Left out, the data decides, and may give each element a pattern of its own as well."""
    solver: Literal["ml", "acs"] = "ml"
    """`ml` is the off-grid joint fit; `acs` is the paper's alternating convex search."""
    shrinkage: Annotated[float, Field(gt=0, le=2)] = 1.0
    """For `acs`: k of the paper's (30). Its authors, who could only guess the targets' size, used 0.75."""
