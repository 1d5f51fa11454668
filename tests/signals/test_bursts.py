import numpy as np
import pytest

from hil.signals.bursts import without_bursts

TIME = np.arange(128) / 128


def chirps(real=False, noise=0.05, points=20):
    """Two echoes, and leakage 30 dB above them."""
    rng = np.random.default_rng(0)

    def normal(*shape):
        return rng.normal(size=shape) + 1j * rng.normal(size=shape)

    samples = noise * normal(points, 2, 4, 128) + 30 * np.exp(2j * np.pi * 1.3 * TIME)
    for beat in (17.2, 29.6):
        samples += normal(points, 2, 4, 1) * np.exp(2j * np.pi * beat * TIME)
    return samples.real if real else samples


def struck(samples, points, first, level=100.0):
    burst = level * np.exp(1j * np.pi * np.arange(-4, 4) ** 2 / 8)
    hit = samples.copy()
    hit[points, 1, :, first : first + 8] += burst if np.iscomplexobj(samples) else burst.real
    return hit


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("first", "level"), [(60, 1000.0), (60, 5.0), (6, 100.0), (120, 100.0)])
def test_a_burst_is_replaced_by_the_echoes_that_it_hid(real, first, level):
    clean = chirps(real)
    cleaned = without_bursts(struck(clean, [3, 11], first, level))
    assert np.argwhere(cleaned.hit.any(axis=-1)).tolist() == [[3, 1], [11, 1]]
    assert cleaned.hit.sum() <= 2 * 16
    assert np.sqrt(np.mean(np.abs(cleaned.samples - clean)[[3, 11], 1] ** 2)) < 0.3
    assert "2 of 20 points" in cleaned.notes[0]


def test_bursts_at_every_point_are_cut_out_too():
    samples = clean = chirps()
    for point in range(20):
        samples = struck(samples, point, 20 + 4 * point)
    assert np.sqrt(np.mean(np.abs(without_bursts(samples).samples - clean) ** 2)) < 0.05


@pytest.mark.parametrize(
    "samples",
    [
        chirps(),
        chirps(real=True, points=200),
        chirps(noise=0.0),
        chirps() * np.geomspace(0.01, 100, 20)[:, None, None, None],
        chirps() + 50 * (TIME < 0.02),
        np.zeros((3, 1, 1, 64)),
    ],
    ids=["plain", "real", "no noise", "a wide range of levels", "settling in every chirp", "silence"],
)
def test_what_is_no_burst_stays(samples):
    cleaned = without_bursts(samples)
    assert cleaned.samples is samples
    assert cleaned.notes == []
