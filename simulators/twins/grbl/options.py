"""How GRBL boards differ, and what each firmware says of itself."""

from typing import Annotated, Literal

from pydantic import Field

from hil.units import Seconds

from ..bases.port import PortOptions

FirmwareName = Literal["grbl", "grblhal", "fluidnc"]
BANNERS = {
    "grbl": "Grbl 1.1h ['$' for help]",
    "grblhal": "GrblHAL 1.1f ['$' or '$HELP' for help]",
    "fluidnc": "Grbl 3.9 [FluidNC v3.9.0 (noradio) '$' for help]",
}


def build_info(firmware: FirmwareName, homes_to_zero: bool, homes_singly: bool) -> list[str]:
    if firmware == "fluidnc":
        return ["[VER:3.9 FluidNC v3.9.0:]", "[OPT:PHS]", "[MSG:Machine: Simulated]"]
    options = "Z" * homes_to_zero + "H" * homes_singly
    if firmware == "grblhal":
        return [
            "[VER:1.1f.20260817:]",
            f"[OPT:VNM{options}+,100,1024,3,0]",
            "[AXS:3:XYZ]",
            "[FIRMWARE:grblHAL]",
        ]
    return ["[VER:1.1h.20190830:]", f"[OPT:V{options},15,128]"]


class GrblOptions(PortOptions):
    firmware: FirmwareName = "grbl"
    homing_cycle: str | None = Field(default=None, pattern="^[XYZ]{1,3}$")
    """The axes that `$H` moves. By default the bench's statement; else all on GRBL, and those with switches."""
    single_axis_homing: bool = False
    """A GRBL build that knows `$HX`. grblHAL does with 2 added to `$22`, and FluidNC always."""
    switches: str | None = Field(default=None, pattern="^[XYZ]{0,3}$")
    """The axes that have a home switch. By default those that the bench homes with one."""
    settings: dict[int, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)
    """`$` settings by number. The others are stock, or fitted to the bench."""
    homes_to_zero: bool | None = None
    """A build with `Z` in its options. By default, only if the bench's travel is positive."""
    resets_on_open: bool = True
    boot_s: Seconds = Field(default=0.5, ge=0)
    """How long it then loses what it is sent."""
    late_start_s: Seconds = Field(default=0.0, ge=0)
    """How long it still reports Idle after accepting a move."""
    reports_while_homing: bool = False
    """As some forks do."""
    work_offset: float = 0.0
    """Of every axis, in the board's millimetres."""
    stall_alarm: bool = False
    """A closed-loop motor signals a stall on the limit input. A plain stepper's stall is invisible."""


class GrblHalOptions(GrblOptions):
    firmware: FirmwareName = "grblhal"


class FluidNcOptions(GrblOptions):
    firmware: FirmwareName = "fluidnc"
