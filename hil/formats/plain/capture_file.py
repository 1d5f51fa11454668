"""The plain capture: named arrays in an `.npz`, `.mat` or `.h5` file, or in a dict."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hil.captures.advice import setting
from hil.captures.fields import CAPTURE_FIELDS, POSITION_FIELDS, further_coordinates, numbers
from hil.captures.shapes import arrange
from hil.core.capture import Capture
from hil.errors import InputError
from hil.formats.conventions import capture_conventions
from hil.formats.given import Given
from hil.formats.hdf5_writing import hdf5_into
from hil.formats.json_text import to_json
from hil.formats.naming.fields import match_fields, scaled
from hil.formats.output import PathLike, new_file
from hil.formats.plain.containers import container_of, open_arrays
from hil.formats.plain.groups import one_capture
from hil.formats.plain.records import from_records
from hil.formats.plain.strangers import labels_among, refuse_other_frequency
from hil.formats.plain.variables import Variable, Variables
from hil.formats.source import Account, Source

_FORMAT, _VERSION = "hil capture", 1
_OWN_LABELS = ("format", "format_version", "description", "simulated", "provenance")
_MATLAB_VARIABLE_BYTES = 2**31


def read_capture_file(path: Path, given: Given, account: Account) -> Source:
    container = container_of(path)
    with open_arrays(path) as variables:
        if container == "npy":
            variables = {"samples" if "sample_rate_hz" in given.fields else "response": variables[path.stem]}
        _refuse_other_formats(variables, path)
        source = _source(str(path), one_capture(variables, given.options, account), given, account)
    if container == "hdf5" and given.options.axes is None and _is_column_major(source.fields):
        source.fields = {name: np.transpose(value) for name, value in source.fields.items()}
    return source


def read_capture_dict(arrays: Mapping[str, Any], given: Given, account: Account) -> Source:
    def variable(value: Any) -> Variable:
        is_plain = isinstance(value, np.ndarray | np.generic | int | float | str)
        shape = np.shape(value) if is_plain else (len(value),) if isinstance(value, list | tuple) else None
        return Variable(lambda: value, shape)

    return _source(
        "the dict of arrays", {str(name): variable(arrays[name]) for name in arrays}, given, account
    )


def _source(name: str, variables: Variables, given: Given, account: Account) -> Source:
    options = given.options
    fields: dict[str, Any] = {}
    ours = _text(variables, "format") == _FORMAT
    account.names |= set(variables)
    account.used |= {"axes", "iq_order"}
    account.has_own_format |= ours
    listed = variables["coordinates"].load() if "coordinates" in variables else ""
    further = [name for name in further_coordinates(listed) if name in variables] if _is_text(listed) else []
    others = [name for name in variables if name not in (*further, "coordinates", *_OWN_LABELS * ours)]
    if isinstance(listed, Mapping):
        fields["coordinates"] = listed
    elif further:
        kept = [name for name in further if options.rename.get(name, name) is not None]
        fields |= {"coordinates": kept, **{name: variables[name].load() for name in kept}}
    matched = match_fields(others, options.rename, given.fields)
    for field, (theirs, factor) in matched.items():
        if (value := variables[theirs].load()) is not None:
            fields[field] = scaled(field, value, factor)
    taken = {theirs for theirs, _ in matched.values()}
    strangers = {name: variables[name] for name in others if name not in taken}
    if not {"samples", "response"} & {*matched, *given.fields}:
        raise _no_data(strangers, list(matched), given)
    if "frequency_hz" not in fields and "samples" not in fields:
        refuse_other_frequency(strangers, given)
    labels = labels_among(strangers, fields, options, account)
    stacked = {field for field, (theirs, _) in matched.items() if variables[theirs].is_stacked}
    if stacked & set(fields) and options.axes is None:
        from_records(fields, labels, stacked, given)
    provenance = dict(json.loads(_text(variables, "provenance") or "{}")) if ours else {}
    # What an import has already put right is not done again when the same options come with its result.
    swap = options.iq_order not in (None, provenance.get("iq_order", "iq"))
    for field in {"samples", "response", "background"} & set(fields):
        if options.axes and not ours:
            fields[field] = arrange(numbers(field, fields[field]), options.axes, swap)
        elif swap and np.iscomplexobj(fields[field]):
            fields[field] = 1j * np.conj(fields[field])
    notes = [str(note) for note in provenance.pop("notes", ())]
    provenance |= {"iq_order": options.iq_order} if swap else {}
    return Source(name, fields, notes, provenance, labels=labels)


def _no_data(strangers: Variables, matched: list[str], given: Given) -> InputError:
    held = ", ".join(sorted([*strangers, *matched])[:20]) or "nothing"
    sizes = {
        name: np.prod(each.shape)
        for name, each in strangers.items()
        if each.shape and name not in CAPTURE_FIELDS
    }
    cure = "Save the data under one of those names."
    if sizes:
        largest = max(sizes, key=sizes.__getitem__)
        kind = "samples" if "sample_rate_hz" in {*matched, *given.fields} else "response"
        cure = f"If '{largest}' is the data, give {setting('rename', {**given.options.rename, largest: kind})} too."
    return InputError(f"there is neither 'samples' nor 'response'; it holds {held}. {cure}")


def _is_text(value: Any) -> bool:
    return not isinstance(value, Mapping) and np.asarray(value).dtype.kind in "USO"


def _text(variables: Variables, name: str) -> str:
    try:
        return "".join(np.asarray(variables[name].load()).astype(str).ravel()) if name in variables else ""
    except InputError:  # the user's own variable of that name, which is none of our business
        return ""


def _refuse_other_formats(variables: Variables, path: Path) -> None:
    kind = _text(variables, "format")
    if kind == _FORMAT:
        from hil.formats.records import refuse_newer

        refuse_newer(path.name, int(_text(variables, "format_version")), _VERSION)
    elif kind.startswith("hil "):
        raise InputError(f"this is a file of the kind '{kind}', not a plain capture. Name the measured data.")
    elif "calibResult.PeakValMat" in variables:
        raise InputError(
            "this is a calibration of TI's cascade board, not a capture. Name the measured data."
        )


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
