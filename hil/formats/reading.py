"""Turns the files that a user names into measurements."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hil.engine.capture_fields import CAPTURE_FIELDS, capture_from_fields
from hil.engine.measurements import Measurements

READ_OPTIONS: tuple[str, ...] = CAPTURE_FIELDS
"""The names that `--set` hands to the readers."""


def read_measurements(paths: Sequence[Path], given: Mapping[str, Any]) -> Measurements:
    with np.load(paths[0], allow_pickle=False) as file:
        capture = capture_from_fields({**file, **given})
    return Measurements(capture, geometry=capture.geometry)
