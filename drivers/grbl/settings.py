"""What a bench says of an axis on a GRBL board."""

from typing import Any, Literal

from pydantic import Field, field_validator

from hil.instruments.axis import StageSettings, TurntableSettings

from ..bases.wired_axis import PortSettings


class GrblSettings(PortSettings):
    axis: Literal["X", "Y", "Z"] = "X"
    homing: Literal["switches", "manual"] = "switches"
    """`manual` is for an axis without switches: the operator confirms that it stands at its mark."""
    homing_cycle: str | None = Field(default=None, pattern="^[XYZ]{1,3}$")
    """The axes that `$H` moves, on a firmware that was rebuilt to leave some out and cannot tell so."""

    @field_validator("axis", "homing_cycle", mode="before")
    @classmethod
    def _in_capitals(cls, axis: Any) -> Any:
        return axis.upper() if isinstance(axis, str) else axis


class GrblStageSettings(GrblSettings, StageSettings):
    pass


class GrblTurntableSettings(GrblSettings, TurntableSettings):
    pass
