"""Finds a bench or sequence by its path or by its shipped name."""

from importlib import resources
from pathlib import Path
from typing import Literal

from hil.errors import InputError, suggest
from hil.formats.output import PathLike

Kind = Literal["sequence", "bench"]


def shipped(kind: Kind) -> dict[str, Path]:
    root = Path(str(resources.files("hil.sequences")))
    return {
        path.stem: path for path in sorted((root / "benches" if kind == "bench" else root).glob("*.yaml"))
    }


def find(kind: Kind, name: PathLike, beside: Path | None = None) -> Path:
    path = (beside or Path()) / name
    if path.is_file():
        return path
    known = shipped(kind)
    if str(name) in known:
        return known[str(name)]
    nearby = (
        [str(Path(name).with_name(other.name)) for other in path.parent.glob("*.y*ml")] if path.name else []
    )
    raise InputError(f"'{name}' is neither a file nor a shipped {kind}. {suggest(name, [*known, *nearby])}")
