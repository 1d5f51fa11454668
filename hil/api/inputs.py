"""Gathers whatever a user names as input: files, run folders, captures and dicts of arrays."""

import dataclasses
import hashlib
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hil.api.array_file import read_given
from hil.captures.advice import setting
from hil.captures.doubts import doubts
from hil.core.capture import Capture
from hil.core.coordinates import describe
from hil.core.measurements import Measurements, SParameters
from hil.errors import HilWarning, InputError
from hil.formats.given import Given
from hil.formats.output import PathLike, refuse_existing
from hil.formats.reading import Item, Reading, read_inputs
from hil.storage.band import ONE_WAS_READ, Band

Input = PathLike | Capture | Mapping[str, Any]


def load_capture(*inputs: Input, array: PathLike | None = None, **fields: Any) -> Capture:
    """Reads measured data from files, folders of files, run folders or dicts of arrays, as one checked capture.

    Keywords are fields that the inputs lack, and the readers' options; `array` is a YAML file of the same.
    Doubts about the data are warned of, and data that cannot be used raises InputError.

    >>> capture = hil.load_capture("sweep.mat", frequency_hz="28 GHz")
    """
    measurements = gather(inputs, fields, array)
    warn_all(measurements.notes)
    return capture_of(measurements)


def load_network(*inputs: Input, **options: Any) -> SParameters:
    """The S-parameters of a run, of a Touchstone file, or of the two-port files of an array's pairs.

    Keywords are the readers' options, such as `pair_ports`.

    >>> hil.load_network("array.s8p").s.shape  # [frequency, receiving port, driven port]
    """
    measurements = gather(inputs, options)
    warn_all(of_network(measurements.notes))
    if measurements.network is None:
        raise InputError("These inputs hold no S-parameters. hil.load_capture reads samples and responses.")
    refuse_several_networks(measurements)
    return measurements.network


def of_network(notes: Iterable[str]) -> list[str]:
    """An S-matrix is always read over its whole sweep."""
    return [note for note in notes if not note.endswith(ONE_WAS_READ)]


def refuse_several_networks(measurements: Measurements) -> None:
    if len(measurements.networks) > 1:
        held = "; ".join(describe(coordinates) for coordinates, _ in measurements.networks)
        choice = setting("select", dict(measurements.networks[0][0]))
        raise InputError(f"The run holds an S-matrix at each of: {held}. Choose one, as with {choice}.")


def gather(
    inputs: Sequence[Input], given: Mapping[str, Any], array: PathLike | None = None, prefer: str = "main"
) -> Measurements:
    """`prefer` is the dataset to take from a run that has it, unless the user names another."""
    return read(inputs, given, array, prefer).measurements


def read(
    inputs: Sequence[Input],
    given: Mapping[str, Any],
    array: PathLike | None = None,
    prefer: str = "main",
    examine: bool = True,
    to_fit: bool = False,
) -> Reading:
    """As `gather`, with the inputs' provenance. `examine` looks in the data for signs of a wrong description.

    Data that is read `to_fit` a calibration, or to score one, has a run's whole band.
    """
    stated = read_given(given, array)
    band = _band(stated, to_fit)
    items = [_item(item, stated.options.dataset, prefer, band) for item in _flattened(inputs)]
    reading = read_inputs(items, stated)
    measurements = reading.measurements
    if measurements.capture is None and measurements.network is None:
        raise InputError(
            "There is no data. Name a run folder, or files of samples, responses or S-parameters."
        )
    found = []
    if examine and measurements.capture is not None:
        found = doubts(measurements.capture, stated.options.check_units)
        if "calibrated_by" in reading.provenance:
            found.append("This capture was corrected by 'hil apply': it no longer shows the array as it is.")
        measurements = dataclasses.replace(measurements, notes=(*measurements.notes, *found))
    passing = [note for note in measurements.notes if note.endswith(ONE_WAS_READ)]
    names = [os.fspath(item) for item in _flattened(inputs) if isinstance(item, str | os.PathLike)]
    provenance = {**reading.provenance, "inputs": names}
    return dataclasses.replace(
        reading, measurements=measurements, provenance=provenance, doubts=(*found, *passing)
    )


def capture_of(measurements: Measurements) -> Capture:
    if measurements.capture is None:
        raise InputError("These inputs hold only S-parameters. This needs samples or responses.")
    return measurements.capture


def capture_digest(capture: Capture) -> str:
    """Equal for equal data, whichever file it came through."""
    digest = hashlib.sha256()
    for point in capture.data:
        digest.update(np.ascontiguousarray(point, np.complex64).data)
    return digest.hexdigest()[:32]


def refuse_overwriting(out: PathLike, inputs: Sequence[object], overwrite: bool) -> None:
    """Not even --force replaces an input, or a run's own record."""
    refuse_existing(out, overwrite)
    if not Path(out).exists():
        return
    from hil.storage.folder import RunFolder

    paths = [Path(item) for item in _flattened(inputs) if isinstance(item, str | os.PathLike)]
    for path in (*paths, RunFolder(Path(out).parent).journal):
        if path.exists() and path.samefile(out):
            raise InputError(
                f"{out} holds the measured data or is an input, so it is never replaced. Name another file."
            )


def warn_all(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, HilWarning, stacklevel=3)


def _flattened(inputs: Sequence[Any]) -> list[Any]:
    return [item for group in inputs for item in (group if isinstance(group, list | tuple) else [group])]


def _band(stated: Given, to_fit: bool) -> Band:
    if stated.options.band is not None:
        return stated.options.band
    if len(stated.frequencies_hz) or "frequency_hz" in stated.options.select:
        return "to-choose"
    return "to-fit" if to_fit else None


def _item(item: object, dataset: str | None, prefer: str, band: Band) -> Item:
    if isinstance(item, Capture | Mapping):
        return item
    if not isinstance(item, str | os.PathLike):
        raise InputError(f"An input is a path, a Capture or a dict of arrays, not {type(item).__name__}.")
    path = Path(item)
    if not path.is_dir():
        return path
    from hil.api.earlier_runs import completed
    from hil.storage.run import StoredRun, is_run

    if not is_run(path):
        return path
    run = StoredRun(path)
    dataset = dataset or (prefer if prefer in run.datasets else "main")
    provenance = run.provenance() | {"dataset": dataset}
    provenance["runs"] = [provenance["run_id"]]
    return Reading(completed(run, dataset).measurements(dataset, band), provenance, str(path))
