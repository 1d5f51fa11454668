import numpy as np
import pytest
from scipy.signal import hilbert

from hil.core.analytic import analytic_signal


@pytest.mark.parametrize("count", [1, 2, 7, 64])
@pytest.mark.parametrize("kind", [np.int16, np.float32, np.float64])
def test_it_is_scipys(count, kind):
    samples = np.random.default_rng(0).normal(0, 100, (2, 3, count)).astype(kind)
    ours, theirs = analytic_signal(samples), hilbert(samples)
    assert ours.dtype == theirs.dtype
    np.testing.assert_allclose(ours, theirs, atol=1e3 * np.finfo(theirs.dtype).eps)
