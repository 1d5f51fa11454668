"""Geiss 2021, section IV-C: the gain in spurious-free range over a boresight calibration.

The paper's array is calibrated from the paper's scene, both simulated. One sphere is then imaged from 13
positions whose virtual elements join without a gap, under a Hamming window. A boresight calibration
without noise is exact at 0 degrees, so the comparison is at 24 and 34, as the median over arrays.
"""

import dataclasses
import sys

import numpy as np

import hil
from hil.analysis.imaging import back_project, rayleigh_resolution_deg, spurious_free_range_db
from hil.core.calibration import Calibration
from hil.core.model import ArrayModel
from scenes.sparse import PAPER_OPTIONS, Scene

ARRAYS = 9
POSITIONS = 13
RANGE_M = 2.0
PAPER_GAIN_DB = (10, 19)
AZIMUTH_DEG = np.linspace(-60, 60, 1201)


def boresight_of(scene: Scene, calibration: Calibration) -> Calibration:
    model = calibration.model
    gains = scene.response(np.zeros(1))[0]
    return dataclasses.replace(
        calibration, model=ArrayModel(model.geometry, model.frequency_hz, "beat", channel_gains=gains)
    )


def spurious_free_ranges_db(scene: Scene, calibrations: list[Calibration], azimuth_deg: float) -> list[float]:
    step_m = len(scene.rx_m) * scene.wavelength_m / 4
    check = scene.elsewhere(
        round(azimuth_deg), targets=1, azimuths_deg=(azimuth_deg,) * 2, ranges_m=(RANGE_M,) * 2, positions=POSITIONS,
        aperture_m=(POSITIONS - 1) * step_m,
    )  # fmt: skip
    capture = hil.load_capture(check.fields())
    resolution_deg = rayleigh_resolution_deg(capture.frequency_hz, POSITIONS * step_m)
    offset_m = scene.setup.offset_m - 2 * scene.setup.radius_m
    cuts = (
        back_project(capture, each, AZIMUTH_DEG, RANGE_M, path_offset_m=offset_m)[0] for each in calibrations
    )
    return [spurious_free_range_db(cut, AZIMUTH_DEG, resolution_deg) for cut in cuts]


def geiss_rows() -> list[tuple[str, str, str, bool]]:
    ranges_db: dict[float, list[list[float]]] = {24.0: [], 34.0: []}
    for seed in range(ARRAYS):
        scene = Scene(seed)
        ours = hil.calibrate("sparse-scene", scene.fields(), **PAPER_OPTIONS)
        for azimuth_deg, found in ranges_db.items():
            found.append(spurious_free_ranges_db(scene, [boresight_of(scene, ours), ours], azimuth_deg))
    rows = []
    for azimuth_deg, found in ranges_db.items():
        gains_db = np.diff(found)[:, 0]
        before_db, after_db = np.median(found, axis=0)
        rows.append(
            (
                f"Geiss: spurious-free range gained over boresight at {azimuth_deg:.0f} deg",
                "{} to {} dB".format(*PAPER_GAIN_DB),
                f"{np.median(gains_db):.1f} dB ({before_db:.1f} to {after_db:.1f})",
                bool(np.median(gains_db) >= PAPER_GAIN_DB[0]),
            )
        )
    return rows


if __name__ == "__main__":
    results = geiss_rows()
    for label, paper, ours, ok in results:
        print(f"{label}: paper {paper}, ours {ours}{'' if ok else '  MISS'}")
    sys.exit(not all(ok for *_, ok in results))
