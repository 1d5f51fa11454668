"""What a bench says of a TI radar."""

import ipaddress
import os
from typing import Self

from pydantic import Field, field_validator, model_validator

from hil.errors import InputError
from hil.formats.ti.boards import find_board
from hil.formats.ti.chips import find_chip
from hil.schema import Schema
from hil.units import Metres, Seconds

from ..links.placeholders import is_placeholder


class TiSettings(Schema):
    board: str
    """As in IWR1843BOOST, IWR6843ISK or IWR6843AOP."""
    profile: str = Field(min_length=1)
    """The `.cfg` file."""
    command_port: str = Field(min_length=1)
    """The demo's command UART (`COM4`, `/dev/ttyACM0`), or `socket://host:port`."""
    data_port: str | None = Field(default=None, min_length=1)
    """Its data UART. Needed with no capture card, and to verify a calibration in the device."""
    card_address: str | None = None
    """The DCA1000's IPv4 address."""
    host_address: str | None = None
    """This computer's, on the adapter that the card is plugged into."""
    card_control_port: int = Field(default=4096, ge=1, le=65535)
    card_data_port: int = Field(default=4098, ge=1, le=65535)
    packet_gap_s: Seconds = Field(default=25e-6, ge=4.999e-6, le=500.001e-6)
    """The card's pause between packets. Lengthen it if packets are lost."""
    pitch_m: Metres | None = Field(default=None, gt=1e-3, lt=5e-3)
    """The spacing of the receivers, if it is known better than as the board's nominal half wavelength."""
    extra_commands: tuple[str, ...] = ()
    """Commands of the profile that your own build of the demo knows, and TI's does not."""
    timeout_s: Seconds = Field(default=2.0, gt=0)
    """The wait for a reply."""

    @field_validator("profile", mode="before")
    @classmethod
    def _path_as_text(cls, value: object) -> object:
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @field_validator("board")
    @classmethod
    def _known_board(cls, name: str) -> str:
        if (chip := find_chip(name)) and chip.not_driven:
            raise InputError(
                f"hil cannot drive the {name}. {chip.not_driven} Or wrap its own software with 'driver: python'."
            )
        board = find_board(name)
        if (chip := find_chip(board.platform)) and chip.not_driven:  # the cascade, by its own names
            raise InputError(f"hil cannot drive the {board.name}. {chip.not_driven}")
        if board.platform == "xWR14xx":
            raise InputError(
                f"the {board.name} cannot be driven, since SDK 3 has no demo for the xWR14xx. "
                "Record with mmWave Studio, and read the files with 'hil import'."
            )
        return board.name

    @field_validator("card_address", "host_address")
    @classmethod
    def _one_machine(cls, text: str | None) -> str | None:
        if text is None or is_placeholder(text):
            return text
        try:
            address = ipaddress.IPv4Address(text.strip())
        except ValueError:
            raise InputError(f"{text!r} is no IPv4 address. Write its four numbers, with no port.") from None
        if address.is_unspecified or address.is_multicast or address.is_reserved:
            raise InputError(
                f"{text} is not the address of one machine. Write the card's or the adapter's own."
            )
        return str(address)

    @model_validator(mode="after")
    def _has_a_way_to_capture(self) -> Self:
        if (self.card_address is None) != (self.host_address is None):
            raise InputError("a DCA1000 needs both card_address and host_address.")
        if self.card_address is None and self.data_port is None:
            raise InputError(
                "give card_address and host_address for a DCA1000, or data_port to do without one."
            )
        if self.card_address is not None and self.card_address == self.host_address:
            raise InputError("card_address and host_address are the same. The host is this computer.")
        if self.card_control_port == self.card_data_port:
            raise InputError("card_control_port and card_data_port must differ.")
        if self.command_port == self.data_port:
            raise InputError("command_port and data_port are the same. The board has two serial ports.")
        return self
