import numpy as np

from hil.engine.remembering import remembered


def test_only_the_same_content_is_recalled_and_no_caller_can_spoil_it():
    calls = []

    @remembered
    def doubled(values):
        calls.append(values.shape)
        return 2 * values

    values = np.asfortranarray(np.arange(20_000.0).reshape(2, -1))
    doubled(values)[:] = 0
    assert np.array_equal(doubled(values.copy("F")), 2 * values) and len(calls) == 1
    values[1, -1] = 0
    assert doubled(values)[1, -1] == 0
    assert doubled(values.T).shape == (10_000, 2)
