"""Works out what a run of release 1.0.0 did not journal, from its copies of its inputs. Nothing is written."""

import hashlib
import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from hil.core.coordinates import Coordinates
from hil.errors import HilWarning, InputError
from hil.storage.as_written import steps_named
from hil.storage.band import measured_paths, path_key
from hil.storage.run import StoredRun


def completed(run: StoredRun, dataset: str) -> StoredRun:
    if "paths" not in run.header and "vna" in run.header["settings"]:
        run.header["paths"] = _paths(run, dataset)
    swept = {str(step.get("over")) for step in steps_named("sweep", run.header)} & set(
        run.header["parameters"]
    )
    if swept and "journals_coordinates" not in run.header:
        run.header["planned_coordinates"] = _planned_coordinates(run, sorted(swept))
    return run


def _planned_coordinates(run: StoredRun, swept: list[str]) -> dict[int, Coordinates]:
    from hil.api.running import stored_plan

    try:
        return stored_plan(run.header).coordinates()
    except InputError as error:
        warnings.warn(
            f"{run.path} swept {' and '.join(swept)}, and its points do not say at which value each was taken. "
            f"They are read as of one, since its sequence cannot be planned again: {error}",
            HilWarning,
            stacklevel=2,
        )
        return {}


def _paths(run: StoredRun, dataset: str) -> dict[str, Any]:
    """Each path's file over the whole sweep, by its value at the one frequency that the points hold."""
    from hil.bench.path_files import measured_path

    digests = {digest for each in run.header["settings"].values() for digest in each["files_sha256"]}
    copies = filter(lambda path: path.is_file(), run.folder.inputs.glob("*") if digests else ())
    files = [path for path in copies if hashlib.sha256(path.read_bytes()).hexdigest() in digests]
    readings = (point.reading for point in (run.points(dataset) if files else ()))
    details = next(
        (each.details for each in readings if each.kind == "pattern" and any(measured_paths(each))), None
    )
    if details is None:
        return {}
    sweep, found = details["sweep"], dict[str, dict[str, Any]]()
    frequencies_hz = np.linspace(sweep["start_hz"], sweep["stop_hz"], sweep["points"])
    for file in files:
        with suppress(InputError):
            s = measured_path(str(file), frequencies_hz, details["reference_impedance_ohm"])
            alike = found.setdefault(path_key(details, s[details["frequency_index"]]), {})
            alike[path_key(details, s)] = {"real": s.real, "imag": s.imag}
    # Two files that agree at that frequency alone cannot be told apart.
    return {key: alike.popitem()[1] for key, alike in found.items() if len(alike) == 1}
