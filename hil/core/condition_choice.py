"""Takes a calibration at the condition of some data, and says what that assumes."""

import warnings

from hil.core.calibration import Calibration
from hil.core.capture import Capture
from hil.core.coordinates import TEMPERATURE, Coordinates, describe, varying
from hil.errors import HilWarning, InputError


def at_condition(calibration: Calibration, coordinates: Coordinates) -> tuple[Calibration, list[str]]:
    wanted = {name: value for name, value in coordinates.items() if name in calibration.coordinates}
    for name in varying([each.coordinates for each in calibration.conditions or (calibration,)]):
        if name not in wanted and name != TEMPERATURE:
            raise InputError(
                f"The calibration holds several of {name}, and the data does not say which it is of. "
                f"Give it, as in --set {name}={calibration.coordinates[name]}."
            )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HilWarning)
        there = calibration.at(None, **wanted)  # type: ignore[arg-type]
    return there, [str(each.message) for each in caught]


def only_condition(capture: Capture, taker: str) -> Coordinates:
    """For what can take one alone."""
    conditions = [coordinates for coordinates, _ in capture.conditions()]
    if len(conditions) > 1:
        raise InputError(
            f"{taker} takes one condition, and this data holds {len(conditions)}, such as "
            f"{describe(conditions[0])} and {describe(conditions[1])}. Give it the points of one."
        )
    return conditions[0]
