"""What lies between an analyser's calibrated port and an antenna, as a bench file states it."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from hil.core.geometry import ArrayGeometry
from hil.errors import InputError
from hil.instruments.base import Context
from hil.schema import Schema
from hil.units import Decibels, Seconds

PROBE = "probe"
_LONGEST_DELAY_S = 1e-5


def _terminal(name: Any) -> str:
    tidy = str(name).strip().lower()
    if not re.fullmatch(rf"[rt]x[1-9][0-9]{{0,3}}|{PROBE}", tidy):
        raise InputError(f"{name!r} is no terminal. Write rx1, rx2, ... or tx1, tx2, ... or {PROBE}.")
    return tidy


Terminal = Annotated[str, BeforeValidator(_terminal)]
"""An element's connector, counted from 1 in the order of the bench's array, or the probe antenna's."""


class RfPath(Schema):
    """A measured two-port, or a matched line. With neither, the calibration reaches the terminal itself."""

    file: str | None = None
    """Touchstone, with port 1 toward the analyser. `{port}` and `{terminal}` in the name are filled in."""
    loss_db: Decibels = Field(default=0.0, ge=-100, le=100)
    """One way."""
    delay_s: Seconds = 0.0
    """One way."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.file is not None and (self.loss_db or self.delay_s):
            raise InputError("give either file, or loss_db and delay_s.")
        if abs(self.delay_s) > _LONGEST_DELAY_S:
            raise InputError(f"a delay of {self.delay_s:g} s is no cable's. Add the unit, as in '4.2 ns'.")
        return self


class Lead(Schema):
    """Where a port or a switch's throw leads. The terminal's name alone will do."""

    terminal: Terminal
    path: RfPath | None = None

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any) -> dict[str, Any]:
        return {"anyOf": [{"type": "string"}, super().__get_pydantic_json_schema__(core_schema, handler)]}

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"terminal": given} if isinstance(given, str) else given

    def located(self, port: int, default: RfPath, context: Context) -> RfPath:
        """Its path, with the file's full name. Raises InputError if that or the terminal does not exist."""
        if context.geometry and self.terminal != PROBE:
            known = terminals_of(context.geometry, self.terminal[:2])
            if self.terminal not in known:
                raise InputError(f"port {port} leads to {self.terminal}, but the array ends at {known[-1]}.")
        path = self.path or default
        if path.file is None:
            return path
        file = context.folder / path.file.replace("{port}", str(port)).replace("{terminal}", self.terminal)
        if not file.is_file():
            raise InputError(f"there is no {file} for the path from port {port} to {self.terminal}.")
        return RfPath(file=str(file))


def terminals_of(geometry: ArrayGeometry, side: str) -> list[str]:
    return [f"{side}{number + 1}" for number in range(geometry.shape[side == "rx"])]


def files_of(paths: Iterable[RfPath]) -> list[Path]:
    return list(dict.fromkeys(Path(path.file) for path in paths if path.file))
