"""The cross-polar level, where the data can show it.

It is a ratio of levels between points, and each point may have a common factor of its own. So it is given only
where the level runs smoothly over direction, as no such factor would let it.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from hil.arrays import RealArray
from hil.core.budget import unchecked
from hil.core.calibration import Calibration, Figure
from hil.core.capture import Capture
from hil.core.coordinates import POLARISATION, Coordinates, alike
from hil.core.direction_layout import nearest
from hil.core.mismatch import power_db
from hil.engine.sweeps.reading import read_points
from hil.engine.sweeps.sweep import Sweep
from hil.errors import InputError

_FEWEST_DIRECTIONS = 5
_SAME_DIRECTION_DEG = 0.5
_STEADY_DB = (
    1.0  # the median departure from the neighbours' mean; a pattern sampled for calibration has a tenth of it
)
_CROSSED_DB = -6.0  # any closer, and both are some port's own polarisation, or each was normalised
_WHAT = "the cross-polar level"
_COST = "A wave of the other polarisation that leaks in at -20 dB would cost up to -20 dB."
_PROBE = unchecked(
    "how much of the cross-polar level is the probe's own, or a change of gain between the sweeps",
    "A probe that is 3 deg askew alone reads -26 dB.",
    "Turn the probe to the deepest null, and keep the gain.",
)


def with_cross_polar(
    calibration: Calibration, parts: Sequence[tuple[Coordinates, Capture | None]]
) -> Calibration:
    """With the figures of the worst condition, or with what keeps the data from showing them."""
    held = [coordinates for coordinates, _ in parts]
    if len({str(each.get(POLARISATION)).lower() for each in held}) < 2:
        return calibration
    others = ({name: value for name, value in each.items() if name != POLARISATION} for each in held)
    groups = [group for group in dict.fromkeys(tuple(alike(held, each)) for each in others) if len(group) > 1]
    try:
        if not groups:
            raise InputError("Measure both polarisations under the same conditions.")
        found = [
            _figures({str(held[at][POLARISATION]): _sweep(parts[at][1]) for at in group}) for group in groups
        ]
    except InputError as lack:
        return dataclasses.replace(
            calibration, unchecked=(*calibration.unchecked, unchecked(_WHAT, _COST, str(lack)))
        )
    figures = {**calibration.figures, **max(found, key=lambda pair: pair[0])[1]}
    return dataclasses.replace(calibration, figures=figures, unchecked=(*calibration.unchecked, _PROBE))


def _sweep(capture: Capture | None) -> Sweep:
    if capture is None or capture.azimuth_deg is None:
        raise InputError("Measure both polarisations over the same directions.")
    return read_points(capture.at(capture.centre_frequency_hz) if capture.has_band else capture)


def _figures(sweeps: dict[str, Sweep]) -> tuple[float, dict[str, Figure]]:
    own = max(sweeps, key=lambda label: np.median(_power(sweeps[label])))
    _refuse_unsteady(sweeps[own])
    found = []
    for sweep in sweeps.values():
        apart_deg, index = (each[:, 0] for each in nearest(sweep.directions, sweeps[own].directions))
        shared = apart_deg <= _SAME_DIRECTION_DEG
        if shared.sum() < _FEWEST_DIRECTIONS:
            raise InputError(
                f"Measure both polarisations at the same {_FEWEST_DIRECTIONS} or more directions."
            )
        ours, theirs = _power(sweep)[shared], _power(sweeps[own])[index[shared].astype(int)]
        if (level_db := power_db(float(ours.sum() / theirs.sum()))) < _CROSSED_DB:
            figures: dict[str, Figure] = {
                "co_polarisation": own,
                "cross_polar_db": level_db,
                "cross_polar_worst_db": power_db(float((ours / theirs).max())),
            }
            found.append((level_db, figures))
    if not found:
        raise InputError(
            "The polarisations are about equally strong here. Measure one port with the probe along it and across it, "
            "at one gain, and do not normalise."
        )
    return max(found, key=lambda pair: pair[0])


def _refuse_unsteady(sweep: Sweep) -> None:
    cure = "Measure both at one gain, and keep the levels as measured."
    if len(sweep) < _FEWEST_DIRECTIONS:
        raise InputError(f"Measure both polarisations at the same {_FEWEST_DIRECTIONS} or more directions.")
    if np.isclose(sweep.response, 1, rtol=0, atol=1e-6).all(axis=0).any():
        raise InputError(f"Each point was divided by one channel. {cure}")
    levels_db = 10 * np.log10(_power(sweep))
    neighbours = nearest(sweep.directions, sweep.directions, 3)[1][:, 1:]
    if np.median(np.abs(levels_db - levels_db[neighbours].mean(axis=1))) > _STEADY_DB:
        raise InputError(f"The level jumps from point to point. {cure}")


def _power(sweep: Sweep) -> RealArray:
    return np.asarray(np.mean(np.abs(sweep.response) ** 2, axis=(1, 2))).clip(1e-300)
