import runpy
from pathlib import Path

import numpy as np
import pytest

from csimaging import theory
from csimaging.errors import InputError

RATES, PUBLISHED = [0.1, 0.25, 0.5], [0.189, 0.267, 0.386]


def test_curve_has_the_published_values():
    np.testing.assert_allclose(theory.donoho_tanner([*RATES, 1]), [*PUBLISHED, 1], atol=5e-4)


@pytest.mark.parametrize(("rate", "expected", "trials"), list(zip(RATES, PUBLISHED, [9, 3, 3], strict=True)))
def test_bp_succeeds_half_the_time_on_the_curve(rate, expected, trials):
    assert theory.phase_transition(1000, rates=[rate], trials=trials).halfway == pytest.approx(
        [expected], abs=0.04
    )


def test_a_matrix_is_tried_at_its_own_rate(rng):
    blind = np.eye(30, 120)
    good, bad = (theory.phase_transition(A, method="omp") for A in (rng.standard_normal((30, 120)), blind))
    assert good.rates == bad.rates == [0.25]
    assert bad.halfway < 0.05 < 0.1 < good.halfway
    with pytest.raises(InputError, match="own rate"):
        theory.phase_transition(blind, rates=[0.5])


def test_example_draws_its_plots(tmp_path):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "theory.py"))
    example["main"](["--small", "-o", str(tmp_path)])
    assert {path.name for path in tmp_path.iterdir()} == {
        "phase_transition.png",
        "guarantees.png",
        "sketches.txt",
    }
    assert "Count-Sketch" in (tmp_path / "sketches.txt").read_text(encoding="utf-8")
