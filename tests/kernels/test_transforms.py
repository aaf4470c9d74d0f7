import numpy as np
import pytest
import pywt
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from csimaging.kernels.hadamard import walsh_hadamard
from csimaging.operators.sense import Sense
from csimaging.operators.wavelet import Wavelet


@pytest.mark.parametrize("power", range(17))
def test_walsh_hadamard_is_the_sylvester_matrix(power, rng):
    values = rng.standard_normal((2 ** (power // 2), 2 ** (power - power // 2)))
    left, right = map(scipy.linalg.hadamard, values.shape)
    expected = left @ values @ right
    walsh_hadamard(values.reshape(-1))
    np.testing.assert_allclose(values, expected, atol=1e-9)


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
