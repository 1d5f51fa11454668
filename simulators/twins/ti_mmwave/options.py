"""What differs between boards and firmware versions, or is not known for certain."""

from typing import Literal

from pydantic import Field

from hil.units import Degrees, Seconds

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
    profile_gain: float = Field(default=2.0, gt=0, le=1000)
    """The peak of an echo in the range profiles, over its amplitude in the samples."""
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
