"""Works out what a run of release 1.0.0 did not journal, from its copies of its inputs. Nothing is written."""

import hashlib
from contextlib import suppress
from typing import Any

import numpy as np

from hil.errors import InputError
from hil.storage.band import measured_paths, path_key
from hil.storage.run import StoredRun


def completed(run: StoredRun, dataset: str) -> StoredRun:
    if "paths" not in run.header and "vna" in run.header["settings"]:
        run.header["paths"] = _paths(run, dataset)
    return run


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
