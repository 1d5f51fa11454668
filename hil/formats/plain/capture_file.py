"""The plain capture: named arrays in an `.npz`, `.mat` or `.h5` file, or in a dict."""

import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hil.captures.fields import POSITION_FIELDS, further_coordinates, numbers
from hil.captures.shapes import arrange
from hil.core.capture import Capture
from hil.errors import InputError
from hil.formats.conventions import capture_conventions
from hil.formats.hdf5_writing import hdf5_into
from hil.formats.json_text import to_json
from hil.formats.naming.fields import match_fields, scaled
from hil.formats.output import PathLike, new_file
from hil.formats.plain.containers import Loaders, container_of, open_arrays
from hil.formats.read_options import ReadOptions
from hil.formats.source import Source

_FORMAT, _VERSION = "hil capture", 1
_MATLAB_VARIABLE_BYTES = 2**31


def read_capture_file(path: Path, options: ReadOptions, given: Collection[str]) -> Source:
    """`given` names the fields that the user states, and the file therefore need not."""
    container = container_of(path)
    with open_arrays(path) as loaders:
        if container == "npy":
            loaders = {"samples" if "sample_rate_hz" in given else "response": loaders[path.stem]}
        _refuse_other_formats(loaders, path)
        source = _source(str(path), loaders, options, given)
    if container == "hdf5" and options.axes is None and _is_column_major(source.fields):
        source.fields = {name: np.transpose(value) for name, value in source.fields.items()}
    return source


def read_capture_dict(arrays: Mapping[str, Any], options: ReadOptions, given: Collection[str]) -> Source:
    loaders: Loaders = {str(name): lambda name=name: arrays[name] for name in arrays}  # type: ignore[misc]
    return _source("the dict of arrays", loaders, options, given)


def _source(name: str, loaders: Loaders, options: ReadOptions, given: Collection[str]) -> Source:
    fields = {}
    listed = loaders["coordinates"]() if "coordinates" in loaders else ""
    further = [name for name in further_coordinates(listed) if name in loaders] if _is_text(listed) else []
    others = [name for name in loaders if name not in further and name != "coordinates"]
    if further or isinstance(listed, Mapping):
        fields["coordinates"] = listed
        fields |= {name: loaders[name]() for name in further}
    for field, (theirs, factor) in match_fields(others, options.rename, given).items():
        if (value := loaders[theirs]()) is not None:
            fields[field] = scaled(field, value, factor)
    ours = _text(loaders, "format") == _FORMAT
    provenance = dict(json.loads(_text(loaders, "provenance") or "{}")) if ours else {}
    # What an import has already put right is not done again when the same options come with its result.
    swap = options.iq_order not in (None, provenance.get("iq_order", "iq"))
    for field in {"samples", "response", "background"} & set(fields):
        if options.axes and not ours:
            fields[field] = arrange(numbers(field, fields[field]), options.axes, swap)
        elif swap and np.iscomplexobj(fields[field]):
            fields[field] = 1j * np.conj(fields[field])
    notes = [str(note) for note in provenance.pop("notes", ())]
    return Source(name, fields, notes, provenance | ({"iq_order": options.iq_order} if swap else {}))


def _is_text(value: Any) -> bool:
    return not isinstance(value, Mapping) and np.asarray(value).dtype.kind in "USO"


def _text(loaders: Loaders, name: str) -> str:
    try:
        return "".join(np.asarray(loaders[name]()).astype(str).ravel()) if name in loaders else ""
    except InputError:  # the user's own variable of that name, which is none of our business
        return ""


def _refuse_other_formats(loaders: Loaders, path: Path) -> None:
    kind = _text(loaders, "format")
    if kind == _FORMAT:
        from hil.formats.records import refuse_newer

        refuse_newer(path.name, int(_text(loaders, "format_version")), _VERSION)
    elif kind.startswith("hil "):
        raise InputError(f"this is a file of the kind '{kind}', not a plain capture. Name the measured data.")
    elif "xl/workbook.xml" in loaders:
        raise InputError("this file is a workbook. End its name in .xlsx.")


def _is_column_major(fields: Mapping[str, Any]) -> bool:
    """MATLAB's h5write and Julia reverse the axes of every array, which shows in the positions."""
    shapes = [np.shape(fields[name]) for name in POSITION_FIELDS if name in fields]
    if (
        not shapes
        or not all(len(shape) == 2 and shape[0] == 3 for shape in shapes)
        or set(shapes) == {(3, 3)}
    ):
        return False
    tx, rx = (np.shape(fields[name])[1] if name in fields else 1 for name in POSITION_FIELDS)
    data = np.shape(fields.get("samples", 0))[1:] or np.shape(fields.get("response", 0))
    return bool(data[:2] == (rx, tx))


def write_capture(
    capture: Capture, path: PathLike, form: str, provenance: Mapping[str, Any], overwrite: bool = False
) -> None:
    simulated = bool(provenance.get("simulated"))
    labels = {
        "format": _FORMAT,
        "format_version": _VERSION,
        "description": " ".join(capture_conventions(capture, simulated)),
        "simulated": simulated,
        "provenance": to_json(provenance, indent=None),
    }
    write_arrays(capture.fields() | labels, path, form, overwrite)


def write_arrays(arrays: Mapping[str, Any], path: PathLike, form: str, overwrite: bool) -> None:
    """Named arrays, numbers and texts as `npz`, `mat` (version 5) or `h5`."""
    if form == "mat" and any(np.asarray(value).nbytes >= _MATLAB_VARIABLE_BYTES for value in arrays.values()):
        raise InputError("A .mat file holds at most 2 GB in a variable. Use h5, which MATLAB's h5read opens.")
    with new_file(path, overwrite) as scratch, scratch.open("wb+") as stream:
        if form == "npz":
            np.savez(stream, **arrays)
        elif form == "mat":
            from scipy.io import savemat

            savemat(stream, dict(arrays), oned_as="column", long_field_names=True)
        else:
            with hdf5_into(stream) as file:
                for name, value in arrays.items():
                    is_labels = np.ndim(value) > 0 and np.asarray(value).dtype.kind == "U"
                    data = np.char.encode(value, "utf-8") if is_labels else value
                    file.create_dataset(name, data=data, fletcher32=np.ndim(value) > 0)
