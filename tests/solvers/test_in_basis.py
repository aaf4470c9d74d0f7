import json

import numpy as np
import pytest

from csimaging.errors import InputError
from csimaging.operators.algebra import PerChannel
from csimaging.operators.bases import basis_transform
from csimaging.operators.hadamard import Hadamard
from csimaging.operators.sense import Sense
from csimaging.solvers.in_basis import solve_in_basis

SCALABLE = ["bp", "bpdn", "lasso", "iht", "omp", "cosamp", "subspace_pursuit"]


def camera(side, rng):
    size = side * side
    return Hadamard((side, side), rng.permutation(size)[: size // 3], rng.choice([-1.0, 1.0], size))


def blob(side):
    axis = np.linspace(-2, 2, side)
    return np.exp(-(axis[:, None] ** 2) - axis**2) + (axis > 0.3) * 0.3


def error(image, truth):
    return np.linalg.norm(image - truth) / np.linalg.norm(truth)


@pytest.mark.parametrize("method", SCALABLE)
def test_defaults_recover_a_noisy_image_and_repeat(method, rng):
    A, image = camera(64, rng), blob(64)
    data = (A.forward(image) + 0.1 * rng.standard_normal(A.output_shape)).astype(np.float32)
    solution, used = solve_in_basis(A, data, method, basis="wavelet", noise_std=0.1)
    assert solution.x.dtype == np.float32
    assert error(solution.x, image) < 0.1
    again, same = solve_in_basis(A, data, method, noise_std=0.1, **json.loads(json.dumps(used)))
    assert same == used
    np.testing.assert_array_equal(again.x, solution.x)


@pytest.mark.parametrize("basis", ["pixels", "dct", "haar"])
@pytest.mark.parametrize(
    ("method", "options"), [("bp", {}), ("bp_lp", {}), ("omp", {}), ("l0", {}), ("iht", {"sparsity": 2})]
)
def test_colour_image_that_is_sparse_in_the_basis(method, options, basis, rng):
    A, coefficients = PerChannel(camera(8, rng), 2), np.zeros((2, 8, 8))
    coefficients[0, 1, 2], coefficients[1, 5, 0] = 3, -2
    image = basis_transform(A.input_shape, basis).adjoint(coefficients)
    solution, _ = solve_in_basis(A, A.forward(image), method, basis=basis, noise_std=None, **options)
    assert error(solution.x, image) < 1e-6


def test_complex_image_from_two_coils_with_images_for_the_callback(rng):
    ramp = np.linspace(0.2, 1, 48) * np.ones((48, 1))
    A, image = Sense(np.array([ramp, 1j * ramp.T]), rng.random((48, 48)) < 0.6), blob(48) * (1 + 2j)
    seen = []
    solution, _ = solve_in_basis(
        A, A.forward(image), "omp", basis="db2", noise_std=None, callback=seen.append
    )
    assert error(solution.x, image) < 0.1
    np.testing.assert_allclose(seen[-1].x, solution.x)


def test_default_bpdn_allows_for_readings_that_the_model_cannot_explain(rng):
    ramp = np.linspace(0.2, 1, 48) * np.ones((48, 1))
    maps, mask, image = np.array([ramp, 1j * ramp.T]), rng.random((48, 48)) < 0.9, blob(48)
    data = Sense(maps + 0.03, mask).forward(image)
    solution, _ = solve_in_basis(Sense(maps, mask), data, "bpdn", basis="db2", noise_std=1e-5)
    assert error(solution.x, image) < 0.1


def test_wavelet_trees_help_an_image(rng):
    A, image = camera(64, rng), blob(64) + np.tri(64)
    plain, tree = (
        solve_in_basis(A, A.forward(image), "iht", basis="db2", noise_std=None, tree=tree, sparsity=400)[0].x
        for tree in (False, True)
    )
    assert error(tree, image) < error(plain, image)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("bp_lp", {}, "Use bp"),
        ("l0", {}, "Use omp"),
        ("bp", {"sparsity": 3}, "does not take sparsity"),
        ("omp", {"sparsty": 3}, "does not take sparsty"),
        ("iht", {"tree": True, "basis": "dct"}, "wavelet basis"),
        ("iht", {"basis": "wavelets"}, "Did you mean 'wavelet'"),
    ],
)
def test_what_cannot_be_done_is_refused(method, options, message, rng):
    A = camera(256, rng)
    with pytest.raises(InputError, match=message):
        solve_in_basis(A, np.ones(A.output_shape), method, noise_std=None, **{"basis": "haar"} | options)
