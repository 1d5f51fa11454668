"""Classic NetCDF, with named axes and units. It has no complex type, so the parts are `_re` and `_im`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hil.core.measurements import Measurements
from hil.errors import InputError
from hil.formats.conventions import SIMULATED, capture_conventions, network_conventions
from hil.formats.json_text import to_json
from hil.formats.labelled import Variable, capture_variables, network_variables
from hil.formats.output import PathLike, new_file
from hil.units import unit_of

_VERSION = 1
_MAX_VARIABLE_BYTES = 2**31 - 4
_LABELLED = ("point", "condition", "direction")
_STORED_AS_THEY_ARE = ("int16", "int32", "float32", "float64", "bytes8")


def write_netcdf(
    measurements: Measurements, path: PathLike, provenance: Mapping[str, Any], overwrite: bool
) -> None:
    capture, network = measurements.capture, measurements.network
    simulated = bool(provenance.get("simulated"))
    variables = [
        *(capture_variables(capture) if capture else ()),
        *(network_variables(network) if network else ()),
    ]
    sentences = [*([SIMULATED] if simulated else []), *measurements.notes]
    sentences += capture_conventions(capture, False) if capture else []
    sentences += network_conventions() if network else []
    attributes = {
        "format": "hil measurements",
        "format_version": _VERSION,
        "simulated": simulated,
        "phase_convention": capture.phase_convention if capture else "rf",
        "description": " ".join(sentences),
        "provenance": to_json(provenance, indent=None),
    }
    write_variables(variables, attributes, path, overwrite)


def write_variables(
    variables: Sequence[Variable], attributes: Mapping[str, Any], path: PathLike, overwrite: bool
) -> None:
    from scipy.io import netcdf_file

    labels = [(name, axes[0]) for name, axes, _ in variables if len(axes) == 1 and axes[0] in _LABELLED]
    with new_file(path, overwrite) as scratch, netcdf_file(scratch, "w", version=2) as file:
        for name, value in attributes.items():
            setattr(file, name, value.encode() if isinstance(value, str) else int(value))
        for name, axes, values in variables:
            if values.dtype.kind == "U":  # Classic NetCDF holds a text as a row of characters.
                encoded = np.char.encode(values, "utf-8")
                values, axes = (
                    encoded.reshape(-1).view("S1").reshape(*values.shape, -1),
                    (*axes, f"{name}_character"),
                )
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
                variable = file.createVariable(label, "c" if dtype.kind == "S" else dtype.char, axes)
                variable.data[...] = part
                if dtype.kind == "S":
                    variable._Encoding = "utf-8"
                    continue
                variable.units = _units(name)
                if len(axes) > 1 and (own := [label for label, axis in labels if axis in axes]):
                    variable.coordinates = " ".join(own)


def _units(name: str) -> str:
    unit = "dB/Hz" if name.endswith("_db_per_hz") else unit_of(name) or "1"
    return "degree" if unit == "deg" else unit
