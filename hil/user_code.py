"""Loads the function that a user names as `file.py:name` or `package.module:name`."""

import importlib
import importlib.util
import re
import sys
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
    check_reference(reference, folder)
    source, name = _parts(reference)
    try:
        if path := _file(source, folder):
            spec = importlib.util.spec_from_file_location(f"hil_user_{path.stem}", path)
            assert spec is not None and spec.loader is not None
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            if str(path.parent) not in sys.path:
                sys.path.append(str(path.parent))
            spec.loader.exec_module(module)
        else:
            module = importlib.import_module(source)
        function: Any = reduce(getattr, name.split("."), module)
    except Exception as error:
        raise InputError(f"Cannot load {reference}: {type(error).__name__}: {error}") from error
    if not callable(function):
        raise InputError(f"{reference} is not a function.")
    return function  # type: ignore[no-any-return]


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
