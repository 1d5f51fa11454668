import numpy as np
import pytest

from hil.engine.methods.sparse_scene.gating.range_gate import make_gate
from hil.signals.spectrum import Spectrum

TIME = np.arange(128) / 128


def test_keeps_the_window_whole_and_white_beside_clutter_50_db_stronger():
    rng = np.random.default_rng(0)

    def normal(*shape):
        return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)

    samples = 3 * normal(400, 128) + 1000 * normal(400, 1) * np.exp(2j * np.pi * 26.4 * TIME)
    gate = make_gate(Spectrum.of(samples, 1.0), (8.0, 20.0), 1.0)
    assert np.mean(np.abs(samples @ gate.rows) ** 2) == pytest.approx(1, abs=0.1)
    echo = np.exp(2j * np.pi * 13.37 * (TIME - TIME.mean()))
    gated = echo @ gate.rows
    assert np.sum(np.abs(gated) ** 2) == pytest.approx(128 / 9, rel=0.1)
    tabulated = gate.envelopes(np.array(13.37))[0]
    assert tabulated / np.linalg.norm(tabulated) == pytest.approx(gated / np.linalg.norm(gated), abs=1e-3)
