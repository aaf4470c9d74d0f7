"""A sample of the corpus, and both ends of every spec key's range on every preset."""

import sys
from pathlib import Path

import numpy as np
import pytest

import csimaging as cs
from csimaging.devices.loading import device_presets

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))

from benchmarks.corpus.cases import draw_case  # noqa: E402
from benchmarks.corpus.outcomes import outcome_of  # noqa: E402

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::csimaging.CsimagingWarning")]

TINY = {
    "single_pixel": {"shape": [16, 16]},
    "mri": {"shape": [24, 24], "sampling.acceleration": 1.5},
    "vibroseis": {"shape": [48, 12]},
    "prestack": {"shape": [32, 6, 4], "vibrator.sweep_s": 1},
    "spc-video": {"shape": [16, 16], "frames": 3},
    "spc-spectral": {"shape": [16, 16], "bands": 4},
    "mri-cine": {"shape": [16, 16], "frames": 3, "sampling.acceleration": 1.5, "coils.count": 2},
    "mri-3d": {"shape": [4, 16, 16], "sampling.acceleration": 1, "coils.count": 2},
    "vibroseis-3d": {"shape": [48, 3, 4]},
    "vibroseis-core": {"shape": [64]},
}
JUST_INSIDE = 1e-6


@pytest.mark.parametrize("is_spoiled", [False, True])
@pytest.mark.parametrize("number", range(20))
def test_a_case_comes_to_no_harm_and_gets_one_verdict(number, is_spoiled):
    outcome = outcome_of(draw_case("fit", number, is_spoiled))
    if outcome is None:
        pytest.skip("These readings are refused.")
    assert outcome.harm_db < (1 if is_spoiled else 0.5)
    assert outcome.is_one_verdict


@pytest.mark.parametrize(
    ("part", "number", "is_spoiled"),
    [
        pytest.param("report", 560, False, id="two bright spots, one above the other"),
        pytest.param("report", 912, False, id="bright spots whose halves agree in rank"),
        pytest.param("report", 767, False, id="a point that looks like drift"),
        pytest.param("report", 810, False, id="a corner that looks like an offset"),
        pytest.param("report", 347, True, id="ambient light that pairs cancel"),
        pytest.param("report", 231, True, id="permuted readings that a slip would calm"),
    ],
)
def test_a_mimic_comes_to_no_harm(part, number, is_spoiled):
    assert outcome_of(draw_case(part, number, is_spoiled)).harm_db < 0.1


@pytest.mark.parametrize(
    "number", [pytest.param(365, id="weak frequencies"), pytest.param(910, id="flicker in the pair sums")]
)
def test_an_unknown_noise_leaves_the_default_above_linear(number):
    assert outcome_of(draw_case("fit", number)).below_linear_db < 0


def ends(schema, sections, prefix=""):
    """Each key with the least and the greatest value that it takes, where the spec has a bound."""
    for key, field in schema["properties"].items():
        for option in field.get("anyOf", [field]):
            if "$ref" in option:
                inner = sections[option["$ref"].rpartition("/")[2]]
                yield from ends(inner, sections, f"{prefix}{key}.") if "properties" in inner else ()
            step = 1 if option.get("type") == "integer" else JUST_INSIDE
            for bound, inwards in {
                "minimum": 0,
                "maximum": 0,
                "exclusiveMinimum": step,
                "exclusiveMaximum": -step,
            }.items():
                if bound in option:
                    yield prefix + key, option[bound] + inwards


@pytest.mark.parametrize("preset", device_presets())
def test_the_ends_of_every_range_give_an_image_or_a_message(preset):
    stock = cs.load_device(preset)
    tiny, schema, crashes = TINY.get(preset, TINY[stock.spec.kind]), stock.spec.model_json_schema(), {}
    images = 0
    for key, value in ends(schema, schema["$defs"]):
        try:
            device = cs.load_device(preset, tiny | {key: value})
            scene = cs.load_scene(device.typical_scene, device.shape, axes=device.axes)
            assert np.isfinite(cs.reconstruct(device.acquire(scene), "tv", effort="quick").image).all()
            images += 1
        except cs.InputError:
            continue
        except Exception as error:
            crashes[f"{key}: {value}"] = repr(error)[:120]
    assert crashes == {}
    assert images > 10
