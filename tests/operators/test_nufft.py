import copy
import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from csimaging.operators.base import dot_test, random_array
from csimaging.operators.nufft import Nufft, SampleDensity


def direct_sum(maps, points):
    """The operator as a dense (coil · sample, pixel) matrix."""
    shape = np.array(maps.shape[1:])
    pixels = np.indices(shape).reshape(2, -1) - shape[:, None] // 2
    waves = np.exp(-2j * np.pi * points @ pixels) / np.sqrt(shape.prod())
    return np.concatenate([waves * coil_map.ravel() for coil_map in maps])


def crowded_points(rng, count=150):
    return rng.uniform(-0.5, 0.5, (count, 2)) * rng.random((count, 1)) ** 2


@given(rows=st.integers(1, 13), columns=st.integers(1, 13), coils=st.integers(1, 3))
def test_equals_the_direct_sum_and_has_its_adjoint(rows, columns, coils):
    rng = np.random.default_rng(0)
    maps, points = random_array((coils, rows, columns), True, rng), rng.uniform(-0.5, 0.5, (4, 5, 2))
    x, operator = random_array((rows, columns), True, rng), Nufft(maps, points)
    expected = direct_sum(maps, points.reshape(-1, 2)) @ x.ravel()
    np.testing.assert_allclose(operator.forward(x), expected.reshape(coils, 4, 5), atol=1e-7)
    assert dot_test(operator) < 1e-12


def test_single_precision_stays_single(rng):
    operator = Nufft(random_array((2, 16, 15), True, rng), crowded_points(rng))
    x = random_array((16, 15), True, rng)
    single, double = operator.normal(x.astype(np.complex64)), operator.normal(x)
    assert single.dtype == np.complex64
    assert np.linalg.norm(single - double) < 1e-3 * np.linalg.norm(double)


def test_single_precision_takes_a_long_side(rng):
    maps, points, x = np.ones((1, 4096, 2)), crowded_points(rng, 20), rng.normal(size=(4096, 2))
    expected = direct_sum(maps, points) @ x.ravel()
    np.testing.assert_allclose(Nufft(maps, points).forward(x.astype(np.float32))[0], expected, atol=1e-2)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-4])
def test_the_error_follows_the_tolerance_at_the_edge_of_kspace_and_past_it(rng, tolerance):
    points = np.r_[rng.uniform(-1.3, 1.3, (200, 2)), [[0.5, 0.5], [-0.5, 0.5], [-0.5, -0.5]]]
    maps, x = np.ones((1, 40, 33)), random_array((40, 33), True, rng)
    expected = direct_sum(maps, points) @ x.ravel()
    error = Nufft(maps, points, tolerance).forward(x.astype(np.complex64))[0] - expected
    assert np.linalg.norm(error) < 4 * tolerance * np.linalg.norm(expected)


def test_density_is_the_summed_squared_overlap_of_rows(rng):
    points, weights = crowded_points(rng), rng.random(150)
    rows = direct_sum(np.ones((1, 9, 12)), points)
    expected = np.abs(rows @ rows.conj().T) ** 2 @ weights
    np.testing.assert_allclose(SampleDensity((9, 12), points)(weights), expected, rtol=3e-3)


@pytest.mark.parametrize("coils", [1, 4])
def test_row_power_is_a_close_bound_that_follows_the_density(rng, coils):
    maps, points = random_array((coils, 12, 11), True, rng), crowded_points(rng)
    maps *= 3 / np.linalg.norm(maps, axis=0)
    power = Nufft(maps, points).row_power
    evened = direct_sum(maps, points) / np.sqrt(np.tile(power, coils))[:, None]
    assert 0.5 < np.linalg.norm(evened, 2) ** 2 <= 1
    assert power.max() > 10 * power.min()


def test_threads_and_copies_of_a_used_operator_agree(rng):
    operator, x = Nufft(np.ones((2, 32, 32)), crowded_points(rng)), rng.random((32, 32))
    expected = operator.normal(x)
    with ThreadPoolExecutor(2) as pool:
        for answer in [*pool.map(operator.normal, [x] * 8), copy.deepcopy(operator).normal(x)]:
            np.testing.assert_array_equal(answer, expected)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="No fork here.")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_runs_in_a_forked_pool_after_running_in_the_parent(rng):
    operator, x = Nufft(np.ones((2, 128, 128)), crowded_points(rng)), rng.random((128, 128))
    expected = operator.normal(x)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_allclose(pool.apply_async(operator.normal, (x,)).get(60), expected)
