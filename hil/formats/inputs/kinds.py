"""Hands each file to the reader of its kind."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hil.captures.fields import POINT_FIELDS
from hil.errors import InputError, Problems
from hil.formats.given import Given
from hil.formats.inputs.finding import CAPTURE_SUFFIXES, files_of, looks_like_a_table
from hil.formats.inputs.named import add_named, as_readings
from hil.formats.naming.files import INDEX_FIELDS, NamedFile, fits, named_by
from hil.formats.naming.order import in_rising_order, refuse_other_order
from hil.formats.patterns.gathering import gather_readings
from hil.formats.patterns.readings import Readings
from hil.formats.plain.capture_file import read_capture_file
from hil.formats.plain.containers import container_of
from hil.formats.raw.cascade import is_cascade_file
from hil.formats.raw.reading import read_raw
from hil.formats.raw.recordings import stated_points
from hil.formats.solvers.assembling import read_solver_files
from hil.formats.solvers.reading import is_solver_file
from hil.formats.source import Account, Source
from hil.formats.tables.cells import TABLE_SUFFIXES
from hil.formats.tables.file_list import is_file_list, listed_files
from hil.formats.tables.header import read_header
from hil.formats.tables.reading import read_tables, readings_of, sheet_pattern
from hil.formats.text import some_of
from hil.formats.ti.settings import is_settings_file
from hil.formats.touchstone import is_touchstone
from hil.formats.touchstone.pairs import pairs_in_names
from hil.formats.touchstone.patterns import read_patterns

_REFUSED_SUFFIXES = {
    (".pkl", ".pickle", ".p", ".ntwk", ".joblib", ".pt"): "is a pickle, which is never loaded: it can run any code. "
    "Save its arrays with numpy.savez",
    (".yaml", ".yml"): "holds no data. Give a file of fields with --array",
    (".nc",): "is NetCDF, which hil writes but does not read. Export the capture as npz, mat or h5",
}  # fmt: skip


def networks_among(paths: Sequence[Path], has_other_data: bool, given: Given) -> list[Path]:
    """The Touchstone files that make up a network. The others are patterns."""
    options, touchstones = given.options, [path for path in paths if is_touchstone(path)]
    has_other_data |= len(touchstones) < len(paths)
    if options.pair_ports is not None or (
        has_other_data and len(touchstones) == 1 and not options.probe_port
    ):
        return touchstones
    if pattern := _pattern(given):
        networks = [path for path in touchstones if not fits(path, pattern)]
        # If no file fits, the pattern's own refusal says so.
        return networks if has_other_data or (len(networks) == 1 and len(touchstones) > 1) else []
    if options.name_pattern or (has_other_data and not options.probe_port):
        return touchstones
    has_angles = "azimuth_deg" in given.fields and len(touchstones) > 1 and not pairs_in_names(touchstones)
    return [] if options.probe_port or has_angles else touchstones


@dataclass
class _Sorted:
    """Plain captures are sources of their own. All files of another kind make one, under the first of them."""

    sources: dict[Path, list[Source]]
    first: dict[str, Path] = field(default_factory=dict)
    files: dict[str, list[NamedFile]] = field(default_factory=dict)
    blocks: list[Readings] = field(default_factory=list)

    def defer(self, kind: str, origin: Path, file: NamedFile) -> None:
        self.first.setdefault("readings" if kind == "touchstone" else kind, origin)
        self.files.setdefault(kind, []).append(file)


def read_files(paths: Sequence[Path], given: Given, account: Account) -> dict[Path, list[Source]]:
    """The sources that each path leads to."""
    settings = [path for path in paths if is_settings_file(path)]
    data_paths = [path for path in paths if path not in settings]
    _check_order(data_paths, given, account)
    done = _Sorted({path: [] for path in data_paths})
    for origin in data_paths:
        _read(origin, None, done, given, account)
    if touchstones := done.files.get("touchstone"):
        for file, block in zip(
            touchstones, read_patterns([f.path for f in touchstones], given, account), strict=True
        ):
            block.add(file.fields)
            block.labels |= file.labels
            done.blocks.append(block)
    if done.blocks:
        done.sources[done.first["readings"]].append(gather_readings(done.blocks, given, account))
    if "solver" in done.files:
        done.sources[done.first["solver"]].append(read_solver_files(done.files["solver"], given, account))
    if "raw" in done.files:
        source, each = read_raw(done.files["raw"], settings, given, account)
        add_named(source, each, given)
        done.sources[done.first["raw"]].append(source)
    elif settings:
        raise InputError(f"{settings[0]} describes a raw capture. Name the .bin files that go with it.")
    return done.sources


def _pattern(given: Given) -> str | None:
    pattern = given.options.name_pattern
    return pattern if pattern and "{port1}" not in pattern else None


def _check_order(paths: list[Path], given: Given, account: Account) -> None:
    """A shell puts 10 before 2, and -10 before -20."""
    if _pattern(given) is None:
        for name in set(POINT_FIELDS) & set(given.fields):
            refuse_other_order(paths, name, np.ravel(given.fields[name]))
    has_ports = len(paths) > 1 and _pattern(given) is None and is_solver_file(paths[0], given)
    if (has_ports or stated_points(given.fields) > 1) and paths == sorted(paths) != in_rising_order(paths):
        account.notes.append(
            f"The {'ports' if has_ports else 'listed angles or positions'} go with the files in the order "
            f"{some_of([path.name for path in paths], 4)}, which is alphabetical and not numerical. If that is "
            "wrong, use a name_pattern, or name their folder."
        )


def _read(origin: Path, listed: NamedFile | None, done: _Sorted, given: Given, account: Account) -> None:
    """The input itself, or one of the files that it lists."""
    path, options = listed.path if listed else origin, given.options
    kind = _kind(path, given)
    sheets = read_tables(path, options, account) if kind == "table" else []
    if sheets and not listed and sheets[0][0].header:
        first = dataclasses.replace(
            sheets[0][0], header=list(sheets[0][0].header), rows=sheets[0][0].rows[:1]
        )
        if is_file_list(read_header(first, options.rename)):
            for table in (table for tables in sheets for table in tables):
                account.names |= set(table.header)
                for file in listed_files(
                    table, read_header(table, options.rename), path.parent, options.decimal
                ):
                    for each in files_of(file.path, given, account):
                        if not is_settings_file(each):
                            _read(origin, dataclasses.replace(file, path=each), done, given, account)
            return
    file = listed or _named(path, [tables[0].sheet.title for tables in sheets], given, account)
    if kind == "table":
        done.first.setdefault("readings", origin)
        done.blocks += readings_of(file, sheets, given, account)
    elif kind == "plain":
        with Problems.placed(str(path)):
            source = read_capture_file(path, Given({**file.fields, **given.fields}, options), account)
            if {*INDEX_FIELDS, "frequency_hz"} & set(file.fields):
                done.first.setdefault("readings", origin)
                done.blocks.append(as_readings(source, file, given))
            else:
                add_named(source, [file], given)
                done.sources[origin].append(source)
    else:
        done.defer(kind, origin, file)


def _named(path: Path, sheet_titles: list[str], given: Given, account: Account) -> NamedFile:
    pattern = _pattern(given)
    if pattern is None:
        return NamedFile(path)
    account.used.add("name_pattern")
    if sheet_titles and sheet_pattern(path, sheet_titles, given.options):
        return NamedFile(path)
    if is_cascade_file(path):  # its own name is the chip's
        folder = path.absolute().parent
        return dataclasses.replace(
            named_by(folder.with_name(f"{folder.name}.bin"), pattern.removesuffix("/*")), path=path
        )
    return named_by(path, pattern)


def _kind(path: Path, given: Given) -> str:
    suffix = path.suffix.lower()
    for suffixes, reason in _REFUSED_SUFFIXES.items():
        if suffix in suffixes:
            raise InputError(f"{path} {reason}.")
    if is_touchstone(path):
        return "touchstone"
    if suffix in CAPTURE_SUFFIXES or (suffix not in TABLE_SUFFIXES and container_of(path)):
        return "plain"
    if is_solver_file(path, given):
        return "solver"
    is_text = given.options.sample_type is None and looks_like_a_table(path)
    return "table" if suffix in TABLE_SUFFIXES or is_text else "raw"
