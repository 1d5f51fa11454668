"""The error in the transmit beam before and after correcting the replica: Babur 2014, Figs. 11 to 13."""

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.calibration import Figure
from hil.core.plots import Image, Plot, Series
from hil.engine.methods.transmit_coupling.ambiguity import angle_angle, range_angle
from hil.engine.model_plots import amplitude_db

_LIMITS_DB = (-50.0, 0.0)
_FLOOR_DB = -80.0
_ON_TARGET = (
    "A replica is right for the direction that it scans. Toward a target elsewhere its correction is the wrong one, "
    "so the worst error of the scan, a sidelobe's, may rise where that on the target falls."
)
_OFF_TARGET = "The correction holds where the scan meets the target. Elsewhere the error may rise. "
_MOST_DELAYS = 255
_FIELD_OF_VIEW_DEG = 60.0  # toward endfire a grating lobe, not coupling, sets the error


def beam_errors(
    codes: ComplexArray,
    angle_deg: RealArray,
    label: str,
    ideal: ComplexArray,
    radiated: ComplexArray,
    replicas: ComplexArray,
    caption: str,
) -> tuple[dict[str, Figure], list[Plot]]:
    """All weights are [direction, code]. An error is the filter's output less a perfect array's: (13)."""
    ahead = int(np.abs(angle_deg).argmin())
    perfect, perfect_in_range = angle_angle(codes, ideal, ideal), range_angle(codes, ideal[ahead], ideal)
    judged = np.abs(angle_deg - angle_deg[ahead]) <= (_FIELD_OF_VIEW_DEG if np.ptp(angle_deg) <= 180 else 360)
    delays = np.arange(1.0 - codes.shape[1], codes.shape[1])
    shown = np.abs(delays) <= _MOST_DELAYS // 2
    figures: dict[str, Figure] = {}
    plots, curves = [], []

    def image(title: str, x_label: str, y_label: str, y: RealArray, level_db: RealArray) -> Plot:
        picture = Image("Level (dB)", angle_deg, y, level_db.astype(np.float32), _LIMITS_DB)
        return Plot(
            "performance",
            title,
            x_label,
            y_label,
            image=picture,
            caption=_OFF_TARGET * ("after" in title) + caption,
        )

    for prefix, when, filters in (("uncalibrated_", "before", ideal), ("", "after", replicas)):
        error_db = amplitude_db(angle_angle(codes, radiated, filters) - perfect)
        range_db = amplitude_db(range_angle(codes, radiated[ahead], filters) - perfect_in_range)
        figures[f"{prefix}peak_error_db"] = float(error_db[np.ix_(judged, judged)].max())
        figures[f"{prefix}on_target_error_db"] = float(np.diag(error_db)[judged].max())
        figures[f"{prefix}range_angle_error_db"] = float(range_db[:, judged].max())
        curves += [
            Series(f"on the target, {when}", angle_deg, np.maximum(np.diag(error_db), _FLOOR_DB)),
            Series(f"worst of the scan, {when}", angle_deg, error_db.max(axis=0), "dashed"),
        ]
        plots += [
            image(
                f"Angle-angle error {when} correction",
                f"Target {label}",
                f"Scan {label}",
                angle_deg,
                error_db,
            ),
            image(
                f"Range-angle error {when} correction",
                f"Scan {label}",
                "Delay (chips)",
                delays[shown],
                range_db[shown],
            ),
        ]
    ambiguity_db = amplitude_db(range_angle(codes, radiated[ahead], replicas))[shown]
    return figures, [
        Plot(
            "performance",
            "Worst error over the scan",
            f"Target {label}",
            "Level (dB)",
            tuple(curves),
            caption=f"{_ON_TARGET} {caption}",
        ),
        *plots[::2],
        *plots[1::2],
        image(
            "Range-angle ambiguity after correction",
            f"Scan {label}",
            "Delay (chips)",
            delays[shown],
            ambiguity_db,
        ),
    ]
