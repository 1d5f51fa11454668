"""What a run records of itself before anything opens, and what must be the same when it resumes."""

import dataclasses
import hashlib
import json
import platform
import uuid
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from hil.bench.rig import Rig
from hil.errors import InputError
from hil.formats.json_text import plain
from hil.formats.yaml_file import Document
from hil.instruments.base import Instrument
from hil.instruments.radar import Radar
from hil.sequencer.fingerprints import fingerprints, sources
from hil.sequencer.plan import Plan
from hil.storage.folder import RunFolder
from hil.version import VERSION

_MAY_CHANGE = ("timeout_s",)


def make_header(plan: Plan, rig: Rig, serial: str | None) -> dict[str, Any]:
    sequence, bench = plan.sequence, plan.bench
    header: dict[str, Any] = {
        "run_id": str(uuid.uuid4()),
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {
            "hil": VERSION,
            "python": platform.python_version(),
            **{name: _installed(name) for name in ("numpy", "scipy")},
        },
        "sequence": _source(sequence.name, sequence.document, sequence.folder),
        "bench": _source(bench.name, bench.document, bench.folder),
        "parameters": sequence.parameters,
        "limits": [limit.declared() for limit in sequence.limits],
        "serial": serial,
        "mode": rig.mode,
        "simulated": rig.simulated,
        "points_total": plan.points,
        "predicted_seconds": plan.seconds,
        "plan_sha256": plan.digest,
        "fingerprints": fingerprints(plan),
        "array": dataclasses.asdict(bench.geometry),
        "paths": plan.paths,
        "journals_coordinates": True,
        "mount": bench.spec.mount,
        "settings": {role: _settings(bench.instruments[role], rig) for role in sorted(plan.roles)},
    }
    if plan.families:
        header["families"] = {name: family.label for name, family in plan.families.items()}
    if bench.spec.pivot_m and {"turntable", "tilt"} & set(plan.roles):
        header["array"]["pivot_m"] = bench.spec.pivot_m
    if "radar" in plan.roles and isinstance(radar := bench.instruments["radar"], Radar):
        description = radar.describe()
        header["radar"] = dataclasses.asdict(description.chirp)
        del header["radar"]["samples"]
        if description.adc_full_scale:
            header["radar"]["adc_full_scale"] = description.adc_full_scale
    return dict(json.loads(json.dumps(plain(header), default=repr)))


def refuse_changes(before: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    names = ("families", "plan_sha256", "array", "mount", "radar", "settings", "simulated", "limits")
    refuse_differences({name: before.get(name) for name in names}, now)
    known = before.get("fingerprints", now["fingerprints"])
    if changed := [name for name, digest in known.items() if now["fingerprints"].get(name) != digest]:
        raise InputError(
            f"The run cannot be resumed, since {changed[0]} has changed. Restore it from the run's folder "
            "inputs/, or run anew."
        )


def refuse_differences(before: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    if changes := _differences(before, now):
        raise InputError(
            f"The run cannot be resumed, since {'; '.join(changes[:5])}. Restore that, or run anew."
        )


def _differences(before: Any, now: Any, name: str = "") -> list[str]:
    """How `now` departs from `before`. Names that only `now` has are new in a later release, and pass."""
    if isinstance(before, Mapping) and isinstance(now, Mapping):
        return [
            text
            for key in before
            for text in _differences(before[key], now.get(key), f"{name}.{key}".lstrip("."))
        ]
    if before != now and name.endswith(".files_sha256"):
        return [f"a file that the {name.split('.')[-2]} names has changed (inputs/ has the run's copy)"]
    return [] if before == now else [f"{name} was {before!r:.80} and is now {now!r:.80}"]


def keep_inputs(folder: RunFolder, plan: Plan) -> None:
    """Copies for people to read; the journal holds its own."""
    copies = {
        "sequence.yaml": plan.sequence.document.text.encode(),
        "bench.yaml": plan.bench.document.text.encode(),
        **sources(plan),
    }
    for role in plan.roles:
        copies |= {f"{role}-{path.name}": path.read_bytes() for path in plan.bench.instruments[role].files()}
    folder.inputs.mkdir(exist_ok=True)
    for name, content in copies.items():
        path = folder.inputs / Path(name).name
        if not path.exists() or not path.stat().st_size:
            path.write_bytes(content)


@cache
def _installed(distribution: str) -> str:
    return metadata.version(distribution)


def _source(name: str, document: Document, folder: Path) -> dict[str, str]:
    sha256 = hashlib.sha256(document.text.encode()).hexdigest()
    return {
        "name": name,
        "source": document.source,
        "folder": str(folder),
        "text": document.text,
        "sha256": sha256,
    }


def _settings(instrument: Instrument, rig: Rig) -> dict[str, Any]:
    """Less the addresses, since a port may be renumbered by the very reboot that broke the run."""
    return {
        "driver": rig.bench.spec.instruments[instrument.role].driver,
        **instrument.settings.model_dump(exclude={*instrument.address_fields, *_MAY_CHANGE}),
        "files_sha256": [hashlib.sha256(path.read_bytes()).hexdigest() for path in instrument.files()],
    }
