"""Rails and turntables on a board that runs GRBL 1.1, grblHAL or FluidNC. Any of the names drives all three."""

from hil.instruments.axis import LinearStage, Turntable

from .axis import GrblAxis
from .board import FLUIDNC, GRBLHAL
from .settings import GrblStageSettings, GrblTurntableSettings


class GrblStage(GrblAxis, LinearStage):
    """A rail on a GRBL 1.1 board."""

    Settings = GrblStageSettings


class GrblTurntable(GrblAxis, Turntable):
    """A turntable on a GRBL 1.1 board whose steps per millimetre are steps per degree."""

    Settings = GrblTurntableSettings


class GrblHalStage(GrblStage):
    """A rail on a grblHAL board."""

    maker = GRBLHAL


class GrblHalTurntable(GrblTurntable):
    """A turntable on a grblHAL board."""

    maker = GRBLHAL


class FluidNcStage(GrblStage):
    """A rail on a FluidNC board."""

    maker = FLUIDNC


class FluidNcTurntable(GrblTurntable):
    """A turntable on a FluidNC board."""

    maker = FLUIDNC
