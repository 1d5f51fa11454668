"""The names of the formats that hil writes, and the suffixes that go with them."""

from pathlib import Path

from hil.errors import InputError, suggest
from hil.formats.output import PathLike
from hil.formats.touchstone import is_touchstone

MEASUREMENT_FORMATS = ("npz", "mat", "h5", "netcdf", "touchstone")
CALIBRATION_FORMATS = ("npz", "mat", "h5", "netcdf", "csv", "json", "c", "ti", "ti-cascade")
_FORMATS = tuple(dict.fromkeys((*MEASUREMENT_FORMATS, *CALIBRATION_FORMATS)))
_SUFFIXES = {"hdf5": "h5", "nc": "netcdf", "h": "c", "cfg": "ti", "cascade": "ti-cascade"}


def choose_format(name: str | None, out: PathLike) -> str:
    """The format named, which may also be given as its suffix; by default that of the file's suffix."""
    by_suffix = _format_of(Path(out).suffix.removeprefix("."))
    if name is None and by_suffix is None:
        raise InputError(f"The name {out} does not tell the format. Give --format: {', '.join(_FORMATS)}.")
    form = by_suffix if name is None else _format_of(name)
    if form is None:
        raise InputError(f"There is no format '{name}'. {suggest(name, _FORMATS)}")
    if by_suffix == "mat" and form in ("ti", "ti-cascade"):
        return "ti-cascade"
    if by_suffix not in (None, form):
        raise InputError(
            f"{out} has the suffix of {by_suffix}, but the format is {form}. Change one of them."
        )
    return form


def _format_of(word: str) -> str | None:
    word = word.lower().removesuffix("-header")
    if word and is_touchstone(f"file.{word}"):
        return "touchstone"
    return word if word in _FORMATS else _SUFFIXES.get(word)
