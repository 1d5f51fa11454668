"""What differs between boards and firmware versions, or is not known for certain."""

from typing import Literal

from pydantic import Field

from hil.units import Decibels, Degrees, Seconds

from ..bases.port import PortOptions


class TiOptions(PortOptions):
    platform: Literal["xWR16xx", "xWR18xx", "xWR64xx", "xWR68xx"] | None = None
    """The demo that is flashed. By default it is the board's own."""
    sdk: str = Field(default="03.05.00.04", pattern=r"^[0-9]{2}(\.[0-9]{2}){3}$")
    """Before 03.05 there is no `calibData`."""
    junk_at_boot: bool = False
    """Stray bytes lie in the line buffer, and spoil the first command."""
    halts_at_start: bool = False
    """Every `sensorStart` ends in an assertion."""
    odd_slopes: Literal["kept", "rounded-down"] = "kept"
    """What a 60 GHz chip makes of an odd number of slope steps."""
    boot_phase_spread_deg: Degrees = Field(default=0.0, ge=0)
    """The standard deviation of the phase that each receiver gains at a reboot."""
    steps_at_point: int | None = Field(default=None, ge=0)
    """From the start for this point of a run on, the chip's own calibration has stepped the common gain."""
    gain_step_db: Decibels = Field(default=2.0, ge=-20, le=20)
    phase_step_deg: Degrees = 25.0
    profile_gain: float | None = Field(default=None, gt=0, le=1000)
    """An echo's peak in the range FFT, over its amplitude in the samples. By default the firmware's own."""
    lock_s: Seconds = Field(default=0.012, ge=0)
    """How long after its reset the card misses what the radar sends."""
    empty_point_list: bool = False
    """Sends the item of detected points although there are none."""
    tail: Literal["short", "padded"] = "short"
    """The card's last packet."""
    tail_delay_s: Seconds = Field(default=2.0, ge=0)
    """How long the card holds that back, in real time."""
    stop_sends_tail: bool = False
    start_zeroes_counters: bool = True
    """If not, only a reset of the card does."""
    deaf_requests: int = Field(default=0, ge=0)
    """How many requests the card ignores after it is configured."""
    shuffles_packets: bool = False
    """Some packets come late, and some twice."""
