import numpy as np
import pytest
import pywt

from csimaging.operators import dot_test
from csimaging.operators.bases import basis_transform, wavelet_parents
from csimaging.operators.wavelet import Wavelet


@pytest.mark.parametrize("shape", [(1,), (37,), (32, 32), (65, 63), (3, 17, 40)])
@pytest.mark.parametrize("basis", ["pixels", "dct", "wavelet", "haar", "coif1"])
def test_bases_are_orthonormal(basis, shape, rng):
    transform, x = basis_transform(shape, basis), rng.standard_normal(shape) * (1 + 2j)
    assert dot_test(transform) < 1e-12
    np.testing.assert_allclose(transform.adjoint(transform.forward(x)), x, atol=1e-9)


@pytest.mark.filterwarnings("ignore:Level value")
def test_a_wavelet_basis_is_that_of_pywavelets(rng):
    image = rng.standard_normal((64, 64))
    expected = pywt.coeffs_to_array(pywt.wavedec2(image, "db4", "periodization", 4))[0]
    np.testing.assert_allclose(basis_transform(image.shape, "db4").forward(image), expected, atol=1e-12)


@pytest.mark.parametrize("shape", [(16,), (16, 8)])
def test_a_haar_parent_covers_its_child(shape):
    transform = Wavelet(shape, "haar", 3)
    atoms = np.array([transform.adjoint(unit.reshape(shape)).ravel() != 0 for unit in np.eye(np.prod(shape))])
    parents = wavelet_parents(transform)
    assert np.count_nonzero(parents < 0) == 2
    assert (atoms[parents] >= atoms)[parents >= 0].all()


@pytest.mark.parametrize("shape", [(37,), (65, 63), (3, 100), (2, 17, 40)])
def test_parents_come_before_their_children(shape):
    parents = wavelet_parents(basis_transform(shape, "haar"))
    assert (parents < np.arange(np.prod(shape))).all()
