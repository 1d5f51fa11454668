"""How a solver's axes lie in ours, and what its phases refer to, where the user has not said."""

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.captures.advice import setting
from hil.core.geometry import steering
from hil.formats.read_options import axes_matrix

Axes = tuple[str, str, str]

_FACING: dict[str, Axes] = {
    "y": ("x", "y", "z"), "z": ("x", "z", "-y"), "x": ("-y", "x", "z"),
    "-y": ("-x", "-y", "z"), "-z": ("x", "-z", "y"), "-x": ("y", "-x", "z"),
}  # fmt: skip
_CLEAR_BEAM = 0.15  # the length of the mean direction; a half sphere of even power has 0.5
_CONVINCING_FIT = 0.5
_CONVINCING_GAIN = 2.5  # the factor by which another reading must shrink what is left unexplained
_WELL_EXPLAINED = 0.02


def likely_axes(directions: RealArray, power: RealArray) -> Axes | None:
    """Boresight is the axis toward which the array radiates, and x stays x where it can."""
    mean = power @ directions / power.sum()
    axis = int(np.abs(mean).argmax())
    if abs(mean[axis]) < max(_CLEAR_BEAM, 1.5 * np.linalg.norm(np.delete(mean, axis))):
        return None
    return _FACING["-" * bool(mean[axis] < 0) + "xyz"[axis]]


def unexplained(
    values: ComplexArray, directions: RealArray, positions_m: RealArray, frequency_hz: float
) -> float:
    """The share of [direction, port] that those positions leave, with a free factor for each direction and port."""
    errors = np.exp(1j * np.angle(values)) * steering(positions_m, directions, frequency_hz, "rf").conj()
    errors *= np.linalg.norm(values, axis=1, keepdims=True)
    return float(1 - np.linalg.norm(errors, 2) ** 2 / np.linalg.norm(errors) ** 2)


def _is_much_better(other: float, stated: float) -> bool:
    return other < 1 - _CONVINCING_FIT and stated > max(_WELL_EXPLAINED, _CONVINCING_GAIN * other)


def other_row(
    axes: Axes, values: ComplexArray, directions: RealArray, positions_m: RealArray, frequency_hz: float
) -> str | None:
    """Tries the array turned about its boresight. `directions` are in the solver's axes."""

    def negated(axis: str) -> str:
        return axis[1:] if axis[0] == "-" else f"-{axis}"

    x, y, z = axes
    turns = [axes, (negated(z), y, x), (z, y, negated(x)), (negated(x), y, negated(z))]
    left = [
        unexplained(values, directions @ axes_matrix(turn).T, positions_m, frequency_hz) for turn in turns
    ]
    best = int(np.argmin(np.round(left, 9)))
    unmoved = unexplained(values, directions, 0 * positions_m, frequency_hz)
    if _is_much_better(left[best], min(left[0], unmoved)):
        return (
            f"The phases of these patterns do not follow the positions if our x, y and z are the solver's "
            f"{','.join(axes)}, but do with {','.join(turns[best])}. Check the order of the files, or give "
            f"{setting('solver_axes', ','.join(turns[best]))} too."
        )
    return None


def phase_reference(
    stated: str | None,
    values: ComplexArray,
    directions: RealArray,
    positions_m: RealArray,
    frequency_hz: float,
    notes: list[str],
) -> str:
    """What is stated holds, but the patterns may speak against it."""
    from_origin, from_element = (
        unexplained(values, directions, each, frequency_hz) for each in (positions_m, 0 * positions_m)
    )
    lack_it = _is_much_better(from_element, from_origin)
    if stated is None and lack_it:
        notes.append(
            "These patterns lack the phase of the elements' positions, so each is taken to refer to its own element, "
            "and that phase was added. A cut across the row, and not along it, would look the same. "
            f"Give {setting('phase_reference', 'element')} to confirm it."
        )
    elif (stated == "origin" and lack_it) or (
        stated == "element" and _is_much_better(from_origin, from_element)
    ):
        notes.append(
            f"These patterns {'lack' if lack_it else 'already have'} the phase of the elements' positions, which "
            f"speaks against the phase_reference '{stated}'. Check that, and the solver_axes."
        )
    return stated or ("element" if lack_it else "origin")
