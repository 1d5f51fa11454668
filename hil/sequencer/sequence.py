"""A sequence file, or the same thing built in Python."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from hil.bench.shipped import find
from hil.formats.output import PathLike
from hil.formats.records import refuse_newer
from hil.formats.yaml_file import Document, as_document, read_yaml
from hil.schema import Schema, validate, within
from hil.sequencer.limits import Limit, LimitSpec
from hil.sequencer.parameters import resolve, substitute
from hil.sequencer.step import as_written

FORMAT_VERSION = 1


class SequenceFile(Schema):
    version: Literal[1] = 1
    name: str = ""
    description: str = ""
    bench: str | None = None
    """The bench to use when none is given: a shipped name, or a file beside this one."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """Defaults that `--set` can change. `seed` always exists."""
    steps: list[Any] = Field(min_length=1)
    limits: dict[str, LimitSpec] = Field(default_factory=dict)
    """By the name of a figure."""


@dataclass(frozen=True, eq=False)
class Sequence:
    spec: SequenceFile
    document: Document
    folder: Path
    parameters: Mapping[str, Any]
    limits: tuple[Limit, ...]

    @property
    def name(self) -> str:
        return self.spec.name or Path(self.document.source).stem


SequenceSource = PathLike | Mapping[str, Any] | list[Any]


def load_sequence(source: SequenceSource, given: Mapping[str, Any] | None = None) -> Sequence:
    """A sequence from its file, its shipped name, a dict of the same shape, or a list of steps."""
    if isinstance(source, list | Mapping):
        data = {"steps": source} if isinstance(source, list) else source
        return sequence_from(as_document(as_written(data), "script"), Path.cwd(), given or {})
    path = find("sequence", source)
    return sequence_from(read_yaml(path), path.resolve().parent, given or {})


def sequence_from(document: Document, folder: Path, given: Mapping[str, Any]) -> Sequence:
    if isinstance(document.data, dict) and isinstance(document.data.get("version"), int):
        refuse_newer(document.source, document.data["version"], FORMAT_VERSION)
    spec = validate(SequenceFile, document.data, document.locate)
    parameters = resolve(spec.parameters, given, within(document.locate, "parameters"))
    limits = []
    for name, limit in spec.limits.items():
        locate = within(document.locate, "limits", name)
        filled = validate(LimitSpec, substitute(limit.model_dump(), parameters, locate), locate)
        limits.append(Limit.of(name, filled, locate))
    return Sequence(spec, document, folder, parameters, tuple(limits))
