"""Finds what tells apart measurements that would else pass for repeats of one direction."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from hil.arrays import Array
from hil.captures.advice import setting
from hil.captures.label_names import coordinate_name, is_a_clock, is_a_counter, without_counting
from hil.captures.labels import Labels, as_text, combined, distinct_within
from hil.core.coordinates import POLARISATION, SAME_TEMPERATURE_C, TEMPERATURE, WIDEST_CONDITION_C
from hil.units import unit_of

_NEARLY_ALL = 0.8  # leaves room for the odd missing row
_SAME_ANGLE_DEG = 0.2  # the scatter of a positioner's read-back
_CELSIUS = (-100.0, 200.0)  # a hotter number is kelvin


def steady(name: str, angles: Labels) -> Labels:
    """Angles that were read back, as their set points."""
    return angles.clustered(widest=_SAME_ANGLE_DEG) if name.endswith("_deg") else angles


def coordinates_among(
    labels: Mapping[str, Labels],
    place: Array,
    channel: Array,
    wanted: Collection[str],
    options: Mapping[str, Any],
    notes: list[str],
) -> dict[str, tuple[str, Labels]]:
    """The labels that are coordinates, each under its own name and with ours. The rest may be passed over.

    `place` and `channel` are each row's codes. `wanted` names those that the user declared or selected by.
    The advice adds to the `rename` and `select` of those `options`.
    """
    found: dict[str, tuple[str, Labels]] = {}
    others = {}
    slot = combined(place, channel)
    for name in sorted(labels, key=lambda name: coordinate_name(name) not in (TEMPERATURE, POLARISATION)):
        ours, label = _as_coordinate(name, labels[name])
        is_wanted = name in wanted or ours in wanted
        if not is_wanted and label.is_text:
            label = label.mapped(np.array([without_counting(text) for text in label.levels]))
        if ours in [taken for taken, _ in found.values()]:
            ours = f"{ours}_{len(found) + 1}"
        if is_wanted or _is_condition(ours, label, place, channel):
            found[name] = ours, steady(ours, label)
        elif len(label.levels) == 1 or _only_counts(name, label, place):
            continue
        elif swept := _swept(label, place, channel, slot):
            found[name] = ours, swept
            notes += [] if ours in (TEMPERATURE, POLARISATION) else [_kept_apart(name, ours, swept, options)]
        else:
            others[name] = label
        if name in found:
            slot = combined(slot, found[name][1].codes)
    for name, label in others.items():
        if coordinate_name(name) == TEMPERATURE and not label.is_text:
            notes.append(
                f"'{name}' drifts from {label.levels[0]:g} to {label.levels[-1]:g}, and was passed over."
            )
        elif _contested(label, slot).any() and not _runs_on(label):
            notes.append(
                f"Measurements that differ in '{name}' were taken as repeats, since it does not look swept. "
                f"If it is, give {_to_select(name, label, options)} to take one value."
            )
    return found


def _as_coordinate(name: str, label: Labels) -> tuple[str, Labels]:
    ours = coordinate_name(name)
    if ours == TEMPERATURE and (label.is_text or not _CELSIUS[0] < label.levels.mean() < _CELSIUS[1]):
        return "temperature", label
    if ours == TEMPERATURE:
        return ours, label.clustered(SAME_TEMPERATURE_C, WIDEST_CONDITION_C)
    if ours == POLARISATION:
        return ours, label.mapped(as_text(label.levels))
    return f"{ours}_label" if label.is_text and unit_of(ours) else ours, label


def _is_condition(ours: str, label: Labels, place: Array, channel: Array) -> bool:
    """A steady temperature, or a polarisation, is worth keeping even where nothing is repeated."""
    if ours == TEMPERATURE:
        return len(label.levels) == 1
    return ours == POLARISATION and "" not in label.levels and _has_whole_points(label, place, channel)


def _swept(label: Labels, place: Array, channel: Array, slot: Array) -> Labels | None:
    """The label, or else its set points, if each value was held for a sweep over the directions."""
    if not _contested(label, slot).any():
        return None
    places = int(place.max()) + 1
    is_full = distinct_within(label.codes, place).mean() >= _NEARLY_ALL * places
    label = label if is_full else label.clustered()
    shares = np.bincount(label.codes, _contested(label, slot)) / np.bincount(label.codes)
    if np.median(shares) < 0.5 or not _has_whole_points(label, place, channel):
        return None
    if places > 1:
        return label if distinct_within(label.codes, place).max() >= max(2, places / 2) else None
    # At one direction, set values are round or evenly spaced, and measured ones and clocks are not.
    if label.is_text or len(label.levels) < 4:
        return label
    steps = np.diff(label.levels)
    return (
        label
        if np.allclose(steps / steps.min(), np.round(steps / steps.min())) and steps.max() != 1
        else None
    )


def _contested(label: Labels, slot: Array) -> Array:
    """The rows that share their slot with one of another value."""
    return np.asarray(distinct_within(slot, label.codes)[slot] > 1)


def _has_whole_points(label: Labels, place: Array, channel: Array) -> bool:
    """Whether its values have all the channels of the places where they occur."""
    held = distinct_within(combined(place, label.codes), channel)
    return bool(held.mean() >= _NEARLY_ALL * distinct_within(place, channel).mean())


def _only_counts(name: str, label: Labels, place: Array) -> bool:
    """A column called `sweep` that holds 0, 20 and 40 counts nothing."""
    if is_a_clock(name):
        return True
    if label.is_text or not is_a_counter(name):
        return False
    return (
        bool(np.all(np.diff(label.levels) == 1)) or len(label.levels) > place.max() or "seed" in name.lower()
    )


def _runs_on(label: Labels) -> bool:
    """As a counter or a clock does, whatever its name."""
    return not label.is_text and len(label.levels) > 3 and bool(np.all(np.diff(label.codes) >= 0))


def _to_select(name: str, label: Labels, options: Mapping[str, Any]) -> str:
    return setting("select", {**options["select"], name: label.levels.tolist()[0]})


def _kept_apart(name: str, ours: str, label: Labels, options: Mapping[str, Any]) -> str:
    values = as_text(label.levels).tolist()
    listed = ", ".join(repr(value) if label.is_text else value for value in values[:6]) + ", ..." * (
        len(values) > 6
    )
    cure = f" If it is the elevation, give {setting('rename', {**options['rename'], name: 'elevation_deg'})} instead."
    return (
        f"'{name}' ({listed}) tells apart measurements of the same direction, so it is kept as the coordinate "
        f"{ours} and each value is calibrated apart. Give {_to_select(name, label, options)} "
        f"to take one, or {setting('rename', {**options['rename'], name: None})} if they are repeats."
        + (cure if ours.endswith("_deg") else "")
    )
