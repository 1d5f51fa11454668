"""Finds the files that a user means by a folder or a wildcard."""

import glob
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

from hil.errors import InputError, suggest
from hil.formats.given import Given
from hil.formats.naming.order import in_rising_order
from hil.formats.raw.cascade import is_cascade_file
from hil.formats.solvers.reading import is_solver_file
from hil.formats.source import Account
from hil.formats.tables.cells import TABLE_SUFFIXES, is_numeric
from hil.formats.text import head_of, some_of
from hil.formats.ti.settings import is_settings_file
from hil.formats.touchstone import is_touchstone

CAPTURE_SUFFIXES = (".npz", ".npy", ".mat", ".h5", ".hdf5")
RAW_SUFFIXES = (".bin", ".raw", ".dat", ".iq", ".pcap")
_MOSTLY_NUMBERS = 0.7  # a line of prose with a date in it has fewer

Other = TypeVar("Other")


def expand(items: Sequence[Path | Other], given: Given, account: Account) -> list[Path | Other]:
    """Puts the data files of a folder, or the matches of a wildcard, in its place, in rising order."""
    expanded: list[Path | Other] = []
    seen = set()
    for item in items:
        if not isinstance(item, Path):
            expanded.append(item)
            continue
        for path in files_of(item, given, account):
            if path.resolve() in seen:
                raise InputError(f"{path} is named twice among the inputs. Name it once.")
            seen.add(path.resolve())
            expanded.append(path)
    return expanded


def files_of(path: Path, given: Given, account: Account) -> list[Path]:
    if path.is_dir():
        if found := _in_folder(path, given, account):
            return found
        raise InputError(
            f"{path} is no run folder, and holds no captures, raw files, tables, patterns or Touchstone files."
        )
    if path.exists():
        return [path]
    if matches := in_rising_order([Path(name) for name in glob.glob(str(path))]):  # noqa: PTH207
        files = [match for match in matches if match.is_file()]
        return files or [file for match in matches for file in files_of(match, given, account)]
    hint = suggest(path.name, [file.name for file in path.parent.iterdir()]) if path.parent.is_dir() else ""
    raise InputError(
        f"There is no file {path}. {hint if hint.startswith('Did') else 'Check its name and folder.'}"
    )


def looks_like_a_table(path: Path) -> bool:
    lines = [re.findall(r'[^,;|\s"]+', line) for line in head_of(path).splitlines()]
    shares = [sum(map(is_numeric, words)) / len(words) for words in lines if len(words) > 1]
    return max(shares, default=0) > _MOSTLY_NUMBERS or sum(share >= 0.5 for share in shares) > 2


def _in_folder(folder: Path, given: Given, account: Account, is_inner: bool = False) -> list[Path]:
    entries = [entry for entry in folder.iterdir() if not entry.name.startswith((".", "~$", "__"))]
    files = [entry for entry in entries if entry.is_file()]
    found = _data_files(files, given)
    if not is_inner and all(map(is_settings_file, found)):
        inner = in_rising_order([entry for entry in entries if entry.is_dir()])
        nested = [file for each in inner for file in _in_folder(each, given, account, is_inner=True)]
    else:
        nested = []
    if beside := [
        file.name for file in files if file.suffix.lower() in CAPTURE_SUFFIXES and file not in found
    ]:
        account.notes.append(
            f"{folder} also holds {some_of(sorted(beside))}, which was passed over. Name it to use it."
        )
    account.passed_over += [file.name for file in sorted(set(files) - set(found))]
    return [*in_rising_order(found), *nested]


def _data_files(files: list[Path], given: Given) -> list[Path]:
    """Recorders leave logs beside their data, so tables count only in a folder that has nothing else."""
    if any(map(is_cascade_file, files)):
        return [file for file in files if is_cascade_file(file) or is_settings_file(file)]
    suffixes = (*CAPTURE_SUFFIXES, *RAW_SUFFIXES)
    found = [file for file in files if file.suffix.lower() in suffixes or is_touchstone(file)]
    others = [file for file in files if file not in set(found)] if len(found) < len(files) else []
    if patterns := [file for file in others if is_solver_file(file, given)]:
        return [*patterns, *filter(is_touchstone, found)]
    if found:
        return [*found, *filter(is_settings_file, others)]
    tables = [file for file in files if file.suffix.lower() in set(TABLE_SUFFIXES) - {".txt"}]
    texts = (file for file in files if file.suffix.lower() == ".txt" and looks_like_a_table(file))
    return tables or list(texts) or list(filter(is_settings_file, files))
