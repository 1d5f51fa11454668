"""Finds the files that a user means, and hands each to the reader of its kind."""

import glob
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from hil.captures.fields import POINT_FIELDS
from hil.errors import InputError, Problems, suggest
from hil.formats.given import Given
from hil.formats.naming.files import natural_key, read_name
from hil.formats.plain.capture_file import read_capture_file
from hil.formats.plain.containers import container_of
from hil.formats.raw.described import read_described
from hil.formats.raw.recordings import group_parts, stated_points
from hil.formats.raw.ti_capture import read_ti_capture
from hil.formats.source import Source
from hil.formats.tables.cells import TABLE_SUFFIXES, read_cells
from hil.formats.tables.columns import known_columns, read_header
from hil.formats.tables.file_list import is_file_list, listed_files
from hil.formats.tables.responses import read_responses
from hil.formats.text import some_of
from hil.formats.touchstone import is_touchstone

_CAPTURE_SUFFIXES = (".npz", ".npy", ".mat", ".h5", ".hdf5")
_RAW_SUFFIXES = (".bin", ".raw", ".dat", ".iq", ".pcap")
_REFUSED_SUFFIXES = {
    (".pkl", ".pickle", ".p", ".ntwk", ".joblib", ".pt"): "is a pickle, which is never loaded: it can run any code. "
    "Save its arrays with numpy.savez",
    (".yaml", ".yml"): "holds no data. Give a file of fields with --array",
    (".nc",): "is NetCDF, which hil writes but does not read. Export the capture as npz, mat or h5",
}  # fmt: skip

Other = TypeVar("Other")
NamedFile = tuple[Path, Mapping[str, Any]]


def expand(items: Sequence[Path | Other]) -> list[Path | Other]:
    """Puts the data files of a folder, or the matches of a wildcard, in its place, in natural order."""
    expanded: list[Path | Other] = []
    seen = set()
    for item in items:
        if not isinstance(item, Path):
            expanded.append(item)
            continue
        for path in _files(item):
            if path.resolve() in seen:
                raise InputError(f"{path} is named twice among the inputs. Name it once.")
            seen.add(path.resolve())
            expanded.append(path)
    return expanded


def _files(path: Path) -> list[Path]:
    if path.is_dir():
        files = [file for file in path.iterdir() if file.is_file() and not file.name.startswith((".", "~$"))]
        return sorted(_data_files(files, path), key=natural_key)
    if path.exists():
        return [path]
    if matches := [Path(name) for name in glob.glob(str(path)) if Path(name).is_file()]:  # noqa: PTH207
        return sorted(matches, key=natural_key)
    hint = suggest(path.name, [file.name for file in path.parent.iterdir()]) if path.parent.is_dir() else ""
    raise InputError(
        f"There is no file {path}. {hint if hint.startswith('Did') else 'Check its name and folder.'}"
    )


def _data_files(files: list[Path], folder: Path) -> list[Path]:
    """Recorders leave logs beside their data, so tables count only in a folder that has nothing else."""
    suffixes = (*_CAPTURE_SUFFIXES, *_RAW_SUFFIXES, ".cfg")
    found = [file for file in files if file.suffix.lower() in suffixes or is_touchstone(file)]
    found = found or [file for file in files if file.suffix.lower() in set(TABLE_SUFFIXES) - {".txt"}]
    if not found:
        raise InputError(
            f"{folder} is no run folder, and holds no captures, raw files, tables or Touchstone files."
        )
    return found


def read_files(paths: Sequence[Path], given: Given) -> dict[Path, list[Source]]:
    """The sources that each path leads to. All raw files make one, which stands under the first of them."""
    options = given.options
    profiles = [path for path in paths if is_profile(path)]
    data_paths = [path for path in paths if path not in profiles]
    pattern = options.name_pattern if options.name_pattern and "{port1}" not in options.name_pattern else None
    sources: dict[Path, list[Source]] = {path: [] for path in data_paths}
    raw: list[tuple[Path, NamedFile]] = []
    for origin in data_paths:
        for path, named in _listed(origin, pattern, given):
            if (source := _read(path, named, given)) is None:
                raw.append((origin, (path, named)))
            else:
                sources[origin].append(source)
    if raw:
        sources[raw[0][0]].append(_read_raw([file for _, file in raw], profiles, given))
    elif profiles:
        raise InputError(f"{profiles[0]} describes a raw capture. Name the .bin files that go with it.")
    shell_sorted = data_paths == sorted(data_paths) and data_paths != sorted(data_paths, key=natural_key)
    if shell_sorted and stated_points(given.fields) > 1:
        order = some_of([path.name for path in data_paths], 4)
        sources[data_paths[0]][0].notes.append(
            f"The listed angles or positions go with the files in the order {order}, which is alphabetical "
            "and not numerical. If that is wrong, use a name_pattern, or name their folder."
        )
    return sources


def is_profile(path: Path) -> bool:
    return path.suffix.lower() == ".cfg"


def _listed(path: Path, pattern: str | None, given: Given) -> list[NamedFile]:
    """The file with what its name says, or the files that it lists."""
    options = given.options
    if path.suffix.lower() in TABLE_SUFFIXES and path.stat().st_size < 2_000_000:
        table = read_cells(path, options.sheet, partial(known_columns, rename=options.rename))
        if is_file_list(columns := read_header(table, options.rename)):
            return list(listed_files(table, columns, path.parent, options.decimal))
    return [(path, read_name(path, pattern) if pattern else {})]


def _read(path: Path, named: Mapping[str, Any], given: Given) -> Source | None:
    """None for a raw file."""
    options, suffix, known = given.options, path.suffix.lower(), {**named, **given.fields}
    for suffixes, reason in _REFUSED_SUFFIXES.items():
        if suffix in suffixes:
            raise InputError(f"{path} {reason}.")
    if suffix in TABLE_SUFFIXES:
        table = read_cells(path, options.sheet, partial(known_columns, rename=options.rename))
        source = read_responses(table, read_header(table, options.rename), options, known)
    elif suffix in _CAPTURE_SUFFIXES or container_of(path):
        with Problems.placed(str(path)):
            source = read_capture_file(path, options, known)
    else:
        return None
    for name in set(named) & set(source.fields) & set(POINT_FIELDS):
        if not np.allclose(source.fields[name], named[name]):
            raise InputError(
                f"{path} has a {name} of its own, which is not the {named[name]:g} stated for it."
            )
    source.fields |= named
    return source


def _read_raw(files: list[NamedFile], profiles: list[Path], given: Given) -> Source:
    options = given.options
    notes: list[str] = []
    recordings = group_parts(files, stated_points(given.fields), notes)
    if options.profile is None and len(profiles) > 1:
        raise InputError(
            f"Of {profiles[0]} and {profiles[1]}, choose the one that was used: --set profile=FILE."
        )
    profile = options.profile or next(iter(profiles), None)
    if profile and options.sample_type is None:
        source = read_ti_capture(recordings, profile, options, given.fields)
    else:
        source = read_described(recordings, options, given.fields)
    source.notes += notes
    return source
