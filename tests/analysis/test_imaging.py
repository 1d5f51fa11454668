import numpy as np
import pytest

import hil
from hil.analysis.imaging import (
    back_project,
    main_lobe_magnitude_db,
    rayleigh_resolution_deg,
    spurious_free_range_db,
)
from scenes.sparse import Scene

AZIMUTH_DEG = np.linspace(-60, 60, 1201)


@pytest.mark.parametrize("sweep", [{}, {"start_hz": 78e9, "bandwidth_hz": -1e9}])
@pytest.mark.parametrize(("window", "lowest_db", "highest_db"), [("none", 17.5, 21.5), ("hamming", 39, 44)])
def test_a_perfect_array_images_a_point_with_its_windows_sidelobes(sweep, window, lowest_db, highest_db):
    point = {"targets": 1, "azimuths_deg": (24, 24), "ranges_m": (2, 2), "snr_db": 90.0, "tx": ((0, 0, 0),)}
    scene = Scene(0, **point, **sweep, samples=64, positions=13, aperture_m=0.0928)
    scene.matrices = [np.eye(1), np.eye(8)]
    capture = hil.load_capture(scene.fields())
    image = back_project(capture, None, AZIMUTH_DEG, [1.9, 2.0, 2.1], path_offset_m=0.035, window=window)
    assert np.unravel_index(np.abs(image).argmax(), image.shape) == (1, 840)
    assert main_lobe_magnitude_db(image) == pytest.approx(0, abs=0.1)
    # Without a window, the first sidelobe beyond 1.5 resolutions is the sinc's second or third.
    found_db = spurious_free_range_db(image[1], AZIMUTH_DEG, rayleigh_resolution_deg(77.5e9, 0.1))
    assert lowest_db < found_db < highest_db


def test_the_resolution_is_the_papers():
    assert 1.5 * rayleigh_resolution_deg(77e9, 0.114) == pytest.approx(3.7, abs=0.15)
