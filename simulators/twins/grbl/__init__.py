"""The wire twins of boards that run GRBL, grblHAL and FluidNC."""

from ..bases.motion import AxisTwin
from .board import Board
from .options import FluidNcOptions, GrblHalOptions, GrblOptions


class GrblTwin(AxisTwin):
    Options = GrblOptions
    controller_type = Board


class GrblHalTwin(GrblTwin):
    Options = GrblHalOptions


class FluidNcTwin(GrblTwin):
    Options = FluidNcOptions
