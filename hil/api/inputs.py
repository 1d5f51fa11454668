"""Gathers whatever a user names as input: files, run folders, captures and dicts of arrays."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hil.engine.capture import Capture
from hil.engine.measurements import Measurements
from hil.errors import InputError
from hil.formats.output import PathLike
from hil.formats.reading import read_measurements

Input = PathLike | Capture | Mapping[str, Any]


def gather(inputs: Sequence[Input], given: Mapping[str, Any], array: PathLike | None) -> Measurements:
    return read_measurements([Path(item) for item in inputs if isinstance(item, str | os.PathLike)], given)


def load_capture(*inputs: Input, array: PathLike | None = None, **fields: Any) -> Capture:
    capture = gather(inputs, fields, array).capture
    if capture is None:
        raise InputError("These inputs hold no capture.")
    return capture
