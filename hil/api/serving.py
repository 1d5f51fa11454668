"""Serves a bench's wire twins to other programs."""

import copy
import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from hil import plugins
from hil.bench.bench import Bench, bench_from, load_bench
from hil.bench.rig import Rig
from hil.errors import InputError
from hil.formats.output import PathLike, new_file, refuse_existing
from hil.instruments.clock import Clock
from hil.sequencer.plan import Plan
from hil.sequencer.sequence import load_sequence


@contextmanager
def served_twins(
    name: str, scene: str | None, pty: bool, seed: int, out: PathLike | None, overwrite: bool
) -> Iterator[dict[str, dict[str, Any]]]:
    """Yields, by role, the settings that lead a client to each twin."""
    if out is not None:
        refuse_existing(out, overwrite)
    bench = load_bench(name)
    roles = [role for role, entry in bench.spec.instruments.items() if entry.driver in plugins.names("twins")]
    if not roles:
        raise InputError(f"No driver of '{bench.name}' has a wire twin. Try the bench radar-lab or vna-lab.")
    with Rig(_on_ptys(bench, roles) if pty else bench, roles, "dry-run", seed=seed, clock=Clock()) as rig:
        if scene is not None and rig.world:
            scenes = (action.scene for action in Plan(load_sequence(scene), bench).actions())
            rig.world.set_scene(next(filter(None, scenes), None))
        if out is not None:
            _write_bench(bench, rig.twin_settings, out, overwrite)
        yield rig.twin_settings


def _on_ptys(bench: Bench, roles: list[str]) -> Bench:
    data = copy.deepcopy(bench.document.data)
    for role in roles:
        if any("port" in name for name in bench.instruments[role].address_fields):
            data["instruments"][role].setdefault("twin", {})["transport"] = "pty"
    return bench_from(dataclasses.replace(bench.document, data=data), bench.folder)


def _write_bench(bench: Bench, leads: dict[str, dict[str, Any]], out: PathLike, overwrite: bool) -> None:
    data = copy.deepcopy(bench.document.data)
    # Instruments without a twin are left out, since theirs would be the real addresses.
    data["instruments"] = {
        role: _with_full_paths(data["instruments"][role], bench.folder) | settings
        for role, settings in leads.items()
    }
    data.pop("world", None)
    data["served_by_twins"] = True
    with new_file(out, overwrite) as scratch:
        scratch.write_text(yaml.safe_dump(data, sort_keys=False, allow_unicode=True), encoding="utf-8")


def _with_full_paths(value: Any, folder: Path) -> Any:
    if isinstance(value, dict):
        return {name: _with_full_paths(member, folder) for name, member in value.items()}
    if isinstance(value, list):
        return [_with_full_paths(member, folder) for member in value]
    # A name such as paths/port{port}.s2p stands for several files.
    names_a_file = isinstance(value, str) and (folder / value).is_file()
    return (
        str(folder / value)
        if names_a_file or (isinstance(value, str) and ("{port}" in value or "{terminal}" in value))
        else value
    )
