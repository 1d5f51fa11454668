"""Learning a design's family from its units."""

import dataclasses
import os
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hil.api.calibrating import divide_settings
from hil.api.inputs import Input, read, refuse_overwriting, warn_all
from hil.core.calibration import Calibration
from hil.core.family import Family
from hil.core.measurements import Measurements
from hil.engine.method import find_method, solve
from hil.engine.methods.family.learning import MOST_UNITS, learn_family
from hil.engine.methods.family.members import Specimen, unusable
from hil.engine.progress import stage
from hil.engine.sweeps.reading import SweepOptions, read_points
from hil.engine.sweeps.rig.parameters import corrected
from hil.errors import InputError, Problems
from hil.formats.calibration_file import CALIBRATION
from hil.formats.family_file import FAMILY
from hil.formats.output import PathLike
from hil.schema import labelled, validate
from hil.storage.run import StoredRun, is_run
from hil.version import VERSION

if TYPE_CHECKING:
    from hil.results.search import Search

_METHOD = "angle-table"
_UNIT_FILES = (".npz", ".mat", ".h5", ".hdf5", ".nc")
Unit = Specimen | tuple[str, str]
"""One that could be calibrated, or its name and why not."""


def learn(
    *inputs: Input | Calibration,
    out: PathLike | None = None,
    db: PathLike | None = None,
    lot: str | None = None,
    last: int | None = None,
    array: PathLike | None = None,
    overwrite: bool = False,
    **settings: Any,
) -> Family:
    """Learns what the units of one design share, so that the method `family` needs few directions of the next.

    Each input is one unit, swept in full: a run folder, a capture, a dict of arrays or a calibration. With `db`
    instead, they are that database's passed units, perhaps of one `lot` or only the `last` so many. Keywords are as
    for `hil.calibrate`. Odd units are left out with a warning. `plans` gives the best directions, and their accuracy.

    >>> family = hil.learn(*Path("lot").glob("*.npz"), out="design.h5")
    >>> hil.calibrate("family", "next-unit.npz", family=family).predicted_mismatch_db
    """
    search = None
    if db is not None or lot is not None or last is not None:
        from hil.results.search import Search

        search = Search(lot=lot, last=last)
    family = learn_inputs(inputs, settings, array, out, overwrite, db, search)
    warn_all([*(f"{unit} was left out. {reason}" for unit, reason in family.left_out), *family.warnings])
    return family


def learn_inputs(
    inputs: Sequence[Input | Calibration],
    settings: Mapping[str, Any],
    array: PathLike | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    db: PathLike | None = None,
    search: "Search | None" = None,
) -> Family:
    if bool(inputs) == (search is not None) or (search is not None and db is None):
        raise InputError("Name either the units' runs or captures, or a database with --db and its search.")
    fields, options = divide_settings(settings, list(SweepOptions.model_fields), "learn")
    window_m = validate(SweepOptions, options, labelled("option of learn")).range_window_m
    items = _one_for_each_unit(inputs)
    if db is None or search is None:
        if out is not None:
            refuse_overwriting(out, items, overwrite)
        units = _latest_of_each(_of_inputs(items, fields, window_m, array))
    else:
        from hil.results.address import Address

        if settings or array:
            raise InputError(
                "Records hold finished calibrations, so --set and --array have no effect on them."
            )
        if out is not None:
            refuse_overwriting(out, [Address.parse(db).file], overwrite)
        units = _of_records(db, search)
    specimens = [unit for unit in units if isinstance(unit, Specimen)]
    left_out = [unit for unit in units if not isinstance(unit, Specimen)]
    real = [each for each in specimens if not each.calibration.provenance.get("simulated")]
    left_out += [
        (each.name, "It is simulated, and others are not.") for each in specimens if real and each not in real
    ]
    with stage("leaving each unit out"):
        family = learn_family(Path(out).stem if out else "family", real or specimens, left_out)
    created = datetime.now(UTC).isoformat(timespec="seconds")
    provenance = {"simulated": not real, "created": created, "hil_version": VERSION}
    family = dataclasses.replace(family, provenance=provenance)
    if out is not None:
        FAMILY.write(family, out, overwrite)
    return family


def _one_for_each_unit(inputs: Sequence[Any]) -> list[Any]:
    """One folder alone stands for the units in it, since a Windows shell expands no wildcard."""
    items = list(inputs[0] if len(inputs) == 1 and isinstance(inputs[0], list | tuple) else inputs)
    if len(items) == 1 and isinstance(items[0], str | os.PathLike) and Path(items[0]).is_dir():
        inner = sorted(path for path in Path(items[0]).iterdir() if not path.name.startswith("."))
        files = [path for path in inner if path.suffix.lower() in _UNIT_FILES and not FAMILY.recognises(path)]
        return items if is_run(items[0]) else list(filter(is_run, inner)) or files or items
    return items


def _of_inputs(
    items: Sequence[Any],
    fields: Mapping[str, Any],
    window_m: tuple[float, float] | None,
    array: PathLike | None,
) -> Iterator[tuple[str, str, Unit]]:
    """Each with its serial number and the time of its run, where it has them."""
    for number, item in enumerate(items, 1):
        is_path = isinstance(item, str | os.PathLike)
        name = os.fspath(item) if is_path else f"unit {number}"
        if isinstance(item, Calibration) or (is_path and CALIBRATION.recognises(item)):
            calibration = item if isinstance(item, Calibration) else CALIBRATION.read(item)
            origin = calibration.provenance
            yield origin.get("serial") or "", origin.get("started", ""), _finished(name, calibration, {})
            continue
        result = StoredRun(item).result() if is_path and is_run(item) else None
        serial, started = (result.serial or "", result.started) if result else ("", "")
        if result and result.verdict != "pass":
            is_judged = result.verdict not in ("error", None)
            yield (
                serial * is_judged,
                started,
                (name, f"Its run's verdict is {result.verdict or 'still open'}."),
            )
            continue
        with stage(f"unit {number} of {len(items)}"):
            with Problems.placed(name, unless=name):
                reading = read([item], fields, array, to_fit=True)
                if lack := find_method(_METHOD).lacks(reading.measurements):
                    raise InputError(f"no family can be learned from this data. {lack}")
            yield serial, started, _calibrated(name, reading.measurements, window_m, reading.provenance)


def _latest_of_each(found: Iterator[tuple[str, str, Unit]]) -> list[Unit]:
    ordered = sorted(found, key=lambda each: each[1])
    latest = {serial: index for index, (serial, _, _) in enumerate(ordered)}
    return [
        (unit.name, "That unit was tested again later.")
        if serial and latest[serial] != index and isinstance(unit, Specimen)
        else unit
        for index, (serial, _, unit) in enumerate(ordered)
    ]


def _calibrated(
    name: str, measurements: Measurements, window_m: tuple[float, float] | None, origin: Mapping[str, Any]
) -> Unit:
    try:
        calibration = solve(_METHOD, measurements, {"range_window_m": window_m})
    except InputError as refusal:
        return name, f"It cannot be calibrated. {refusal}"
    if reason := unusable(calibration):
        return name, reason
    assert measurements.capture is not None
    sweep = read_points(measurements.capture, window_m)
    if (rig := calibration.arrays.get("rig_parameters")) is not None:
        sweep = corrected(sweep, rig)
    fitted = float(np.median(sweep.mismatch(calibration.model)))
    if sweep.noise is not None:
        noise = max(fitted, float(np.median(sweep.noise)))
    else:
        # A fit hides as much of the noise as holding out adds to it, unless the steps are so coarse that it hides all.
        noise = min(float(np.sqrt(fitted * _held_out(calibration))), 3 * fitted)
    return Specimen(name, dataclasses.replace(calibration, provenance=origin), noise)


def _finished(name: str, calibration: Calibration, figures: Mapping[str, Any]) -> Specimen:
    """Without its points, the noise is what its run measured, or else half of what held-out points missed by."""
    snr_db = figures.get("snr_db")
    is_known = isinstance(snr_db, int | float)
    return Specimen(
        name, calibration, 10 ** (-figures["snr_db"] / 10) if is_known else _held_out(calibration) / 2
    )


def _held_out(calibration: Calibration) -> float:
    held_out_db = calibration.figures.get("held_out_mismatch_db", calibration.predicted_mismatch_db)
    return float(10 ** (held_out_db / 10)) if isinstance(held_out_db, float) else 0.0


def _of_records(db: PathLike, search: "Search") -> list[Unit]:
    from hil.api.results import opened
    from hil.results.handout import stored_calibration, swept_in_full

    with opened(db) as connection:
        records = swept_in_full(connection, search)[-MOST_UNITS:]
        return [
            _finished(
                record.serial or record.id, stored_calibration(connection, record), record.details["figures"]
            )
            for record in records
        ]
