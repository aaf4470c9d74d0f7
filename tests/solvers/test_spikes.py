import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from csimaging.errors import CsimagingWarning, InputError
from csimaging.theory import prony, sparse_fft


def core(length, count, rng):
    positions = np.sort(rng.choice(length, count, replace=False))
    return positions, rng.uniform(0.2, 1, count) * rng.choice([-1, 1], count)


def spectrum_of(positions, amplitudes, length):
    return lambda bins: np.exp(-2j * np.pi / length * (np.outer(bins, positions) % length)) @ amplitudes


@pytest.mark.parametrize("first", [0, 17])
@pytest.mark.parametrize("positions", [[0], [0, 40, 41, 90, 127], [3.25, 60.5, 100.1]])
def test_prony_needs_only_two_frequencies_a_reflector(positions, first, rng):
    amplitudes = rng.standard_normal(len(positions))
    band = spectrum_of(positions, amplitudes, 128)(first + np.arange(2 * len(positions)))
    spikes = prony(band, 128, len(positions), first=first)
    np.testing.assert_allclose(spikes.positions, positions, atol=1e-6)
    np.testing.assert_allclose(spikes.amplitudes, amplitudes, atol=1e-6)


def test_prony_averages_noise_and_invents_no_reflectors(rng):
    trace = np.zeros(256)
    trace[[20, 100, 180]] = 1, -0.5, 0.8
    band = np.fft.fft(trace)[:60]
    np.testing.assert_allclose(prony(band, 256, 6).positions, [20, 100, 180])
    noisy = prony(band + 0.02 * rng.standard_normal(60), 256, 3)
    np.testing.assert_allclose(noisy.positions, [20, 100, 180], atol=0.05)
    assert 0.005 < noisy.misfit < 0.03
    assert prony(np.zeros(8), 256, 3).positions.size == 0


@given(st.integers(0, 1000), st.integers(20, 1 << 30), st.integers(1, 20))
def test_sparse_fft_is_exact_at_any_length(seed, length, count):
    positions, amplitudes = core(length, count, np.random.default_rng(seed))
    spikes = sparse_fft(spectrum_of(positions, amplitudes, length), length, count + seed % 3 * (length > 30))
    np.testing.assert_array_equal(spikes.positions, positions)
    np.testing.assert_allclose(spikes.amplitudes, amplitudes, atol=1e-6)


def test_sparse_fft_reads_a_vanishing_share_of_the_spectrum(rng):
    positions, amplitudes = core(1 << 30, 10, rng)
    spectrum, asked = spectrum_of(positions, amplitudes, 1 << 30), []
    spikes = sparse_fft(lambda bins: asked.append(bins.size) or spectrum(bins), 1 << 30, 10)
    assert spikes.samples == sum(asked) < 10_000


def test_sparse_fft_separates_a_noisy_comb(rng):
    trace = 1e-4 * rng.standard_normal(1 << 16)
    trace[::4096] += 1
    spikes = sparse_fft(np.fft.fft(trace), trace.size, 16)
    np.testing.assert_array_equal(spikes.positions, np.arange(0, 1 << 16, 4096))
    np.testing.assert_allclose(spikes.amplitudes, 1, atol=0.01)


def test_sparse_fft_says_when_nothing_is_sparse(rng):
    with pytest.warns(CsimagingWarning, match="did not converge"):
        sparse_fft(np.fft.fft(rng.standard_normal(1 << 14)), 1 << 14, 4)
    assert sparse_fft(np.zeros(1 << 14), 1 << 14, 4).positions.size == 0


def test_bad_spectra_are_refused():
    with pytest.raises(InputError, match="6 frequencies"):
        prony(np.ones(5), 64, 3)
    with pytest.raises(InputError, match="NaN"):
        prony([1, np.nan], 64, 1)
    with pytest.raises(InputError, match="all 64 bins"):
        sparse_fft(np.ones(33), 64, 1)
