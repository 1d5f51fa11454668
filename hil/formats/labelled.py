"""Captures and networks as variables with named axes, which is what NetCDF and xarray hold."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hil.arrays import Array, ArrayLike
from hil.captures.fields import CHIRP_FIELDS, POINT_FIELDS
from hil.core.calibration import Calibration
from hil.core.capture import Capture
from hil.core.geometry import ArrayGeometry, direction_arrays
from hil.core.measurements import SParameters
from hil.errors import HilWarning, InputError

Variable = tuple[str, tuple[str, ...], Array]
"""Its name, which ends in its unit; its axes; its values."""
_DATA = ("samples", "response", "background", "isolated")
_FREQUENCIES = 21


def capture_variables(capture: Capture) -> Iterator[Variable]:
    yield from _of_geometry(capture.geometry)
    for name in POINT_FIELDS:
        if getattr(capture, name) is not None:
            yield name, ("point",), getattr(capture, name)
    yield from ((name, ("point",), values) for name, values in capture.coordinates.items())
    if capture.pivot_m is not None:
        yield "pivot_m", ("xyz",), capture.pivot_m
    band = ("frequency_hz",) if capture.has_band else ()
    yield "frequency_hz", band, np.array(capture.frequency_hz)
    axes: tuple[str, ...] = ("point", *band, "tx", "rx")
    if capture.chirp:
        axes = ("point", "chirp", "tx", "rx", "sample")
        yield from ((name, (), np.array(getattr(capture.chirp, name))) for name in CHIRP_FIELDS)
        yield "sample_frequency_hz", ("sample",), capture.chirp.frequencies_hz
    yield "samples" if capture.chirp else "response", axes, capture.data
    if capture.background is not None:
        yield "background", tuple("background_chirp" if a == "chirp" else a for a in axes), capture.background
    if capture.isolated is not None:
        yield "isolated", ("point", *band[: capture.isolated.ndim - 2], "element"), capture.isolated


def network_variables(network: SParameters) -> Iterator[Variable]:
    for axis in ("receiving_port", "driven_port"):
        yield axis, (axis,), np.arange(1, network.ports + 1, dtype=np.int32)
    yield "network_frequency_hz", ("network_frequency_hz",), network.frequency_hz
    yield "reference_impedance_ohm", (), np.array(float(network.reference_impedance_ohm))
    yield "s", ("network_frequency_hz", "receiving_port", "driven_port"), network.s


def capture_dataset(capture: Capture) -> Any:
    return _dataset(list(capture_variables(capture)), {"phase_convention": capture.phase_convention})


def calibration_dataset(
    calibration: Calibration,
    azimuth_deg: ArrayLike | None,
    elevation_deg: ArrayLike,
    frequency_hz: ArrayLike | None,
) -> Any:
    parts = calibration.conditions or (calibration,)
    coverage = calibration.coverage
    directions = coverage.grid(181) if azimuth_deg is None else direction_arrays(azimuth_deg, elevation_deg)
    if frequency_hz is None and calibration.model.depends_on_frequency:
        frequency_hz = np.linspace(*coverage.frequency_hz, _FREQUENCIES)
    band = ("frequency_hz",) if frequency_hz is not None and np.ndim(frequency_hz) else ()
    condition = ("condition",) if calibration.conditions else ()
    responses = np.array([part.response(*directions, frequency_hz=frequency_hz) for part in parts])
    variables: list[Variable] = [
        *_of_geometry(calibration.model.geometry),
        ("azimuth_deg", ("direction",), directions[0]),
        ("elevation_deg", ("direction",), directions[1]),
        ("frequency_hz", band, np.array(calibration.frequency_hz if frequency_hz is None else frequency_hz)),
        ("response", (*condition, "direction", *band, "tx", "rx"), responses if condition else responses[0]),
    ]
    for name in calibration.coordinates:
        values = np.array([part.coordinates[name] for part in parts])
        variables.append((name, condition, values if condition else values[0]))
    if not calibration.trusted:
        warnings.warn(
            f"This calibration is not to be trusted. {' '.join(calibration.problems)}", HilWarning, 3
        )
    facts = {"method": calibration.method, "phase_convention": calibration.phase_convention}
    return _dataset(variables, facts | {"trusted": int(calibration.trusted)})


def _of_geometry(geometry: ArrayGeometry) -> Iterator[Variable]:
    for side, positions_m in (("tx", geometry.tx_positions_m), ("rx", geometry.rx_positions_m)):
        yield side, (side,), np.arange(len(positions_m), dtype=np.int32)
        yield f"{side}_positions_m", (side, "xyz"), positions_m


def _dataset(variables: list[Variable], attributes: Mapping[str, Any]) -> Any:
    try:
        import xarray
    except ImportError as error:
        raise InputError("xarray is not installed. Run 'pip install xarray'.") from error
    data = {name: (axes, values) for name, axes, values in variables if name in _DATA}
    coordinates = {name: (axes, values) for name, axes, values in variables if name not in _DATA}
    return xarray.Dataset(data, coordinates, attributes)
