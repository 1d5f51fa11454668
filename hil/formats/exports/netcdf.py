"""Measurements as classic NetCDF, with named axes and units. It has no complex type, so parts are `_re` and `_im`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hil.arrays import Array
from hil.captures.fields import CHIRP_FIELDS, POINT_FIELDS
from hil.core.capture import Capture
from hil.core.measurements import Measurements, SParameters
from hil.errors import InputError
from hil.formats.conventions import SIMULATED, capture_conventions, network_conventions
from hil.formats.json_text import to_json
from hil.formats.output import PathLike, new_file
from hil.units import unit_of

_VERSION = 1
_MAX_VARIABLE_BYTES = 2**31 - 4
_STORED_AS_THEY_ARE = ("int16", "int32", "float32", "float64")

Variable = tuple[str, tuple[str, ...], Array]
"""Its name, which ends in its unit; its axes; its values."""


def write_netcdf(
    measurements: Measurements, path: PathLike, provenance: Mapping[str, Any], overwrite: bool
) -> None:
    from scipy.io import netcdf_file

    capture, network = measurements.capture, measurements.network
    simulated = bool(provenance.get("simulated"))
    variables = [*(_of_capture(capture) if capture else ()), *(_of_network(network) if network else ())]
    sentences = [*([SIMULATED] if simulated else []), *measurements.notes]
    sentences += capture_conventions(capture, False) if capture else []
    sentences += network_conventions() if network else []
    per_point = " ".join(name for name, axes, _ in variables if axes == ("point",))
    with new_file(path, overwrite) as scratch, netcdf_file(scratch, "w", version=2) as file:
        file.format, file.format_version, file.simulated = "hil measurements", _VERSION, int(simulated)
        file.phase_convention = capture.phase_convention if capture else "rf"
        file.description, file.provenance = " ".join(sentences).encode(), to_json(provenance, indent=None)
        for name, axes, values in variables:
            for axis, length in zip(axes, values.shape, strict=True):
                if axis not in file.dimensions:
                    file.createDimension(axis, length)
            parts = (
                {f"{name}_re": values.real, f"{name}_im": values.imag}
                if np.iscomplexobj(values)
                else {name: values}
            )
            for label, part in parts.items():
                dtype = part.dtype if part.dtype.name in _STORED_AS_THEY_ARE else np.dtype(float)
                if part.size * dtype.itemsize > _MAX_VARIABLE_BYTES:
                    raise InputError(
                        "Classic NetCDF holds at most 2 GB in a variable. Export this run as h5."
                    )
                variable = file.createVariable(label, dtype.char, axes)
                variable.data[...] = part
                variable.units = {"deg": "degree", None: "1"}.get(unit_of(name), unit_of(name))
                if axes[:1] == ("point",) and len(axes) > 1 and per_point:
                    variable.coordinates = per_point


def _of_capture(capture: Capture) -> Iterator[Variable]:
    for side, positions_m in (("tx", capture.tx_positions_m), ("rx", capture.rx_positions_m)):
        yield side, (side,), np.arange(len(positions_m), dtype=np.int32)
        yield f"{side}_positions_m", (side, "xyz"), positions_m
    for name in POINT_FIELDS:
        if getattr(capture, name) is not None:
            yield name, ("point",), getattr(capture, name)
    yield "frequency_hz", (), np.array(capture.centre_frequency_hz)
    axes: tuple[str, ...] = ("point", "tx", "rx")
    if capture.chirp:
        axes = ("point", "chirp", "tx", "rx", "sample")
        yield from ((name, (), np.array(getattr(capture.chirp, name))) for name in CHIRP_FIELDS)
        yield "sample_frequency_hz", ("sample",), capture.chirp.frequencies_hz
    yield "samples" if capture.chirp else "response", axes, capture.data
    if capture.background is not None:
        yield "background", tuple("background_chirp" if a == "chirp" else a for a in axes), capture.background
    if capture.isolated is not None:
        yield "isolated", ("point", "element"), capture.isolated


def _of_network(network: SParameters) -> Iterator[Variable]:
    for axis in ("receiving_port", "driven_port"):
        yield axis, (axis,), np.arange(1, network.ports + 1, dtype=np.int32)
    yield "network_frequency_hz", ("network_frequency_hz",), network.frequency_hz
    yield "reference_impedance_ohm", (), np.array(float(network.reference_impedance_ohm))
    yield "s", ("network_frequency_hz", "receiving_port", "driven_port"), network.s
