"""The simulated physics against closed forms."""

import numpy as np
import pytest
from scipy.constants import speed_of_light

from hil.bench.bench import load_bench
from hil.bench.rig import Rig
from hil.core.mismatch import mismatch_db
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


def path_phases(signal, path_m):
    """The signal with a path's own phase, and its residual video phase, taken out."""
    delay_s = path_m / speed_of_light
    return signal * np.exp(-2j * np.pi * FREQUENCIES_HZ * delay_s + 1j * np.pi * 30e12 * delay_s**2)


def test_a_floor_adds_three_paths_and_the_radar_s_own_image():
    floor = {"side": "below", "distance_m": 0.4, "reflection": 0.5}
    signal, rig = beat([{"cross_section_db": 0, "range_m": 1.5}], surfaces=[floor])
    tx, rx = rig.bench.geometry.tx_positions_m[0], rig.bench.geometry.rx_positions_m[0]
    ends = [(np.array([0, 1.5, 0]), 1), (np.array([0, 1.5, -0.8]), -0.5)]
    foot = (np.array([0, 0, -0.4]), 1)
    expected = 0
    for (out, first), (back, second), amplitude in [
        *((out, back, 1) for out in ends for back in ends),
        (foot, foot, 0.5 * np.sqrt(np.pi) * 0.4),
    ]:
        out_m, back_m = np.linalg.norm(out - tx), np.linalg.norm(back - rx)
        expected += amplitude * first * second / (out_m * back_m) / path_phases(1, out_m + back_m)
    np.testing.assert_allclose(signal[0, 0], expected, atol=2e-4)


def test_cables_delay_and_warmth_turns_each_channel_as_the_truth_says():
    side = PERFECT | {"cable_spread_m": 0.05, "phase_drift_deg_per_c": 0.5, "phase_centre_m": 2e-4}
    far = [{"cross_section_db": 0, "range_m": 9, "azimuth_deg": 20}]
    signal, rig = beat(far, rx=side, temperature_c="85 degC")
    for sample in (0, -1):
        truth = rig.world.true_response(np.array([20.0]), np.zeros(1), FREQUENCIES_HZ[sample])
        assert mismatch_db(truth, signal[None, ..., sample].conj()) < -45
    assert mismatch_db(truth, signal[None, ..., 0].conj()) > -10
    assert mismatch_db(beat(far, rx=side)[0][None, ..., 0], signal[None, ..., 0]) > -15


def test_a_burst_hits_a_few_samples_and_an_empty_room_steps_the_gain():
    target = [{"cross_section_db": 0, "range_m": 2}]
    hit = beat(target, radar=QUIET | {"burst_chance": 1, "burst_db": -20})[0] - beat(target)[0]
    assert np.abs(hit[np.abs(hit) > 1e-9]) == pytest.approx([0.1] * 3 * hit.shape[1])
    stepped = beat([], clutter=target, radar=QUIET | {"gain_step_db": 20, "phase_step_deg": 90})[0]
    np.testing.assert_allclose(stepped, 10j * beat(target)[0])


def test_the_array_swings_about_its_pivot_and_rides_a_bent_rail():
    with rig_with([], pivot_m=[0.02, -0.05, 0], rail={"bow_m": "1 mm"}) as rig:
        stage, turntable = rig.instruments["stage"], rig.instruments["turntable"]
        middle_m = np.mean(rig.bench.axes["stage"].settings.travel)
        for axis, position in ((stage, middle_m), (turntable, 90)):
            axis.home()
            axis.move_to(position)
        seen_m = rig.world.seen_from_array(np.array([middle_m, 1.0, 0]))
    np.testing.assert_allclose(seen_m, [0.02 - 0.999, -0.05, 0], atol=1e-6)
