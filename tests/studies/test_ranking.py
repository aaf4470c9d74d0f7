import math

import numpy as np
import pytest
from scipy import stats

from csimaging.studies.ranking import rounds_of
from csimaging.studies.sweep import axes_of
from csimaging.studies.verdict import cheapest, verdict_of

AXES = axes_of({"method": ["a", "b"], "sampling.count": [10, 20]})


def rows_of(method, psnr, count=10, **columns):
    """``psnr`` is (scene, seed), with NaN for a failed case."""
    usual = dict.fromkeys(("ssim", "nrmse", "rate", "reconstruction_time_s"), 1)
    usual |= {"method": method, "sampling.count": count, "readings": count, "acquisition_time_s": None}
    return [
        usual
        | {"scene": scene, "seed": seed, "psnr": value, "error": "no" if math.isnan(value) else None}
        | columns
        for (scene, seed), value in np.ndenumerate(np.array(psnr, float))
    ]


def verdict(rows):
    return " ".join(verdict_of(rounds_of(rows, AXES)))


def test_intervals_are_those_of_a_paired_t_test_over_seeds(rng):
    a, b = rng.normal(32, 1, (3, 6)), rng.normal(30, 1, (3, 6))
    ((best, second),) = (round_.standings for round_ in rounds_of(rows_of("b", b) + rows_of("a", a), AXES))
    for estimate, test in [
        (best.psnr, stats.ttest_1samp(a.mean(0), 0)),
        (second.behind, stats.ttest_rel(a.mean(0), b.mean(0))),
    ]:
        interval = estimate.mean - estimate.margin, estimate.mean + estimate.margin
        assert interval == pytest.approx(test.confidence_interval())


def test_equal_rivals_are_told_apart_one_time_in_twenty(rng):
    def is_tie():
        rows = rows_of("a", rng.normal(30, 1, (2, 3))) + rows_of("b", rng.normal(30, 1, (2, 3)))
        return len(rounds_of(rows, AXES)[0].leaders) == 2

    assert 0.92 < np.mean([is_tie() for _ in range(400)]) < 0.98


def test_pairing_shows_a_steady_gap_that_the_spread_would_hide():
    a = rows_of("a", [[20.5, 30.5, 40.5]])
    assert verdict(a + rows_of("b", [[20, 30, 40]])).startswith("a wins, 0.50 ± 0.00 dB ahead of b.")
    assert verdict(a + rows_of("b", [[30, 40, 20]])).startswith("a and b tie, at 30.0 to 30.5 dB.")


def test_failing_on_a_hard_scene_does_not_pay():
    rows = rows_of("a", [[40, 40], [10, 10]]) + rows_of("b", [[39, 39], [np.nan, np.nan]])
    assert verdict(rows).startswith("a wins, 1.00")


def test_the_verdict_owns_up_to_what_it_cannot_say():
    assert verdict(rows_of("a", [[40]]) + rows_of("b", [[20]])).startswith("Too few cases")
    assert "neither equal" in verdict(rows_of("a", [[40, 40]], readings=12) + rows_of("b", [[20, 20]]))
    assert " tie, " in verdict(rows_of("a", [[np.inf] * 2]) + rows_of("b", [[np.inf] * 2]))


def test_the_cheapest_goes_by_time_if_there_is_one_and_else_by_readings():
    def found(target, first_s=None, second_s=None):
        rows = rows_of("a", [[31]], 10, acquisition_time_s=first_s)
        rows += rows_of("b", [[35]], 20, acquisition_time_s=second_s)
        (best,) = cheapest(rounds_of(rows, AXES), target).values()
        return best and best[1].name

    assert [found(30), found(30, 2, 1), found(33), found(36)] == ["a", "b", "b", None]
