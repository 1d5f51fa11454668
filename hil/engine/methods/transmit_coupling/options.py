"""The options of the transmit-coupling method."""

from typing import Annotated, Literal

from pydantic import Field

from hil.engine.methods.transmit_coupling.ambiguity import Correction
from hil.engine.methods.transmit_coupling.codes import CodeFamily
from hil.engine.s_matrix.ports import SideName
from hil.engine.sweeps.reading import SweepOptions
from hil.units import Hertz


class TransmitCouplingOptions(SweepOptions):
    frequency_hz: Annotated[Hertz, Field(gt=0)] | None = None
    """One frequency, instead of the capture's band or the S-matrix's."""
    coupling: Literal["full", "neighbours"] = "full"
    """The whole matrix, or adjacent elements alone as in the paper."""
    patterns: Literal["embedded", "isolated", "none"] = "embedded"
    """What to take from a capture: its responses, its `isolated` patterns, or nothing but a score."""
    side: SideName | None = None
    """Whose elements the ports are, where both sides have as many. The default is tx."""
    radiator: Literal["current", "voltage"] = "current"
    """What an element radiates in proportion to: its current (dipoles, I - S) or its voltage (slots, I + S)."""
    code: CodeFamily | None = None
    """The codes for the figures. The default is m-sequences, if there are enough of that length."""
    code_length: int = Field(255, ge=3, le=4095)
    correction: Correction = "divide"
    """How the replica is changed. `subtract` is the paper's."""
