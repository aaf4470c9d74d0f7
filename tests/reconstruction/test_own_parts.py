"""A user's own prior, operator and device take the same road as ours."""

import json
import runpy
import subprocess
import sys
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
import pywt
import scipy.fft
import scipy.ndimage
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from skimage.restoration import denoise_nl_means, denoise_tv_chambolle

import csimaging as cs
from csimaging.operators.conditioning import conditioned
from csimaging.operators.matrix import as_operator

LENSLESS = Path(__file__).parents[2] / "examples" / "lensless.py"


@cache
def camera_case(side=64):
    camera = cs.load_device("spc-ideal", {"shape": [side, side]})
    scene = cs.load_scene("camera", camera.shape)
    return scene, camera.acquire(scene)


def psnr(result, scene):
    return cs.score(result, scene).psnr


@pytest.mark.parametrize(
    "prior",
    [
        denoise_tv_chambolle,
        partial(denoise_nl_means, patch_size=5, patch_distance=6),
        lambda image, sigma: denoise_tv_chambolle(image, sigma / 255),
    ],
    ids=["tv", "non-local means", "a strength in other units"],
)
def test_a_users_denoiser_comes_near_our_tv_with_no_tuning(prior):
    scene, measurement = camera_case()
    result = cs.reconstruct(measurement, prior=prior, effort="quick")
    assert psnr(result, scene) > psnr(cs.reconstruct(measurement, "tv"), scene) - 2
    json.dumps(result.summary())


def test_the_image_is_the_users_priors_own_work():
    scene, measurement = camera_case(32)
    idle = cs.reconstruct(measurement, prior=lambda image, sigma: image, effort="quick")
    assert psnr(idle, scene) < psnr(cs.reconstruct(measurement, "tv"), scene) - 5


def test_a_subclass_of_prior_runs_and_its_settings_give_the_image_again():
    class Cosines(cs.Prior):
        def prox(self, image, threshold):
            return scipy.fft.idctn(
                pywt.threshold(scipy.fft.dctn(image, norm="ortho"), threshold), norm="ortho"
            )

    scene, measurement = camera_case(32)
    result = cs.reconstruct(measurement, prior=Cosines())
    assert psnr(result, scene) > psnr(cs.reconstruct(measurement, "linear"), scene) + 5
    np.testing.assert_array_equal(cs.reconstruct(measurement, **result.settings).image, result.image)


def test_a_denoiser_is_given_real_planes_of_a_complex_image():
    scanner, seen = cs.load_device("mri-ideal", {"shape": [32, 48]}), set()

    def smooth(image, sigma):
        seen.add((image.shape, image.dtype.kind))
        image[:] = denoise_tv_chambolle(image, sigma, max_num_iter=10)  # In place, which must do no harm.
        return image

    scene = cs.load_scene("head", scanner.shape)
    result = cs.reconstruct(scanner.acquire(scene), prior=smooth, effort="quick")
    assert seen == {((32, 48), "f")}
    assert psnr(result, scene) > psnr(cs.reconstruct(scanner.acquire(scene), "linear"), scene)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": lambda image, sigma: None}, "returned NoneType"),
        ({"prior": lambda image, sigma: image[1:]}, "Keep the shape"),
        ({"prior": lambda image, sigma: image * np.nan}, "NaN"),
        ({"prior": lambda image: image}, "Wrap it"),
        ({"prior": "tv"}, "method='tv'"),
        ({"prior": denoise_tv_chambolle, "method": "tv"}, "takes the place"),
        ({"method": denoise_tv_chambolle}, "prior="),
        ({"start": np.zeros((3, 3))}, r"shape \(32, 32\)"),
        ({"correct": ["nonsense"]}, "fault"),
    ],
)
def test_a_wrong_part_is_refused_with_its_mend(options, message):
    with pytest.raises(cs.InputError, match=message):
        cs.reconstruct(camera_case(32)[1], **options)


def blur(x):
    return scipy.ndimage.gaussian_filter(x.reshape(32, 32), 1, mode="wrap").ravel()


OPERATORS = {
    "gaussian": lambda rng: rng.standard_normal((400, 1024)),
    "zeros and ones": lambda rng: rng.integers(2, size=(400, 1024)),
    "sparse": lambda rng: scipy.sparse.csr_array(rng.random((400, 1024)) < 0.1),
    "linear operator": lambda rng: aslinearoperator(rng.random((400, 1024))),
    "blur": lambda rng: LinearOperator((1024, 1024), blur, blur, dtype=float),
}


@pytest.mark.parametrize("method", ["tv", "auto"])
@pytest.mark.parametrize("name", OPERATORS)
def test_any_operator_takes_the_image_priors(name, method, rng):
    scene, matrix = camera_case(32)[0], OPERATORS[name](rng)
    clean = matrix @ scene.ravel()
    noise_std = 0.01 * clean.std()
    data = clean + noise_std * rng.standard_normal(clean.size)
    problem = cs.Problem(operator=matrix, data=data, shape=(32, 32), noise_std=noise_std)
    assert psnr(cs.reconstruct(problem, method, effort="quick"), scene) > 26


@settings(max_examples=10)
@given(rows=st.integers(2, 40), is_complex=st.booleans(), is_dense=st.booleans(), seed=st.integers(0, 99))
def test_conditioning_keeps_the_solutions_and_the_adjoint(rows, is_complex, is_dense, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.random((rows, 30)) * np.geomspace(1, 1e-2, 30) + 1j * is_complex * rng.random((rows, 30))
    matrix, x = matrix if is_complex else matrix.real, rng.standard_normal(30)
    operator, data = conditioned(as_operator(matrix if is_dense else aslinearoperator(matrix)), matrix @ x)
    np.testing.assert_allclose(operator.forward(x), data, atol=1e-9)
    assert cs.dot_test(operator) < 1e-9


@pytest.mark.parametrize("method", ["tv", "omp"])
def test_colour_is_known_by_its_name_and_not_its_place(method, rng):
    scene, matrix = cs.load_scene("astronaut", (12, 16, 3)), rng.standard_normal((300, 576))
    moved = matrix.reshape(-1, 12, 16, 3).transpose(0, 3, 1, 2).reshape(300, -1)
    readings = {"data": matrix @ scene.ravel(), "noise_std": 0.01}
    last = cs.Problem(operator=matrix, shape=(12, 16, 3), axes=("row", "column", "colour"), **readings)
    first = cs.Problem(operator=moved, shape=(3, 12, 16), axes=("colour", "row", "column"), **readings)
    images = [cs.reconstruct(problem, method, precision="float64").image for problem in (last, first)]
    np.testing.assert_allclose(images[0], images[1].transpose(1, 2, 0), atol=1e-4)
    with pytest.raises(cs.InputError, match="Name them"):
        cs.Problem(operator=matrix, shape=(12, 16, 3), **readings)


def test_a_problem_without_a_shape_is_a_sparse_signal(rng):
    matrix, x = rng.standard_normal((60, 200)), np.zeros(200)
    x[[3, 50, 120]] = 1, -2, 3
    np.testing.assert_allclose(
        cs.reconstruct(cs.Problem(operator=matrix, data=matrix @ x)).image, x, atol=1e-3
    )


@pytest.mark.parametrize("method", ["tv", "dct"])
@pytest.mark.parametrize("preset", ["spc-ideal", "mri-ideal"])
def test_a_solve_goes_on_from_an_earlier_image_in_fewer_iterations(preset, method):
    device = cs.load_device(preset, {"shape": [64, 64]})
    scene = cs.load_scene(device.typical_scene, device.shape)
    measurement = device.acquire(scene)
    cold = cs.reconstruct(measurement, method)
    warm, blank = (cs.reconstruct(measurement, method, start=x) for x in (cold, np.zeros(device.shape)))
    assert warm.iterations < 0.9 * cold.iterations
    assert psnr(warm, scene) > psnr(cold, scene) - 0.3
    np.testing.assert_array_equal(blank.image, cold.image)


def test_coefficients_match_pywavelets_and_numpy():
    measurement = camera_case(32)[1]
    result = cs.reconstruct(measurement, "wavelet", basis="db2")
    with pytest.warns(UserWarning, match="boundary"):
        expected = pywt.coeffs_to_array(pywt.wavedec2(result.image, "db2", "periodization", level=4))[0]
    np.testing.assert_allclose(result.coefficients()[8:], expected[8:], atol=1e-4)
    result = cs.reconstruct(measurement, "tv")
    np.testing.assert_array_equal(result.coefficients()[1, :, :-1], np.diff(result.image, axis=1))


def test_slips_get_advice():
    matrix = np.eye(4)
    with pytest.raises(cs.InputError, match=r"Problem\(operator="):
        cs.reconstruct(matrix, np.ones(4))
    with pytest.raises(cs.InputError, match="acquire"):
        cs.reconstruct(cs.load_device("spc-ideal"))
    with pytest.raises(cs.InputError, match="reconstruct"):
        cs.score(camera_case(32)[1], np.ones((32, 32)))


def test_the_fourth_device_simulates_saves_loads_reconstructs_and_is_studied(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert len(LENSLESS.read_text().splitlines()) < 100
    names = runpy.run_path(str(LENSLESS), run_name="__main__")
    assert psnr(names["result"], names["scene"]) > 28
    assert "open_share" in capsys.readouterr().out

    command = [sys.executable, "-m", "csimaging", "reconstruct", "lensless.h5", "-o", "x.png"]
    elsewhere = subprocess.run(command, capture_output=True, text=True, check=False)
    assert elsewhere.returncode == 2
    assert "needs the device 'lensless'" in elsewhere.stderr


def test_a_subclass_is_not_rebuilt_as_the_stock_device():
    stock = cs.load_device("spc-ideal", {"shape": [32, 32]})

    class Brighter(type(stock)):
        def pose(self, measurement):
            problem = super().pose(measurement)
            return replace(problem, data=2 * problem.data)

    scene = camera_case(32)[0]
    plain, bright = (cs.reconstruct(d.acquire(scene), "linear").image for d in (stock, Brighter(stock.spec)))
    np.testing.assert_allclose(bright, 2 * plain, atol=1e-5)


def test_a_start_from_a_preview_ends_as_well_as_none():
    camera = cs.load_device("spc-dlp7000", {"shape": [64, 64]})
    scene = cs.load_scene("coins", camera.shape)
    measurement = camera.acquire(scene)
    preview = cs.reconstruct(measurement, effort="quick")
    cold, warm = (cs.score(cs.reconstruct(measurement, start=start), scene).psnr for start in (None, preview))
    assert warm > cold - 0.2 > cs.score(preview, scene).psnr
