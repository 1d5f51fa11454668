"""Makes one capture of the far fields of an array's ports."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.captures.advice import setting
from hil.captures.fields import POSITION_FIELDS
from hil.core.coordinates import POLARISATION
from hil.core.geometry import ArrayGeometry, steering, unit_vectors
from hil.errors import InputError
from hil.formats.given import Given
from hil.formats.naming.files import INDEX_FIELDS, NamedFile
from hil.formats.naming.order import elements_named, in_element_order
from hil.formats.read_options import axes_matrix
from hil.formats.solvers.far_field import FarField
from hil.formats.solvers.placing import Axes, likely_axes, other_row, phase_reference
from hil.formats.solvers.polarisation import choose, directions_deg, polarisations
from hil.formats.solvers.reading import read_far_fields
from hil.formats.source import Account, Source

_NULL = 1e-8  # of the peak power: below it a printed phase means nothing
_CROSS_POLAR = 0.01  # of the strongest polarisation's power
_SAME_FIELD = 1e-3  # of the peak: what four printed digits leave
_HIGHEST_FOR_FEEDS_HZ = 10e9  # NEC prints positions to 0.1 mm, which is about a degree of phase here


def read_solver_files(files: Sequence[NamedFile], given: Given, account: Account) -> Source:
    options = given.options
    account.used |= {"solver_axes", "phase_reference"}
    fields = _far_fields(files, given, account)
    name = str(files[0].path) + (f" and {len(files) - 1} more" if len(files) > 1 else "")
    axes = options.solver_axes or _unstated_axes(fields, account)
    to_ours = axes_matrix(axes)
    polarisation, parts = _one_polarisation(fields, to_ours, given, account)
    angles_deg, frequencies_hz, values = _on_one_grid(name, fields, parts, to_ours)
    own = _feed_positions(fields, to_ours, frequencies_hz) if given.geometry() is None else {}
    geometry = given.geometry(own)
    if geometry is not None:
        directions, middle = unit_vectors(*angles_deg.T), len(frequencies_hz) // 2
        positions_m = _port_positions(name, geometry, values.shape[-1])
        sample = (values[:, middle], directions, positions_m, frequencies_hz[middle])
        if options.phase_reference != "element" and (
            doubt := other_row(axes, sample[0], directions @ to_ours, *sample[2:])
        ):
            if options.solver_axes is None:
                raise InputError(doubt)
            account.notes.append(doubt)
        if phase_reference(options.phase_reference, *sample, account.notes) == "element":
            values = values * np.stack(
                [steering(positions_m, directions, hz, "rf") for hz in frequencies_hz], axis=1
            )
        tx, rx = geometry.shape
        values = (
            values[..., :tx, None] * values[..., None, tx:]
            if values.shape[-1] != tx * rx or min(tx, rx) > 1
            else values
        )
    account.understood.append(
        f"{len({field.port for field in fields})} ports, in the order given; polarisation {polarisation}; "
        f"our x, y and z are the solver's {','.join(axes)}."
    )
    own |= {"response": values, "azimuth_deg": angles_deg[:, 0], "elevation_deg": angles_deg[:, 1]}
    own |= {"frequency_hz": frequencies_hz, "phase_convention": "rf", POLARISATION: polarisation}
    provenance = {"solver_axes": ",".join(axes), "simulated": True}
    return Source(name, own, provenance=provenance, applied={POLARISATION})


def _far_fields(files: Sequence[NamedFile], given: Given, account: Account) -> list[FarField]:
    """In the order of the files, or of the numbers that a pattern or `tx1`, `rx1` give them: all tx, then all rx."""
    fields = []
    named = elements_named([file.path.stem for file in files], of_either_side=True)
    if (
        named
        and {"tx", "rx"} == {side for each in named for side in each}
        and not any(set(f.fields) & set(INDEX_FIELDS) for f in files)
    ):
        files = [files[at] for at in in_element_order(named)]
    for file in sorted(files, key=lambda file: [file.fields.get(side, np.inf) for side in INDEX_FIELDS]):
        if others := set(file.fields) - {*INDEX_FIELDS, "frequency_hz"}:
            raise InputError(f"{file.path} is a solver's pattern, so its name cannot give {others.pop()}.")
        numbers = {side: file.fields[side] for side in INDEX_FIELDS if side in file.fields}
        own = read_far_fields(file.path, given, account)
        is_one_port = len({field.port for field in own}) == 1
        for field in own:
            field.port = str(numbers) if numbers and is_one_port else field.port
            field.frequency_hz = field.frequency_hz or file.fields.get("frequency_hz")
            if field.frequency_hz is None and len(given.frequencies_hz) != 1:
                raise InputError(f"{file.path} does not state its frequency. Add --set frequency_hz=VALUE.")
            field.frequency_hz = float(f"{field.frequency_hz or given.frequencies_hz[0]:.9g}")
        fields += own
    return fields


def _unstated_axes(fields: Sequence[FarField], account: Account) -> Axes:
    # Each row stands for less of the sphere near the pole, but in a single cut all count alike.
    def weights(field: FarField) -> RealArray:
        is_cut = len(np.unique(field.phi_deg.round(6) % 180)) <= 2
        return np.where(is_cut, 1.0, np.abs(np.sin(np.radians(field.theta_deg))) + 1e-6)

    power = np.concatenate(
        [weights(f) * np.sum(np.abs([*f.components.values()]) ** 2, axis=0) for f in fields]
    )
    if not power.any():
        raise InputError("These patterns hold only zeros. Check that each port was driven.")
    axes = likely_axes(np.concatenate([field.basis()[0] for field in fields]), power)
    if axes is None:
        account.notes.append(
            "These patterns show no boresight, so the solver's axes are taken to be ours. If its z is boresight, "
            f"give {setting('solver_axes', 'x,z,-y')} too."
        )
    return axes or ("x", "y", "z")


def _one_polarisation(
    fields: Sequence[FarField], to_ours: RealArray, given: Given, account: Account
) -> tuple[str, list[ComplexArray]]:
    every = [polarisations(field, to_ours) for field in fields]
    shared = [name for name in every[0] if all(name in each for each in every)]
    if not shared:
        raise InputError("These files have no component of the field in common. Export them all alike.")
    powers = {name: float(sum(np.sum(np.abs(each[name]) ** 2) for each in every)) for name in shared}
    name = choose(powers, given.fields.get(POLARISATION, given.options.select.get(POLARISATION)))
    if powers[name] < _CROSS_POLAR * max(powers.values()):
        account.notes.append(f"Polarisation {name} is more than 20 dB weaker than {choose(powers, None)}.")
    return name, [
        each[name] * f.to_global_origin(f.frequency_hz or 0) for each, f in zip(every, fields, strict=True)
    ]


def _on_one_grid(
    name: str, fields: Sequence[FarField], parts: Sequence[ComplexArray], to_ours: RealArray
) -> tuple[RealArray, RealArray, ComplexArray]:
    """[direction, 2], [frequency] and [direction, frequency, port]. A pole, or phi 360, counts once."""
    ports = {port: at for at, port in enumerate(dict.fromkeys(field.port for field in fields))}
    frequencies_hz = np.unique([field.frequency_hz or 0.0 for field in fields])
    named = [directions_deg(field.basis()[0] @ to_ours.T) for field in fields]
    keys = [elevation + 1j * azimuth for azimuth, elevation in named]
    grid: Array = np.unique(np.concatenate(keys))
    values = np.full((len(grid), len(frequencies_hz), len(ports)), np.nan, complex)
    for field, key, part in reversed(list(zip(fields, keys, parts, strict=True))):
        own, first = np.unique(key, return_index=True)
        at = np.searchsorted(frequencies_hz, field.frequency_hz or 0.0)
        where = np.searchsorted(grid, own), at, ports[field.port]
        # Cuts of one port cross at a direction or two, where theta and phi mean something else in each.
        if np.sum(np.abs(values[where] - part[first]) > _SAME_FIELD * np.abs(part).max()) > 2:
            raise InputError(
                f"{name}: port {ports[field.port] + 1} has two different patterns at "
                f"{frequencies_hz[at] / 1e9:g} GHz. Name the files of one design and condition only."
            )
        values[where] = part[first]
    if np.isnan(values).any():
        point, at, port = np.argwhere(np.isnan(values))[0]
        raise InputError(
            f"{name}: {list(ports)[port]} has no field at azimuth {grid[point].imag:g}, elevation "
            f"{grid[point].real:g} deg and {frequencies_hz[at] / 1e9:g} GHz, where others have. It is cut short, or "
            "the ports were not all exported alike."
        )
    power = np.sum(np.abs(values) ** 2, axis=(1, 2))
    kept = power >= _NULL * power.max()
    return np.stack([grid.imag, grid.real], axis=1)[kept], frequencies_hz, values[kept]


def _feed_positions(
    fields: Sequence[FarField], to_ours: RealArray, frequencies_hz: RealArray
) -> dict[str, Any]:
    feeds_m = list({field.port: field.feed_m for field in fields}.values())
    if any(feed_m is None for feed_m in feeds_m) or frequencies_hz[-1] > _HIGHEST_FOR_FEEDS_HZ:
        return {}
    return {POSITION_FIELDS[1]: np.array(feeds_m) @ to_ours.T}


def _port_positions(name: str, geometry: ArrayGeometry, ports: int) -> RealArray:
    tx, rx = geometry.shape
    if min(tx, rx) == 1 and ports == tx * rx:
        return geometry.tx_positions_m if tx > 1 else geometry.rx_positions_m
    if ports == tx + rx and (
        min(tx, rx) > 1 or (geometry.tx_positions_m.any() and geometry.rx_positions_m.any())
    ):
        return np.vstack([geometry.tx_positions_m, geometry.rx_positions_m])
    raise InputError(
        f"{name}: these patterns are of {ports} port{'s' * (ports > 1)}, but the array has {tx} tx and {rx} rx. "
        "Name a pattern for each element: all tx, and then all rx."
    )
