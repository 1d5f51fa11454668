"""A controller's commands and replies, as a bench file describes them."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from hil.errors import InputError
from hil.instruments.axis import StageSettings, TurntableSettings
from hil.schema import Schema
from hil.units import NUMBER_OR_TEXT, Seconds, quantity

from ..bases.motion_controller import NUMBER, decimal
from ..bases.wired_axis import PortSettings

_FIELD = re.compile(r"\{(position|speed)(?::(\+?)(0[1-9])?(?:\.([0-9])f|d))?\}")
_PLACES = 3  # of a field that states none


def _line(text: str) -> str:
    if not (text.strip() and text.isascii() and text.isprintable() and len(text) <= 200):
        raise InputError(f"{text!r:.60} is not one line of plain ASCII. Put the end of a line in line_end.")
    if "{" in (rest := _FIELD.sub("", text)) and re.search(r"\{\w*(:[^{}\s]*)?\}", rest):
        raise InputError(
            f"{text!r:.60} has an unknown field. Write {{position}} or {{speed}}, if need be with a format, as in "
            "{position:.1f}, {position:d} or {position:03d}."
        )
    return text


Line = Annotated[str, AfterValidator(_line)]


def filled(template: str, **values: float) -> str:
    def number(field: re.Match[str]) -> str:
        value = float(decimal(values[field[1]], places := _places(field)))
        return f"{value:{field[2] or ''}{field[3] or ''}.{places}f}"

    return _FIELD.sub(number, template)


def resolution(template: str) -> float:
    """The least change of position that a command can express."""
    return max(10.0 ** -_places(field) for field in _FIELD.finditer(template) if field[1] == "position")


def _places(field: re.Match[str]) -> int:
    return int(field[4] or (0 if ":" in field[0] else _PLACES))


def matching(template: str, line: str) -> re.Match[str] | None:
    """The first `{position}` is the group 1. `*` stands for any text, and blanks may be more or fewer."""
    pattern = ""
    for piece in re.split(r"(\{position[^}]*\}|\{speed[^}]*\}|\*+| +)", template.strip()):
        if _FIELD.fullmatch(piece):
            # A wildcard beside the number must not take its sign or any of its digits.
            number = f"({NUMBER})" if piece.startswith("{position") else NUMBER
            pattern += rf" *(?<![-+0-9.]){number}(?![0-9])"
        else:
            pattern += {"*": "[ -~]*?", " ": " *"}.get(piece[:1], re.escape(piece))
    return re.fullmatch(pattern, line[:400])


class Command(Schema):
    """The command alone will do, if nothing answers it."""

    send: Line
    reply: Line | None = None
    """The line that answers it at once."""

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any) -> dict[str, Any]:
        return {"anyOf": [{"type": "string"}, super().__get_pydantic_json_schema__(core_schema, handler)]}

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, given: Any) -> Any:
        return {"send": given} if isinstance(given, str) else given


class MotionCommand(Command):
    done: Line | None = None
    """The line that comes when the motion has ended. Nothing is asked until then."""


class Question(Schema):
    send: Line
    reply: Line


class MotionQuestion(Schema):
    send: Line
    busy: Line
    """The reply in motion."""
    idle: Line
    """The reply at rest."""


class TextSettings(PortSettings):
    move: MotionCommand
    """An absolute move, as in `GOTO {position:.2f}`."""
    position: Question
    """Its reply holds `{position}`."""
    stop: Command | None = None
    """Without it, the axis is sent to where it is."""
    home: MotionCommand | None = None
    """Seeks position 0. Without it, and unless `absolute`, the operator brings the axis to a mark."""
    moving: MotionQuestion | None = None
    identify: Question | None = None
    """Another device at that port is then refused."""
    setup: tuple[Command, ...] = ()
    """Sent before homing, as to enable the motor or set its `{speed}`."""
    absolute: bool = False
    """Whether the position is right from power-up, as an absolute encoder's is."""
    banner: Line | None = None
    """What it prints when it boots."""
    fault: Line | None = None
    """What it prints, asked or not, at a stall or limit."""
    line_end: str = Field(default="\n", min_length=1, max_length=4, pattern=r"^[\x00-\x7f]+$")
    reply_end: str = Field(default="\n", min_length=1, max_length=4, pattern=r"^[\x00-\x7f]+$")
    boot_s: Seconds = Field(default=2.0, ge=0, le=60)
    """The wait after opening the port, which reboots an Arduino."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for name, text in (("move", self.move.send), ("the reply of position", self.position.reply)):
            if "{position" not in text:
                raise InputError(
                    f"{name} needs {{position}} where the number stands. Put the text in quotes."
                )
        for each in (self.position, self.stop, self.home, self.moving, self.identify, *self.setup):
            if each and "{position" in each.send:
                raise InputError(f"'{each.send}' has no position to send. Only move takes {{position}}.")
        if self.home and not (self.home.done or self.moving):
            raise InputError(
                "nothing would show that homing has ended. Give home a 'done' line, or add 'moving'."
            )
        if "\\" in self.line_end + self.reply_end:
            raise InputError('write the end of a line in double quotes, as in "\\r\\n".')
        return self


class TextStageSettings(TextSettings, StageSettings):
    unit: Annotated[float, quantity("m", bare=False), NUMBER_OR_TEXT, Field(gt=0)]
    """What 1 stands for in commands and replies: `1 mm`, or the size of a step."""


class TextTurntableSettings(TextSettings, TurntableSettings):
    unit: Annotated[float, quantity("deg", bare=False), NUMBER_OR_TEXT, Field(gt=0)] = 1.0
    """What 1 stands for in commands and replies: `1 deg`, or the size of a step."""
