"""The steps of a sequence as Python classes, and what a step of your own is made from."""

from hil.sequencer.context import RunContext
from hil.sequencer.draft import Draft
from hil.sequencer.step import Measure, Step
from hil.sequencer.steps.audit_family import AuditFamily
from hil.sequencer.steps.calibrate import Calibrate
from hil.sequencer.steps.capture import CaptureFrame
from hil.sequencer.steps.capture_network import CaptureNetwork
from hil.sequencer.steps.capture_pattern import CapturePattern
from hil.sequencer.steps.check_rig import CheckRig
from hil.sequencer.steps.identify_unit import IdentifyUnit
from hil.sequencer.steps.inspect_unit import InspectUnit
from hil.sequencer.steps.move import Move
from hil.sequencer.steps.program_unit import ProgramUnit
from hil.sequencer.steps.prompt import AskOperator
from hil.sequencer.steps.python import CallPython
from hil.sequencer.steps.sweep import Sweep
from hil.sequencer.steps.try_family import TryFamily
from hil.sequencer.steps.verify import Verify
from hil.sequencer.steps.verify_deployed import VerifyDeployed
from hil.sequencer.steps.wait import Wait
from hil.storage.points import Reading

__all__ = [
    "AskOperator",
    "AuditFamily",
    "Calibrate",
    "CallPython",
    "CaptureFrame",
    "CaptureNetwork",
    "CapturePattern",
    "CheckRig",
    "Draft",
    "IdentifyUnit",
    "InspectUnit",
    "Measure",
    "Move",
    "ProgramUnit",
    "Reading",
    "RunContext",
    "Step",
    "Sweep",
    "TryFamily",
    "Verify",
    "VerifyDeployed",
    "Wait",
]
