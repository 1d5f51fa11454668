"""Puts the readings of all tables and Touchstone patterns together, whichever way they were divided."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hil.captures.advice import Renames, setting
from hil.captures.fields import POINT_FIELDS, numbers
from hil.captures.label_names import coordinate_name
from hil.captures.labels import Labels, as_text, combined, distinct_within
from hil.captures.repeats import coordinates_among, steady
from hil.captures.selection import selected
from hil.captures.units import wrong_unit
from hil.core.coordinates import POLARISATION, TEMPERATURE
from hil.errors import InputError
from hil.formats.given import Given
from hil.formats.naming.fields import field_of
from hil.formats.naming.files import INDEX_FIELDS
from hil.formats.patterns.channels import channels_of, number_by_titles
from hil.formats.patterns.folders import FOLDER, label_by_folders
from hil.formats.patterns.grid import arrange_rows
from hil.formats.patterns.readings import KEYS, MENTIONED, Readings, Rows
from hil.formats.source import Account, Source
from hil.formats.text import some_of

_SAME_FREQUENCY = 0.002  # as a fraction, as in a capture


def gather_readings(blocks: Sequence[Readings], given: Given, account: Account) -> Source:
    own = _shared_fields(blocks)
    geometry = given.geometry(own)
    applied = _share_out_lists(blocks, given)
    number_by_titles(blocks, geometry, account)
    label_by_folders(blocks)
    rows = Rows.of(blocks)
    account.names |= set(rows.labels)
    _rename_labels(rows, given)
    _adopt_remarks(rows, given, account)
    wanted = _select(rows, given, account) | {name for block in blocks for name in block.declared}
    _at_frequency(rows, given)
    if "azimuth_deg" not in {*rows.keys, *given.fields}:
        raise _no_azimuth(rows, given.options.rename)
    if given.options.check_units:
        _refuse_radians(rows, max(block.largest_phase_deg for block in blocks))
    axes = dict(zip(("tx", "rx"), channels_of(rows, geometry, given.options.rename, account), strict=True))
    frequency = rows.keys.get("frequency_hz")
    if frequency and len(frequency.levels) > 1:
        axes = {"frequency_hz": frequency, **axes}
    channel = combined(*(axis.codes for axis in axes.values()))
    places = {name: rows.keys[name] for name in POINT_FIELDS if name in rows.keys}
    set_points = {name: steady(name, place) for name, place in places.items()}
    place = combined(np.zeros(len(channel), int), *(each.codes for each in set_points.values()))
    found = coordinates_among(rows.labels, place, channel, wanted, given.options.model_dump(), account.notes)
    if frequency is None:
        _refuse_unnamed_frequency(rows, found, given.options.rename)
    account.passed_over += [f"'{name}'" for name in rows.labels if name not in (*found, FOLDER)]
    if distinct_within(combined(rows.origin), channel).min() <= channel.max():
        places = _common_angles(places, set_points, account)
    coordinates = dict(found.values())
    fields = arrange_rows(rows, places | coordinates, axes, account.notes) | own
    fields |= {"coordinates": list(coordinates)} if coordinates else {}
    fields |= {"frequency_hz": frequency.levels} if frequency else {}
    if geometry is None and len(axes["tx"].levels) == len(axes["rx"].levels) == 1 < len(blocks):
        fields["rx_positions_m"] = np.zeros((1, 3))
    return Source(rows.name, fields, applied=applied)


def _shared_fields(blocks: Sequence[Readings]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for block in blocks:
        for name, value in block.fields.items():
            if not np.array_equal(np.ravel(fields.setdefault(name, value)), np.ravel(value)):
                raise InputError(f"{block.origin} has another '{name}' than the files before it.")
    return fields


def _share_out_lists(blocks: Sequence[Readings], given: Given) -> set[str]:
    """A list with a value for each file goes to the files that have none of their own."""
    origins = list(dict.fromkeys(block.origin for block in blocks))
    applied = set()
    for name in (*POINT_FIELDS, TEMPERATURE, POLARISATION):
        values = np.ravel(given.fields.get(name, ())).tolist()
        if len(values) == len(origins) > 1 and not any(name in block.keys for block in blocks):
            for block in blocks:
                block.add({name: values[origins.index(block.origin)]})
            applied.add(name)
        elif len(values) > 1 < len(origins) and all(name in block.keys for block in blocks):
            own = np.unique(np.concatenate([np.ravel(block.keys[name]) for block in blocks]))
            applied |= {name} if np.array_equal(np.unique(values).round(6), own.round(6)) else set()
    return applied


def _rename_labels(rows: Rows, given: Given) -> None:
    """Remarks and the titles of sheets can be renamed as columns can."""
    for name, ours in given.options.rename.items():
        if name in rows.labels and (ours is not None or name != "frequency_hz"):
            label = rows.labels.pop(name)
            if ours is not None:
                field, factor = field_of(ours) or (ours, 1.0)
                is_key = field in KEYS and "" not in label.levels
                rows.labels[field] = label.mapped(numbers(field, label.levels) * factor) if is_key else label


def _refuse_radians(rows: Rows, largest_phase_deg: float) -> None:
    azimuths = rows.keys.get("azimuth_deg")
    if azimuths and np.ptp(azimuths.levels) > 20 and 2 < largest_phase_deg <= 2 * np.pi + 0.01:
        raise wrong_unit(
            f"{rows.name}: no phase exceeds {largest_phase_deg:.2f} over the whole sweep, so they look like "
            "radians. If so, call the column phase_rad."
        )


def _adopt_remarks(rows: Rows, given: Given, account: Account) -> None:
    """A remark such as `Frequency: 10 GHz` stands for a column that is lacking."""
    mentioned = rows.labels.pop(MENTIONED, None)
    for name in [name for name in KEYS if name in rows.labels]:
        label = rows.labels[name]
        is_known = name in rows.keys or (name in INDEX_FIELDS and len(label.levels) == 1)
        if not is_known and not label.is_text:
            rows.keys[name] = rows.labels.pop(name)
            account.understood.append(f"Remarks give the {name}: {some_of(as_text(label.levels).tolist())}.")
    if mentioned is None or mentioned.is_text or "frequency_hz" in rows.keys:
        return
    if len(mentioned.levels) > 1:
        rows.keys["frequency_hz"] = mentioned
        account.understood.append("Names or remarks give the frequency of each part.")
    elif (
        len(asked := given.frequencies_hz) == 1 and abs(mentioned.levels[0] / asked[0] - 1) > _SAME_FREQUENCY
    ):
        account.notes.append(
            f"The name or a remark of {rows.name} speaks of {mentioned.levels[0] / 1e9:g} GHz, but frequency_hz "
            f"is given as {asked[0] / 1e9:g} GHz. Check which the data is of."
        )


def _select(rows: Rows, given: Given, account: Account) -> set[str]:
    """Keeps the rows that are selected, and returns the labels by which they were."""
    wanted = set()
    for name, value in given.options.select.items():
        for own, column in {**rows.keys, **rows.labels}.items():
            ours = own if own in rows.keys else coordinate_name(own)
            # Angles wait for the whole capture, since their sense may yet be reversed.
            if own not in POINT_FIELDS and ours in (name, coordinate_name(name)):
                rows.keep(selected(ours, column.levels, value)[column.codes])
                account.selected.add(name)
                wanted.add(own)
                break
    return wanted | {name for name in (TEMPERATURE, POLARISATION) if np.size(given.fields.get(name, ())) == 1}


def _at_frequency(rows: Rows, given: Given) -> None:
    """Chooses before the grid is made, so that gaps at other frequencies do no harm."""
    held = rows.keys.get("frequency_hz")
    if held is None or len(held.levels) == 1 or len(asked := given.frequencies_hz) != 1:
        return
    nearest = np.abs(held.levels - asked[0]).argmin()
    if abs(held.levels[nearest] - asked[0]) > _SAME_FREQUENCY * asked[0]:
        raise InputError(
            f"{rows.name} was measured at {some_of(as_text(held.levels / 1e9).tolist())} GHz, and not at "
            f"{asked[0] / 1e9:g} GHz. Give {setting('frequency_hz', held.levels[nearest])} or another of those."
        )
    rows.keep(held.codes == nearest)


def _no_azimuth(rows: Rows, rename: Renames) -> InputError:
    numeric = [name for name, label in rows.labels.items() if not label.is_text and len(label.levels) > 1]
    cure = "Give it with a name_pattern that has {azimuth_deg} in it, or as --set azimuth_deg=VALUE."
    if numeric:
        cure = (
            f"If that is '{numeric[0]}', give {setting('rename', {**rename, numeric[0]: 'azimuth_deg'})} too."
        )
    return InputError(f"{rows.name} has no 'azimuth_deg'. {cure}")


def _refuse_unnamed_frequency(rows: Rows, found: dict[str, tuple[str, Labels]], rename: Renames) -> None:
    """As a coordinate, each of its values would be labelled with the one frequency that is given."""
    for name, (ours, _) in found.items():
        unit = ours.rpartition("_")[2]
        if unit in ("hz", "khz", "mhz", "ghz"):
            raise InputError(
                f"{rows.name}: '{name}' tells its rows apart and looks like their frequency. If it is, give "
                f"{setting('rename', {**rename, name: f'frequency_{unit}'})} too."
            )


def _common_angles(
    places: dict[str, Labels], set_points: dict[str, Labels], account: Account
) -> dict[str, Labels]:
    """Elements that were swept one after another have each their own read-back of the same angle."""
    for name, place in places.items():
        if shift := np.abs(place.values - set_points[name].values).max():
            account.notes.append(
                f"The files' {name} differ by up to {2 * shift:.2g}, and were taken as their mean."
            )
    return set_points
