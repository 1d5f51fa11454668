"""The variables of a plain capture that are none of its fields, but may tell its points apart."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from hil.captures.advice import setting
from hil.errors import InputError
from hil.formats.given import Given
from hil.formats.plain.variables import Variable, Variables
from hil.formats.read_options import ReadOptions
from hil.formats.source import Account

_FREQUENCY = re.compile(r"(f|fc|f0|freqs?|frequency|frequencies)(_?[kmg]?hz)?", re.IGNORECASE)
_SAME_FREQUENCY = 0.002  # as a fraction
_LONGEST_LABEL = 80


def labels_among(
    strangers: Variables, fields: Mapping[str, Any], options: ReadOptions, account: Account
) -> dict[str, Any]:
    """Those that have one value, or as many as an axis of the data."""
    data = fields.get("samples", fields.get("response"))
    lengths = {
        1,
        *(data.shape if isinstance(data, np.ndarray) else [len(data)] if isinstance(data, list) else []),
    }
    labels = {}
    for name, variable in strangers.items():
        shape = variable.shape
        is_a_list = (
            shape is not None and math.prod(shape) == max(shape, default=1) and math.prod(shape) in lengths
        )
        values = _plain(variable) if is_a_list and options.rename.get(name, name) is not None else None
        if values is None:
            account.passed_over.append(f"'{name}'")
        else:
            labels[name] = values
    return labels


def _plain(variable: Variable) -> Any:
    try:
        values = np.asarray(variable.load())
    except ValueError:  # the user's own variable, of a kind that is none of our business
        return None
    if values.dtype.kind in "US":
        values = values.astype(f"{values.dtype.kind}{_LONGEST_LABEL}")
    return values.ravel() if values.dtype.kind in "iufbUS" and values.squeeze().ndim < 2 else None


def refuse_other_frequency(strangers: Variables, given: Given) -> None:
    """A variable such as `freq` is the data's own word against a given frequency, whatever its unit."""
    for name, variable in strangers.items():
        is_small = variable.shape is not None and math.prod(variable.shape) < 10**6
        values = _plain(variable) if is_small and _FREQUENCY.fullmatch(name) else None
        if values is None or values.dtype.kind not in "iuf" or len(given.frequencies_hz) != 1:
            continue
        ratios = np.multiply.outer(values / given.frequencies_hz[0], [1, 1e3, 1e6, 1e9])
        is_clear = len(name) > 1 or values.min() > 1e6
        if is_clear and not (np.abs(ratios - 1) <= _SAME_FREQUENCY).any():
            unit = "hz" if values.max() > 1e6 else "mhz" if values.max() > 500 else "ghz"
            mended = {**given.options.rename, name: f"frequency_{unit}"}
            raise InputError(
                f"'{name}' is {values[0]:g}, but frequency_hz is given as {given.frequencies_hz[0]:g} Hz. Data is "
                f"never relabelled: give {setting('rename', mended)} and no frequency."
            )
