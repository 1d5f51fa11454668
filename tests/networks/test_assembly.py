import numpy as np
import pytest

from hil.errors import InputError
from hil.networks.assembly import assemble, missing_pairs


def test_reflections_are_averaged_and_a_missing_pair_is_nan():
    blocks = [((0, 1), np.array([[[0.1, 12], [21, 0.2]]])), ((2, 0), np.array([[[0.5, 31], [13, 0.3]]]))]
    network = assemble(np.array([1e9]), 3, blocks)
    np.testing.assert_allclose(network.s[0], [[0.2, 12, 13], [21, 0.2, np.nan], [31, np.nan, 0.5]])
    assert missing_pairs(network) == [(1, 2)]


@pytest.mark.parametrize("ports", [(0, 0), (0, 3), (0, 1, 2)])
def test_a_block_must_fit_the_network(ports):
    with pytest.raises(InputError):
        assemble(np.array([1e9]), 3, [(ports, np.ones((1, 2, 2)))])
