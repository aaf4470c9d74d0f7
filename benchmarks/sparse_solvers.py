"""`bp` against SPGL1, and `omp` against PyLops, on a 500 × 2000 Gaussian matrix with 80 non-zeros."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import csimaging as cs

from .harness import Row, best_time

ROWS, COLUMNS, SPARSITY, ACCURACY = 500, 2000, 80, 1e-6

Solver = Callable[[], np.ndarray]


def run(data: Path | None) -> Iterator[Row]:
    import pylops
    import spgl1
    from pylops.optimization.sparsity import omp

    rng = np.random.default_rng(0)
    A = rng.standard_normal((ROWS, COLUMNS)) / np.sqrt(ROWS)
    x = rng.permutation(np.pad(rng.standard_normal(SPARSITY), (0, COLUMNS - SPARSITY)))
    y = A @ x

    def by_spgl1(tolerance: float) -> Solver:
        return lambda: spgl1.spg_bp(A, y, opt_tol=tolerance, bp_tol=tolerance, iter_lim=10_000)[0]

    def by_pylops(inner: int) -> Solver:
        return lambda: omp(pylops.MatrixMult(A), y, niter_outer=SPARSITY, niter_inner=inner, sigma=1e-10)[0]

    yield from _race(
        "bp", lambda: cs.solve(A, y, "bp").x, "SPGL1", [by_spgl1(10.0**-p) for p in range(4, 11)], x, 2
    )
    peers = [by_pylops(inner) for inner in (10, 20, 40)]
    yield from _race("omp", lambda: cs.solve(A, y, "omp", sparsity=SPARSITY).x, "PyLops", peers, x, 3)


def _race(
    name: str, ours: Solver, peer: str, settings: list[Solver], x: np.ndarray, target: float
) -> Iterator[Row]:
    """The peer runs with the first, and so the cheapest, of its ``settings`` that reaches the accuracy."""

    def error(solver: Solver) -> float:
        return float(np.linalg.norm(solver() - x) / np.linalg.norm(x))

    theirs = next((solver for solver in settings if error(solver) <= ACCURACY), settings[-1])
    our_time, their_time = best_time(ours), best_time(theirs)
    detail = f"{1e3 * our_time:.1f} ms against {1e3 * their_time:.1f} ms, whose error is {error(theirs):.1e}"
    yield Row(f"{name}: relative error", error(ours), "", at_most=ACCURACY)
    yield Row(f"{name}: speed against {peer}", their_time / our_time, "×", at_least=target, detail=detail)
