"""What proves a fault, what refutes a correction, and the scenes that look like each."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import csimaging as cs

pytestmark = pytest.mark.filterwarnings("ignore::csimaging.CsimagingWarning")

ROWS, COLUMNS = np.mgrid[:32, :64]
PHOTOGRAPH = cs.load_scene("camera", (32, 64))


def device(preset, **keys):
    return cs.load_device(preset, {"shape": [32, 64]} | {k.replace("__", "."): v for k, v in keys.items()})


def psnr(measurement, scene, **options):
    return cs.score(cs.reconstruct(measurement, "dct", **options), scene).psnr


@pytest.mark.parametrize("late", [1, 3])
@pytest.mark.parametrize(
    "scene", [PHOTOGRAPH, (ROWS // 5 + COLUMNS // 5) % 2.0], ids=["photograph", "checks"]
)
def test_the_all_on_frame_at_the_end_of_a_loop_tells_how_late_the_start_was(scene, late):
    sound = device("spc-swir", sampling={"strategy": "fourier", "ordering": None, "rate": 0.5}).acquire(scene)
    result = cs.reconstruct(replace(sound, data=np.roll(sound.data, -late, axis=0)), "dct")
    assert result.faults == {"triggers": {"late_start": late}}
    assert cs.score(result, scene).psnr > psnr(sound, scene) - 0.5


def test_a_point_that_varies_as_slowly_as_a_source_stays_among_its_like():
    camera = device(
        "spc-dlp7000",
        dmd__modulation="reference",
        sampling={"strategy": "scrambled_hadamard", "ordering": None, "rate": 0.5},
    )
    stars = np.zeros((32, 64))
    stars.flat[[1024, 77, 500, 1333, 1900]] = (
        0.8,
        1,
        1,
        1,
        1,
    )  # Pixel 1024 changes sign once in the whole run.
    measurement = camera.acquire(stars)
    assert psnr(measurement, stars) > psnr(measurement, stars, correct=False) - 0.1


def test_a_faint_baseline_is_warned_of_and_mended_when_named():
    scene = cs.load_scene("camera", (64, 64))
    sound = device("spc-ideal", shape=[64, 64], sampling__rate=0.9).acquire(scene)
    wander = 0.02 * np.abs(sound.data).max() * np.sin(np.linspace(0, 8, sound.data.size))
    wandering = replace(sound, data=sound.data + wander)
    assert "correct=['baseline']" in cs.reconstruct(wandering, "tv").check.cautions[0]
    assert psnr(wandering, scene, correct=["baseline"]) > psnr(sound, scene) - 2


def test_dark_frames_are_a_dropout_where_a_flat_field_repeats_its_readings():
    flat = np.full((32, 64), 0.6)
    sound = device("spc-dlp7000").acquire(flat)
    assert np.mean(np.diff(sound.data) == 0) > 0.02
    data = np.where(abs(np.arange(sound.data.size) - 400) <= 20, 0, sound.data)
    assert cs.reconstruct(replace(sound, data=data), "tv").faults == {"dropouts": 41}


def with_lines_moved(measurement, move):
    data, lines = measurement.data.copy(), measurement.sampling["mask"].any(axis=1)
    data[:, lines] = move(data[:, lines])
    return replace(measurement, data=data)


@pytest.mark.parametrize("strategy", ["regular", "poisson_disc"])
def test_lines_that_slipped_against_the_mask_fail_the_check(strategy):
    scanner = device("mri-ideal", shape=[64, 64], sampling={"strategy": strategy, "acceleration": 2})
    sound = scanner.acquire(cs.load_scene("camera", scanner.shape))
    slipped = with_lines_moved(sound, lambda lines: np.roll(lines, 1, axis=1))
    assert cs.reconstruct(slipped, "linear").check.cause == "line_order"


def test_lines_of_the_wrong_sign_are_named_with_many_coils():
    scanner = device(
        "mri-8coil", shape=[64, 64], sampling={"strategy": "regular", "acceleration": 2}, subject=None
    )
    sound = scanner.acquire(cs.load_scene("shepp-logan", scanner.shape))
    negated = replace(sound, data=sound.data * np.where(np.isin(range(64), [28, 38]), -1, 1)[:, None])
    check = cs.reconstruct(negated, "linear").check
    assert check.cause == "line_phase"
    assert "26, 28, 36, 38" in check.warnings[0]
    assert cs.reconstruct(sound, "linear").check.passed


def test_the_zeros_of_a_coarse_converter_are_no_fault():
    sound = device("mri-ideal").acquire(PHOTOGRAPH)
    step = 2 * np.median(np.abs(sound.data[sound.data != 0]))
    coarse = replace(sound, data=np.round(sound.data / step) * step)
    assert np.mean(coarse.data[sound.data != 0] == 0) > 0.3
    assert cs.reconstruct(coarse, "linear").check.cause != "line_order"


@settings(max_examples=10)
@given(st.integers(0, 3), st.floats(3, 12), st.sampled_from(["regular", "random_lines"]))
def test_tags_and_a_phase_ramp_put_no_line_out_of_place(cycles, period, strategy):
    tagged = PHOTOGRAPH * (1 + np.cos(2 * np.pi * ROWS / period)) * np.exp(2j * np.pi * cycles * ROWS / 32)
    scanner = device("mri-ideal", sampling={"strategy": strategy, "acceleration": 2})
    assert cs.reconstruct(scanner.acquire(tagged), "linear").check.cause != "line_order"


def test_a_dropped_frame_of_a_cine_is_named():
    scanner = device("mri-cine", frames=8, sampling__acceleration=3, coils__count=4)
    sound = scanner.acquire(cs.load_scene("beating-heart", scanner.shape, axes=scanner.axes))
    data, taken = sound.data.copy(), scanner.taken(sound.data)
    for frame in 5, 6:
        data[frame][taken[frame]] = sound.data[frame + 1][taken[frame + 1]]
    check = cs.reconstruct(replace(sound, data=data), "linear").check
    assert check.cause == "frame_order"
    assert "frame 6" in check.warnings[0]
    assert cs.reconstruct(sound, "linear").check.cause is None


@pytest.mark.parametrize("seed", range(3))
def test_a_reading_far_from_its_neighbours_is_no_spike(seed):
    survey = cs.load_device("vibroseis-ideal")
    measurement = survey.acquire(cs.load_scene("layered-earth", survey.shape, seed=seed), seed)
    assert cs.reconstruct(measurement, "linear", effort="quick").faults == {}


def test_spikes_in_a_core_are_warned_of_and_mended_when_named():
    core, layers = cs.load_device("vibroseis-core"), cs.load_scene("core")
    sound = core.acquire(layers)
    places = np.flatnonzero(sound.data)[[20, 75]]
    spiked = replace(
        sound, data=sound.data + np.abs(sound.data).max() * np.isin(range(sound.data.size), places)
    )
    assert "correct=['spikes']" in cs.reconstruct(spiked).check.cautions[0]
    mended, best = cs.reconstruct(spiked, correct=["spikes"]), cs.reconstruct(sound)
    assert (mended.faults, best.check.cautions) == ({"spikes": places.tolist()}, ())
    assert cs.score(mended, layers).psnr > cs.score(best, layers).psnr - 2


@pytest.mark.parametrize("period", [7, 16])
def test_even_layers_in_a_core_are_not_erased(period):
    layers = 0.1 * (np.arange(512) % period == 0)
    assert cs.reconstruct(cs.load_device("vibroseis-core").acquire(layers), "bpdn").faults == {}


def test_haar_pairs_over_one_cell_tell_the_noise_from_texture(rng):
    camera = device(
        "spc-dlp7000", sampling={"strategy": "haar", "ordering": None, "rate": 0.5}, detector=None, light=None
    )
    readings = camera.expected_readings(cs.load_scene("gravel", camera.shape))
    noisy = camera.record(readings + 0.01 * rng.standard_normal(readings.shape))
    assert cs.reconstruct(noisy, "linear").noise_std == pytest.approx(0.01, rel=0.5)


@pytest.mark.parametrize("effort", ["quick", "normal"])
def test_a_scan_that_reuses_its_pilot_equals_one_that_is_watched(effort):
    measurement, seen = device("mri-8coil").acquire(PHOTOGRAPH), []
    watched = cs.reconstruct(measurement, effort=effort, callback=seen.append)
    np.testing.assert_array_equal(watched.image, cs.reconstruct(measurement, effort=effort).image)
    assert len(seen) >= len(watched.history)
