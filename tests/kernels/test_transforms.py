import numpy as np
import pytest
import pywt
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from csimaging.kernels.dft import FORWARD, INVERSE, centred_dft
from csimaging.kernels.hadamard import walsh_hadamard
from csimaging.operators.base import random_array
from csimaging.operators.sense import Sense, from_kspace, to_kspace
from csimaging.operators.wavelet import Wavelet


@pytest.mark.parametrize("power", range(17))
def test_walsh_hadamard_is_the_sylvester_matrix(power, rng):
    values = rng.standard_normal((2 ** (power // 2), 2 ** (power - power // 2)))
    left, right = map(scipy.linalg.hadamard, values.shape)
    expected = left @ values @ right
    walsh_hadamard(values.reshape(-1))
    np.testing.assert_allclose(values, expected, atol=1e-9)


@given(
    shape=st.lists(st.integers(1, 19), min_size=1, max_size=3),
    axis=st.integers(-3, 2),
    period=st.integers(1, 100),
    length=st.integers(1, 120),
    sign=st.sampled_from([FORWARD, INVERSE]),
)
def test_the_centred_dft_is_its_sum_for_any_lengths(shape, axis, period, length, sign):
    source, axis = random_array(tuple(shape), True, np.random.default_rng(0)), int(np.fmod(axis, len(shape)))
    j, k = (np.arange(size) - size // 2 for size in (shape[axis], length))
    matrix = np.exp(sign * 2j * np.pi * np.outer(k, j) / period) / np.sqrt(period)
    expected = np.moveaxis(np.tensordot(matrix, source, (1, axis)), 0, axis)
    target = np.full(expected.shape, np.nan, complex)
    centred_dft(source, target, axis, period, sign)
    np.testing.assert_allclose(target, expected, atol=1e-11)


@pytest.mark.parametrize("shape", [(2, 230, 180), (1, 256, 512), (3, 211, 77), (1, 1021, 9)])
def test_kspace_in_single_precision_equals_numpys(shape, rng):
    images, axes = random_array(shape, True, rng), (1, 2)
    expected = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(images, axes), norm="ortho"), axes)
    kspace = to_kspace(images.astype(np.complex64))
    assert kspace.dtype == np.complex64
    np.testing.assert_allclose(kspace, expected, atol=1e-5)
    np.testing.assert_allclose(from_kspace(kspace), images, atol=1e-5)


@pytest.mark.parametrize("family", ["haar", "db2", "db4", "sym8", "coif3"])
@pytest.mark.filterwarnings("ignore:Level value")
def test_wavelets_equal_pywavelets(family, rng):
    image = rng.standard_normal((48, 80))
    expected = pywt.coeffs_to_array(pywt.wavedec2(image, family, "periodization", 3))[0]
    np.testing.assert_allclose(Wavelet(image.shape, family, 3).forward(image), expected, atol=1e-10)


@given(rows=st.integers(1, 140), columns=st.integers(1, 270), family=st.sampled_from(["haar", "db4", "sym8"]))
def test_a_wavelet_round_trip_keeps_any_shape(rows, columns, family):
    for shape in (rows, columns), (129, 255):
        image, basis = np.random.default_rng(0).random(shape, np.float32), Wavelet(shape, family)
        np.testing.assert_allclose(basis.adjoint(basis.forward(image)), image, atol=2e-5)


@given(rows=st.integers(1, 12), columns=st.integers(1, 12), coils=st.integers(1, 3))
def test_sense_is_the_centred_orthonormal_fft(rows, columns, coils):
    rng = np.random.default_rng(0)
    maps, image = np.exp(1j * rng.random((coils, rows, columns))), rng.random((rows, columns))
    mask = rng.random((rows, columns)) < 0.7
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(maps * image, (1, 2)), norm="ortho"), (1, 2))
    np.testing.assert_allclose(Sense(maps, mask).forward(image), kspace[:, mask], atol=1e-10)
