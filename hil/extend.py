"""What a driver, a wire twin or a method of your own is made from. See docs/extending.md."""

import dataclasses

import numpy as np

from hil.bench.world import WireTwin
from hil.core.capture import Capture
from hil.core.chirp import Chirp
from hil.core.condition_choice import only_condition
from hil.core.coverage import Coverage
from hil.core.direction_table import DirectionTable
from hil.core.geometry import ArrayGeometry, unit_vectors
from hil.core.measurements import Measurements, SParameters
from hil.core.model import ArrayModel, SideModel
from hil.core.plots import Image, Plot, Series
from hil.engine.method import Method
from hil.engine.planned import PlannedCapture
from hil.engine.sweeps.reading import lacks_directions, read_sweep
from hil.errors import InputError, MotionFault, TransientFault
from hil.instruments.axis import AxisStatus, LinearStage, StageSettings, Turntable, TurntableSettings
from hil.instruments.base import Context, Identity, Instrument
from hil.instruments.chamber import Chamber, ChamberSettings
from hil.instruments.operator import Operator, Request
from hil.instruments.radar import Radar, RadarDescription
from hil.instruments.switch import RfSwitch, SwitchSettings
from hil.instruments.vna import FrequencySweep, Traces, Vna, VnaDescription, VnaSettings
from hil.schema import Schema

__all__ = [
    "ArrayGeometry",
    "ArrayModel",
    "AxisStatus",
    "Chamber",
    "ChamberSettings",
    "Chirp",
    "Context",
    "Coverage",
    "DirectionTable",
    "FrequencySweep",
    "Identity",
    "Image",
    "Instrument",
    "LinearStage",
    "Measurements",
    "Method",
    "MotionFault",
    "Operator",
    "PlannedCapture",
    "Plot",
    "Radar",
    "RadarDescription",
    "Request",
    "RfSwitch",
    "SParameters",
    "Schema",
    "Series",
    "SideModel",
    "StageSettings",
    "SwitchSettings",
    "Traces",
    "TransientFault",
    "Turntable",
    "TurntableSettings",
    "Vna",
    "VnaDescription",
    "VnaSettings",
    "WireTwin",
    "lacks_directions",
    "responses",
    "unit_vectors",
]


def responses(capture: Capture, range_window_m: tuple[float, float] | None = None) -> Capture:
    """A capture over directions as one value per channel, after the checks that our own methods make.

    A band comes back whole, with the room gated out.
    """
    if lack := lacks_directions(Measurements(capture)):
        raise InputError(lack)
    only_condition(capture, "responses")
    sweep = read_sweep(capture, range_window_m)
    if sweep.problems:
        raise InputError(" ".join(sweep.problems))
    if sweep.band is None:
        return sweep.as_capture()
    parts = [sweep.band.at(sweep, float(each)) for each in capture.frequencies_hz]
    return dataclasses.replace(
        sweep.as_capture(),
        frequency_hz=capture.frequency_hz,
        own_frequency_hz=capture.own_frequency_hz,
        response=np.stack([part.response for part in parts], axis=1),
        isolated=None if capture.isolated is None else capture.isolated[sweep.origins],
    )
