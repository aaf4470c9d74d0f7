import itertools

import numpy as np
import pytest

import csimaging as cs
from csimaging.studies.case import run_case
from csimaging.studies.plan import Plan


@pytest.mark.filterwarnings("ignore:The model does not fit")
def test_a_row_is_what_the_same_steps_give_by_hand(camera):
    rates, scenes = [0.2, 0.5], ["camera", "coins"]
    rows = cs.compare(camera, scenes, vary={"sampling.rate": np.array(rates)}, seeds=[4, 1]).rows
    assert [(r["sampling.rate"], r["scene"], r["seed"]) for r in rows] == list(
        itertools.product(rates, scenes, [4, 1])
    )
    for row in rows:
        device = cs.load_device(camera, {"sampling.rate": row["sampling.rate"], "sampling.seed": row["seed"]})
        scene = cs.load_scene(row["scene"], device.shape)
        result = cs.reconstruct(device.acquire(scene, row["seed"]), effort="quick")
        score = cs.score(result.image, scene)
        assert (row["psnr"], row["ssim"], row["nrmse"]) == pytest.approx(
            (score.psnr, score.ssim, score.nrmse), 1e-4
        )
        assert row["readings"] == round(256 * row["sampling.rate"])
        assert row["chosen_weight"] == pytest.approx(result.weight, 1e-4)


def test_methods_sections_and_named_levels_can_be_varied(camera):
    vary = {
        "method": ["linear", "tv"],
        "sampling": [{"strategy": "hadamard", "ordering": "zig_zag"}],
        "site": {"Quiet": {"noise.snr_db": 40}, "Loud": {"noise": {"snr_db": 0}}},
    }
    rows = cs.compare(camera, "camera", vary=vary, seeds=1).rows
    assert [(row["chosen_method"], row["site"]) for row in rows] == list(
        itertools.product(vary["method"], vary["site"])
    )
    assert rows[0]["sampling"] == "strategy: hadamard, ordering: zig_zag"
    assert rows[0]["psnr"] > rows[1]["psnr"] + 6


def test_scenes_are_named_apart(camera, rng):
    scenes = [rng.random((32, 32)), {"source": "star-field", "seed": 3}, "camera", "camera"]
    rows = cs.compare(camera, scenes, seeds=1, method="linear").rows
    assert [row["scene"] for row in rows] == ["scene 1", "star-field 3", "camera (3)", "camera (4)"]


def test_rivals_meet_at_equal_time():
    vary = {"dmd.pattern_rate_hz": [10_000, 20_000], "sampling.time_s": 0.01}
    study = cs.compare(
        cs.load_device("spc-dlp7000", {"shape": [16, 16]}), vary=vary, seeds=2, method="linear"
    )
    assert {row["readings"] for row in study.rows} == {100, 200}
    assert [row["acquisition_time_s"] for row in study.rows] == pytest.approx([0.01] * 4)
    assert study.verdict.endswith("Rivals met at equal time.")


def test_failures_are_reported_and_the_rest_go_on(camera):
    vary = {"sampling.count": [100, 999], "method": ["linear", "tvv"]}
    with pytest.warns(cs.CsimagingWarning, match="3 of 4 cases failed") as heard:
        good, typo, too_many, _ = cs.compare(camera, vary=vary, seeds=1).rows
    assert len(heard) == 1
    assert good["error"] is None
    assert "Did you mean 'tv'" in typo["error"]
    assert "only 256" in too_many["error"]
    assert too_many["psnr"] is None
    assert too_many.keys() == good.keys()


def test_a_warning_goes_in_its_row_and_nowhere_else(camera, rng):
    scenes = {"signed": rng.standard_normal((16, 16)), "plain": "camera"}
    signed, plain = cs.compare(camera, scenes, seeds=1, method="linear").rows
    assert "non-negative" in signed["warnings"]
    assert plain["warnings"] is None


def test_a_case_needs_no_file(camera, tmp_path, rng):
    np.save(tmp_path / "phi.npy", rng.standard_normal((40, 256)))
    spec = camera | {"sampling": {"strategy": "file", "path": tmp_path / "phi.npy"}}
    (entry,) = Plan(spec, None, [], [0], {"method": "linear"}).entries()
    (tmp_path / "phi.npy").unlink()
    assert run_case(entry.case).figures["readings"] == 40


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {"sampling.rat": [0.1, 0.2]}}, "Did you mean 'rate'"),
        ({"vary": {"sampling.rate": []}}, "no values"),
        ({"vary": {"sampling.rate": [0.1, 0.1]}}, "twice"),
        ({"vary": {"seed": [0, 1]}}, "a column that every row has"),
        ({"vary": ["sampling.rate"]}, "maps keys"),
        ({"vary": {"method": ["tvv"]}}, "Every case failed"),
        ({"scenes": []}, "no scenes"),
        ({"scenes": ["camra"]}, "Did you mean 'camera'"),
        ({"scenes": [3]}, "A scene is"),
        ({"seeds": 0}, "seeds is a count"),
        ({"seeds": [1, 1]}, "different"),
        ({"jobs": 0}, "jobs must"),
        ({"jobs": 2, "scheduler": object()}, "not both"),
        ({"target_psnr": "high"}, "number of dB"),
        ({"device": None}, "needs a device"),
    ],
)
def test_bad_input_is_refused(camera, arguments, message):
    with pytest.raises(cs.InputError, match=message):
        cs.compare(**{"device": camera} | arguments)
