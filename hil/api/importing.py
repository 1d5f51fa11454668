"""Joins loose files into one capture or network, and writes measurements in an open format."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hil.api.inputs import Input, capture_of, of_network, read, refuse_overwriting, refuse_several_networks
from hil.arrays import Array
from hil.captures.fields import POINT_FIELDS
from hil.core.capture import Capture
from hil.errors import InputError
from hil.formats.calibration_file import save_calibration
from hil.formats.conventions import SIMULATED
from hil.formats.exports.choice import MEASUREMENT_FORMATS, choose_format
from hil.formats.exports.netcdf import write_netcdf
from hil.formats.output import PathLike
from hil.formats.plain.capture_file import write_capture
from hil.formats.plain.cascade_calibration import is_cascade_calibration, read_cascade_calibration
from hil.formats.reading import Reading
from hil.formats.ti.settings import is_settings_file, read_settings
from hil.formats.touchstone import write_touchstone


def import_inputs(
    inputs: Sequence[Input],
    out: PathLike,
    settings: Mapping[str, Any],
    array: PathLike | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """What `hil import` does. Returns a summary, with any doubts under `warnings`."""
    form = measurement_format(None, out)
    refuse_overwriting(out, inputs, overwrite)
    paths = [Path(item) for item in inputs if isinstance(item, str | os.PathLike)]
    if any(map(is_cascade_calibration, paths)):
        return _import_cascade_calibration(paths, out, settings, overwrite)
    reading = read(inputs, settings, array)
    summary = write_measurements(reading, out, form, overwrite)
    capture, network = reading.measurements.capture, reading.measurements.network
    axes = _axes(capture) if capture and "points" in summary else {}
    axes |= {"network_frequency_hz": _span(network.frequency_hz)} if network and "ports" in summary else {}
    return summary | {
        "axes": axes,
        "understood": list(reading.understood),
        "passed_over": list(reading.passed_over),
    }


def _axes(capture: Capture) -> dict[str, Any]:
    """What tells its points apart, each with its range or its labels."""
    places = {name: getattr(capture, name) for name in POINT_FIELDS if getattr(capture, name) is not None}
    band = {"frequency_hz": capture.frequencies_hz} if capture.has_band else {}
    return {name: _span(values) for name, values in {**places, **band, **capture.coordinates}.items()}


def _span(values: Array) -> dict[str, Any]:
    distinct = np.unique(values).tolist()
    ends = {"values": distinct} if values.dtype.kind == "U" else {"from": distinct[0], "to": distinct[-1]}
    return ends | {"count": len(distinct)}


def _import_cascade_calibration(
    paths: Sequence[Path], out: PathLike, settings: Mapping[str, Any], overwrite: bool
) -> dict[str, Any]:
    profiles = [Path(path) for path in (settings.get("profile"), *filter(is_settings_file, paths)) if path]
    files = [path for path in paths if path not in profiles]
    if len(files) > 1 or set(settings) - {"profile"} or choose_format(None, out) != "h5":
        raise InputError(
            "A calibration of TI's cascade is imported alone, or with its .mmwave.json, to a .h5 file."
        )
    calibration = read_cascade_calibration(files[0], read_settings(profiles[0]).chirp if profiles else None)
    save_calibration(calibration, out, overwrite=overwrite)
    return {"out": str(out), "format": "h5", **calibration.summary()}


def measurement_format(name: str | None, out: PathLike) -> str:
    form = choose_format(name, out)
    if form not in MEASUREMENT_FORMATS:
        raise InputError(
            f"Measured data is written as {', '.join(MEASUREMENT_FORMATS)}; {form} is for calibrations."
        )
    return form


def write_measurements(reading: Reading, out: PathLike, form: str, overwrite: bool) -> dict[str, Any]:
    measurements, provenance = reading.measurements, reading.provenance
    capture, network = measurements.capture, measurements.network
    simulated, notes = bool(provenance.get("simulated")), list(measurements.notes)
    if form in ("netcdf", "touchstone"):
        refuse_several_networks(measurements)
    if form == "netcdf":
        write_netcdf(measurements, out, provenance, overwrite)
    elif form == "touchstone":
        if network is None:
            raise InputError("This data holds no S-parameters. Write it as npz, mat, h5 or netcdf.")
        notes = of_network(notes)
        ports = [f"Port {number} is {name}" for number, name in enumerate(provenance.get("ports", ()), 1)]
        write_touchstone(network, out, overwrite, [*([SIMULATED] if simulated else []), *ports, *notes])
        notes += ["The capture was left out: write it as npz, mat or h5."] if capture else []
        capture = None
    else:
        if network is not None and capture is None:
            raise InputError(
                f"This data holds only S-parameters. Write it as .s{network.ports}p, or as NetCDF."
            )
        lasting = [note for note in notes if note not in reading.doubts]
        write_capture(capture_of(measurements), out, form, {**provenance, "notes": lasting}, overwrite)
        notes += [f"The S-parameters were left out: write them as .s{network.ports}p."] if network else []
        network = None
    summary: dict[str, Any] = {"out": str(out), "format": form, "simulated": simulated}
    if capture:
        tx, rx = capture.geometry.shape
        summary |= {"points": capture.points, "tx": tx, "rx": rx, "frequency_hz": capture.centre_frequency_hz}
        summary |= (
            {"chirps": capture.data.shape[1], "samples": capture.chirp.samples} if capture.chirp else {}
        )
        summary["phase_convention"] = capture.phase_convention
    if network:
        summary |= {"ports": network.ports, "frequencies": len(network.frequency_hz)}
    return summary | {"warnings": notes}
