import numpy as np
import pytest

import csimaging as cs

PER_TRACE = {"rate": 0.5, "per_trace": True}
SITE = {
    "vibrator": {"reaction_mass_kg": 1000, "stroke_m": 0.02, "phase_error_deg": 1},
    "geophone": {},
    "ambient": {"noise_m_per_s_rthz": 3e-9, "slope": 2, "hum_m_per_s": 1e-7},
}
LOSSY = SITE | {"earth": {"q": 30}}


def matrix_of(operator):
    """The operator as a real matrix, and the bound on each of its rows."""
    units = np.eye(np.prod(operator.input_shape)).reshape(-1, *operator.input_shape)
    matrix = np.array([operator.forward(unit).ravel() for unit in units]).T
    power = np.broadcast_to(operator.row_power, operator.output_shape).ravel()
    return (
        (np.r_[matrix.real, matrix.imag], np.r_[power, power]) if operator.complex_output else (matrix, power)
    )


def problem_of(device, scene):
    return device.pose(device.acquire(scene))


@pytest.fixture(params=["whole", "in bands"])
def either_way(request, monkeypatch):
    """Long traces are rotated band by band."""
    if request.param == "in bands":
        monkeypatch.setattr("csimaging.operators.attenuation._MOST_FREQUENCIES", 0)
        monkeypatch.setattr("csimaging.operators.attenuation._BAND", 5)


@pytest.mark.parametrize("keys", [{"noise": {"snr_db": 20}}, SITE, LOSSY])
@pytest.mark.parametrize("sampling", [PER_TRACE, {"rate": 0.5}])
def test_the_rows_have_the_power_that_they_claim(survey, section, either_way, keys, sampling):
    operator = problem_of(survey((63, 3), sampling, **keys), section[:63, :3]).operator
    matrix, power = matrix_of(operator)
    overlap = matrix @ matrix.T / np.sqrt(np.outer(power, power))
    assert cs.dot_test(operator) < 1e-12
    assert operator.forward(section[:63, :3].astype(np.float32)).real.dtype == np.float32
    if operator.orthogonal_rows:
        np.testing.assert_allclose(overlap, np.eye(len(matrix)), atol=1e-5)
    else:
        assert 0.3 < np.linalg.eigvalsh(overlap)[-1] <= 1


def test_rotating_band_by_band_costs_the_image_little(survey, monkeypatch):
    device = survey((256, 24), {"rate": 0.6}, earth={"q": 80}, noise={"snr_db": 40})
    scene = cs.load_scene("layered-earth", device.shape)
    whole = cs.score(cs.reconstruct(device.acquire(scene), effort="quick"), scene).psnr
    monkeypatch.setattr("csimaging.operators.attenuation._MOST_FREQUENCIES", 0)
    assert not problem_of(device, scene).operator.orthogonal_rows
    assert cs.score(cs.reconstruct(device.acquire(scene), effort="quick"), scene).psnr > whole - 0.3


def test_traces_with_few_or_no_readings_are_rotated_too(survey, section, either_way, rng, tmp_path):
    mask = rng.random((65, 4)) < [0.5, 0, 0.1, 0.3]
    mask[[0, -1], 0] = True
    np.save(tmp_path / "mask.npy", mask)
    device = survey(sampling={"strategy": "file", "path": tmp_path / "mask.npy"}, earth={"q": 200})
    problem = problem_of(device, section)
    np.testing.assert_allclose(problem.operator.forward(section), problem.data, atol=1e-9)
    assert np.sum(problem.data**2) == pytest.approx(2 * np.sum(np.abs(device.acquire(section).data) ** 2))


@pytest.mark.parametrize("keys", [{"noise": {"snr_db": 20}}, SITE, LOSSY])
def test_the_truth_misses_every_reading_by_the_same_noise(survey, rng, either_way, keys):
    scene = 0.05 * rng.standard_normal((128, 200))
    problem = problem_of(survey(scene.shape, PER_TRACE, **keys), scene)
    misfit = np.abs(problem.operator.forward(scene) - problem.data) ** 2
    order = np.argsort(np.broadcast_to(problem.operator.row_power, misfit.shape), kind="stable")
    for part in np.array_split(misfit[order], 4):
        assert np.sqrt(part.mean()) == pytest.approx(problem.noise_std, rel=0.1)


def test_the_noise_level_allows_for_ghosts(survey, rng):
    scene = 0.05 * rng.standard_normal((128, 50))
    vibrator = {"signal": "sweep", "dwell_s": 0.01, "taper_s": 0.02, "harmonics": [0.3, 0.2]}
    problem = problem_of(survey(scene.shape, vibrator=vibrator, noise={"snr_db": 60}), scene)
    misfit = np.sqrt(np.mean(np.abs(problem.operator.forward(scene) - problem.data) ** 2))
    assert misfit == pytest.approx(problem.noise_std, rel=0.25)


@pytest.mark.parametrize("told", [True, False])
def test_the_linear_image_gives_up_where_noise_has_won(survey, rng, either_way, told):
    scene = 0.05 * rng.standard_normal((256, 8))
    readings = survey(scene.shape, earth={"q": 15}, noise={"snr_db": 30}).acquire(scene)
    device = survey(scene.shape, earth={"q": 15})
    image = device.pose(device.record(readings.data, readings.noise_std if told else None)).linear()
    error, truth = device.visible(image - scene), device.visible(scene)
    assert np.linalg.norm(error[10:40]) < 0.3 * np.linalg.norm(truth[10:40])
    assert np.linalg.norm(image[200:]) < np.linalg.norm(truth[200:])


def test_without_noise_the_linear_image_undoes_the_hardware(survey, section):
    device = survey(vibrator={"reaction_mass_kg": 1000, "stroke_m": 0.05}, geophone={})
    np.testing.assert_allclose(problem_of(device, section).linear(), device.visible(section), atol=1e-4)


@pytest.mark.parametrize("keys", [{"earth": {"q": 10}}, {"vibrator": SITE["vibrator"], "geophone": {}}])
def test_drowned_readings_do_not_swamp_the_recovered_image(survey, keys):
    device = survey((128, 16), PER_TRACE, band_hz=[1, 80], noise={"snr_db": 20}, **keys)
    scene = cs.load_scene("layered-earth", device.shape)
    image = cs.reconstruct(device.acquire(scene), method="tv").image
    assert np.linalg.norm(device.visible(image - scene)) < np.linalg.norm(device.visible(scene))
