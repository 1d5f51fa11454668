"""The simulated physics against closed forms."""

import numpy as np
import pytest
from scipy.constants import speed_of_light

from hil.bench.bench import load_bench
from hil.bench.rig import Rig
from support.campaigns import small_bench

PERFECT = {"coupling": 0, "reflection": 0, "gain_spread_db": 0, "phase_spread_deg": 0, "pattern_exponent": 0}
QUIET = {"leakage_db": -300, "noise_db": -300}
FREQUENCIES_HZ = 77e9 + 30e12 / 2e6 * np.arange(64)


def rig_with(targets, **world):
    world = {"tx": PERFECT, "rx": PERFECT, "radar": QUIET, "targets": targets, **world}
    return Rig(load_bench(small_bench(world=world)))


def beat(targets, **world):
    with rig_with(targets, **world) as rig:
        return rig.world.beat_signal(rig.bench.radar.chirp), rig


def test_a_point_target_gives_geiss_equation_12():
    signal, rig = beat([{"cross_section_db": 0, "range_m": 0.5, "azimuth_deg": 30, "elevation_deg": 20}])
    azimuth, elevation = np.radians([30, 20])
    target_m = 0.5 * np.array(
        [np.sin(azimuth) * np.cos(elevation), np.cos(azimuth) * np.cos(elevation), np.sin(elevation)]
    )
    geometry = rig.bench.geometry
    out_m, back_m = (
        np.linalg.norm(target_m - side, axis=1) for side in (geometry.tx_positions_m, geometry.rx_positions_m)
    )
    delays_s = (out_m[:, None] + back_m)[..., None] / speed_of_light
    expected = np.exp(2j * np.pi * FREQUENCIES_HZ * delays_s) / np.outer(out_m, back_m)[..., None]
    residual_video_phase = np.exp(-1j * np.pi * 30e12 * delays_s**2)
    np.testing.assert_allclose(signal, expected * residual_video_phase, rtol=1e-4)


def test_a_sphere_echoes_from_its_surface_with_its_optical_cross_section():
    sphere, _ = beat([{"shape": "sphere", "size_m": 0.04, "range_m": 2.04}])
    point, _ = beat([{"cross_section_db": 10 * np.log10(np.pi * 0.04**2), "range_m": 2.0}])
    np.testing.assert_allclose(sphere, point, rtol=1e-6)


def test_a_trihedral_corner_has_its_textbook_cross_section():
    signal, _ = beat([{"shape": "corner", "size_m": 0.03, "range_m": 4}])
    wavelength_m = speed_of_light / FREQUENCIES_HZ.mean()
    np.testing.assert_allclose(
        abs(signal) ** 2 * 4**4, 4 * np.pi * 0.03**4 / (3 * wavelength_m**2), rtol=1e-4
    )


def test_the_radar_is_distorted_by_the_conjugate_of_one_minus_the_s_matrix():
    target = [{"cross_section_db": 0, "range_m": 2, "azimuth_deg": 25}]
    ideal, _ = beat(target)
    coupled, rig = beat(target, rx={**PERFECT, "coupling": [0.2, 0.1, 0.05]})
    s = rig.world.rx.scattering(FREQUENCIES_HZ.mean())
    np.testing.assert_allclose(abs(s[0]), [0, 0.2, 0.1, 0.05])
    np.testing.assert_allclose(s, s.T)
    np.testing.assert_allclose(coupled, np.conj(np.eye(4) - s) @ ideal, atol=1e-12)


def test_noise_quantisation_and_clipping_are_the_converter_s():
    with rig_with([], radar={**QUIET, "noise_db": -20}) as rig:
        frame = rig.instruments["radar"].capture(64)
    assert 10 * np.log10(np.mean(abs(frame) ** 2) / 2047**2) == pytest.approx(-20, abs=0.1)
    assert np.array_equal(frame, np.round(frame))
    with rig_with([{"cross_section_db": 20, "range_m": 1}]) as rig:
        frame = rig.instruments["radar"].capture(1)
    assert (frame.real.min(), frame.real.max()) == (-2048, 2047)


def test_phase_drifts_with_the_clock():
    with rig_with([{"cross_section_db": 0, "range_m": 2}], radar={**QUIET, "drift_per_hour_deg": 10}) as rig:
        before = rig.world.beat_signal(rig.bench.radar.chirp)
        rig.clock.sleep(1800)
        after = rig.world.beat_signal(rig.bench.radar.chirp)
    np.testing.assert_allclose(np.angle(after / before, deg=True), 5)


def test_ripple_makes_elements_unequal_by_the_stated_amount():
    with rig_with([], rx={**PERFECT, "pattern_ripple": 0.1}) as rig:
        response = rig.world.true_response(np.linspace(-80, 80, 81), np.zeros(81), 77e9)
    assert 0.03 < np.std(abs(response)) < 0.12


def test_the_seed_and_the_serial_choose_the_array():
    def gains(seed, serial):
        world = Rig(load_bench(small_bench()), seed=seed).world
        world.set_unit(serial)
        return tuple(world.rx.gains)

    assert gains(1, "A") == gains(1, "A")
    assert len({gains(1, "A"), gains(1, "B"), gains(2, "A")}) == 3
