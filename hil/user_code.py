"""Loads the function that a user names as `file.py:name` or `package.module:name`."""

import importlib
import importlib.util
import re
import sys
import traceback
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any

from hil.errors import InputError

_REFERENCE = re.compile(r"(.+\.py|[\w.]+):([\w.]+)")


def check_reference(reference: str, folder: Path) -> None:
    """Finds the file or package without running any of it."""
    source, _ = _parts(reference)
    if _file(source, folder) is None and not _is_installed(source):
        raise InputError(f"'{source}' is neither a file in {folder} nor an installed module.")


def load_reference(reference: str, folder: Path) -> Callable[..., Any]:
    function = load_named(reference, folder, {})
    if not callable(function):
        raise InputError(f"{reference} is not a function.")
    return function  # type: ignore[no-any-return]


def load_named(reference: str, folder: Path, modules: dict[str, Any]) -> Any:
    """`modules` keeps those already run, so that the functions of one file share its variables."""
    check_reference(reference, folder)
    source, name = _parts(reference)
    try:
        if source in modules:
            module = modules[source]
        elif path := _file(source, folder):
            spec = importlib.util.spec_from_file_location(f"hil_user_{path.stem}", path)
            assert spec is not None and spec.loader is not None
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            if str(path.parent) not in sys.path:
                sys.path.append(str(path.parent))
            spec.loader.exec_module(module)
        else:
            module = importlib.import_module(source)
        modules[source] = module
        return reduce(getattr, name.split("."), module)
    except Exception as error:
        raise InputError(
            f"Cannot load {reference}: {type(error).__name__}: {error}{origin(error)}"
        ) from error


def origin(error: BaseException) -> str:
    """As in ' at my_driver.py:12': where it left code that is not hil's, and where it arose if that is deeper."""
    places: list[str] = []
    for frame, line in traceback.walk_tb(error.__traceback__):
        if str(frame.f_globals.get("__name__")).partition(".")[0] == "hil":
            places.clear()
        elif not frame.f_code.co_filename.startswith("<frozen"):
            places.append(f"{Path(frame.f_code.co_filename).name}:{line}")
    return f" at {', from '.join(dict.fromkeys([places[-1], places[0]]))}" if places else ""


def _parts(reference: str) -> tuple[str, str]:
    match = _REFERENCE.fullmatch(reference)
    if match is None:
        raise InputError(f"{reference!r} names no function. Write 'file.py:name' or 'package.module:name'.")
    return match[1], match[2]


def _file(source: str, folder: Path) -> Path | None:
    path = folder / (source if source.endswith(".py") else f"{source}.py")
    return path if path.is_file() else None


def _is_installed(source: str) -> bool:
    top = source.partition(".")[0]
    return (
        not source.endswith(".py")
        and bool(top)
        and (top in sys.modules or bool(importlib.util.find_spec(top)))
    )
