"""Finds drivers, twins, steps and methods by entry point, ours and third parties' alike."""

from contextlib import suppress
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from hil.errors import InputError, suggest


@cache
def _registered() -> Any:
    """Each look reads every installed package's files, so there is one."""
    return entry_points()


@cache
def _group(group: str) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in _registered().select(group=f"hil.{group}")}


def names(group: str, prefix: str = "") -> list[str]:
    """The names registered under `hil.<group>` that begin with the prefix, less that prefix."""
    return sorted(name.removeprefix(prefix) for name in _group(group) if name.startswith(prefix))


@cache
def name_of(group: str, registered: type) -> str | None:
    path = f"{registered.__module__}:{registered.__qualname__}"
    return next((name for name, entry in _group(group).items() if entry.value == path), None)


def loadable(group: str, prefix: str = "") -> dict[str, Any]:
    """By name, less any whose package is broken: that should trouble only those who ask for it."""
    loaded = {}
    for name in names(group, prefix):
        with suppress(InputError):
            loaded[name] = load(group, name, prefix)
    return loaded


def load(group: str, name: str, prefix: str = "") -> Any:
    """The object registered as `<prefix><name>` under `hil.<group>`."""
    what = f"{prefix.replace('.', ' ')}{group.removesuffix('s')}"
    if not _group(group):
        raise InputError(f"No {what} is registered, so hil is not installed. Run 'pip install .' first.")
    entry = _group(group).get(prefix + name)
    if entry is None:
        raise InputError(f"There is no {what} '{name}'. {suggest(name, names(group, prefix))}")
    try:
        return entry.load()
    except ImportError as error:
        raise InputError(f"The {what} '{name}' cannot be loaded: {error}. Install what it needs.") from error
