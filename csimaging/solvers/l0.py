"""The sparsest solution, by trying every support."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..errors import InputError
from .linear_map import SMALL_ENTRIES, norm
from .task import Outcome, Task

MOST_SUPPORTS = 1_000_000


def l0(task: Task, *, sparsity: int | None = None, noise_norm: float | None = None) -> Outcome:
    """min ‖x‖₀ with ‖A·x − y‖₂ ≤ ``noise_norm``, or else the best fit on ``sparsity`` columns."""
    A, y = task.A, task.y
    x, goal = A.zeros(), task.goal(noise_norm)
    _require_few_supports(A.shape[1], sparsity or 1)
    if math.prod(A.shape) > SMALL_ENTRIES:
        raise InputError(f"l0 takes up to {SMALL_ENTRIES:,} entries, not an A of {A.shape}. Use omp or bp.")
    misfit = norm(y)
    for size in range(1, (sparsity or min(A.shape)) + 1):
        if misfit <= goal:
            break
        _require_few_supports(A.shape[1], size)
        x = A.dense.fit(y, _best_support(A.dense.matrix, y, size), x, task.tolerance)
        misfit = norm(task.residual(x))
        task.monitor.record(x, misfit / norm(y))
    return Outcome(x, "" if sparsity or misfit <= goal else "no support fits the readings. Raise noise_norm.")


def subsets(count: int, size: int, entries_each: int) -> Iterator[np.ndarray]:
    """Every choice of ``size`` from ``count``, in batches that suit work on ``entries_each``."""
    choices = itertools.combinations(range(count), size)
    while batch := list(itertools.islice(choices, max(1, (1 << 20) // entries_each))):
        yield np.array(batch)


def _require_few_supports(columns: int, sparsity: int) -> None:
    totals = itertools.accumulate(math.comb(columns, size) for size in range(1, sparsity + 1))
    if any(total > MOST_SUPPORTS for total in totals):
        raise InputError(
            f"l0 tries at most {MOST_SUPPORTS:,} supports, and {sparsity} of {columns} columns make more. "
            "Use omp or bp."
        )


def _best_support(matrix: np.ndarray, y: np.ndarray, size: int) -> np.ndarray:
    lengths = np.linalg.norm(matrix, axis=0)
    atoms = (matrix / np.where(lengths > 1e-12 * lengths.max(), lengths, np.inf)).T
    best, least = np.arange(size), np.inf
    for supports in subsets(len(atoms), size, size * len(y)):
        chosen = atoms[supports]
        # The ridge keeps dependent columns solvable, and a residual that is computed cannot be too small.
        grams = chosen.conj() @ chosen.mT + 1e-14 * np.eye(size)
        values = np.linalg.solve(grams, chosen.conj() @ y[:, None])
        misfits = np.linalg.norm(y - (values.mT @ chosen)[:, 0], axis=1)
        if misfits.min() < least:
            best, least = supports[misfits.argmin()], misfits.min()
    return best
