import numpy as np
import pytest

from hil import analysis
from hil.errors import InputError

IDEAL = np.exp(1j * np.pi * np.outer(np.linspace(-1, 1, 41), np.arange(8)))
APART = np.abs(np.subtract.outer(np.arange(8), np.arange(8)))


def periodic_correlations(codes):
    spectra = np.fft.fft(codes)
    return np.abs(np.fft.ifft(spectra[:, None] * spectra.conj()))


def test_m_sequences_are_distinct_and_two_valued():
    correlations = periodic_correlations(analysis.codes("m-sequence", 16))
    np.testing.assert_allclose(np.einsum("iij->ij", correlations)[:, 1:], 1, atol=1e-9)
    assert correlations[~np.eye(16, dtype=bool)].max() < 100


@pytest.mark.parametrize("family", ["quadratic-alltop", "cubic-alltop"])
def test_alltop_codes_of_prime_length_meet_their_bound(family):
    correlations = periodic_correlations(analysis.codes(family, 8, 257))
    assert correlations[~np.eye(8, dtype=bool)].max() == pytest.approx(np.sqrt(257))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("m-sequence", 8, 256), "2\\^n - 1"),
        (("m-sequence", 17, 255), "There are 16"),
        (("cubic", 8, 255), "cubic-alltop"),
    ],
)
def test_refuses_codes_that_do_not_exist(arguments, message):
    with pytest.raises(InputError, match=message):
        analysis.codes(*arguments)


@pytest.mark.parametrize(
    ("coupling", "paper_db"), [(0.1 * (APART == 1), -15.1), (0.1 * (APART > 0) / APART.clip(1), -9.3)]
)
def test_reproduces_the_papers_peak_error(coupling, paper_db):
    error = analysis.angle_angle(analysis.codes("ideal", 8), IDEAL @ coupling, IDEAL)
    assert 20 * np.log10(np.abs(error).max()) == pytest.approx(paper_db, abs=0.1)


def test_range_angle_is_the_correlation_of_the_waveforms():
    codes = analysis.codes("cubic-alltop", 8, 31)
    cut = analysis.range_angle(codes, IDEAL[25], IDEAL)
    np.testing.assert_allclose(
        cut[:, 7], np.correlate(IDEAL[25] @ codes, IDEAL[7] @ codes, "full") / codes.size, atol=1e-12
    )
    np.testing.assert_allclose(cut[30], analysis.angle_angle(codes, IDEAL[25], IDEAL)[:, 0], atol=1e-12)


def test_dividing_cancels_the_error_and_subtracting_leaves_its_square():
    codes, radiated = analysis.codes("ideal", 8), IDEAL @ (np.eye(8) + 0.1j * (APART == 1))

    def residual(correction):
        replicas = analysis.replica_weights(radiated, IDEAL, correction)
        return np.diag(analysis.angle_angle(codes, radiated, replicas)) - 1

    np.testing.assert_allclose(residual("divide"), 0, atol=1e-12)
    np.testing.assert_allclose(
        residual("subtract"), -np.mean((radiated / IDEAL - 1) ** 2, axis=1), atol=1e-12
    )
