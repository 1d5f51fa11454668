"""Joins loose files into one capture or network, and writes measurements in an open format."""

from collections.abc import Mapping, Sequence
from typing import Any

from hil.api.inputs import Input, capture_of, read, refuse_overwriting
from hil.errors import InputError
from hil.formats.conventions import SIMULATED
from hil.formats.exports.choice import MEASUREMENT_FORMATS, choose_format
from hil.formats.exports.netcdf import write_netcdf
from hil.formats.output import PathLike
from hil.formats.plain.capture_file import write_capture
from hil.formats.reading import Reading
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
    return write_measurements(read(inputs, settings, array), out, form, overwrite)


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
    if form == "netcdf":
        write_netcdf(measurements, out, provenance, overwrite)
    elif form == "touchstone":
        if network is None:
            raise InputError("This data holds no S-parameters. Write it as npz, mat, h5 or netcdf.")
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
