"""The grid of a Smith chart, in the plane of the reflection coefficient."""

import numpy as np

from hil.arrays import ComplexArray

_VALUES = (0.2, 0.5, 1.0, 2.0, 5.0)  # of resistance and reactance, over the reference impedance


def smith_grid() -> tuple[list[ComplexArray], list[tuple[complex, str]]]:
    """Its curves, the rim first; and its labels, each with its place."""
    line = np.tan(np.linspace(-np.pi / 2, np.pi / 2, 181))
    reactances = [sign * value for value in _VALUES for sign in (1, -1)]
    impedances: list[ComplexArray] = [each + 1j * (1 + each) * line for each in (0.0, *_VALUES)]
    impedances += [line[90:] * max(abs(each), 1) + 1j * each for each in (0.0, *reactances)]
    labels = [((each - 1) / (each + 1) - 0.06j, f"{each:g}") for each in _VALUES]
    labels += [(1.09 * (1j * each - 1) / (1j * each + 1), f"{each:+g}j") for each in reactances]
    return [(each - 1) / (each + 1) for each in impedances], labels
