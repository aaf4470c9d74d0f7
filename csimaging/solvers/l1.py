"""Basis pursuit, its denoising form and the lasso, by one primal-dual iteration.

With the dual variable w, a step τ and D = diag(row_power), the iteration is

    x⁺ = soft_threshold(x + τ·Aᴴ·w, τ)
    w⁺ = (τ·D·w + y − A·(2·x⁺ − x)) / (τ·D + μ)

where μ is 0 for basis pursuit, the weight for the lasso, and ε/‖w⁺‖ for a bound ε on the misfit. For
orthogonal rows this is ADMM with an exact data step, so a small A is first rotated to have them.
"""

import math
from dataclasses import replace

import numpy as np

from ..kernels.elementwise import soft_threshold
from .l1_finish import finish_exact_fit, finish_noisy_fit
from .linear_map import LinearMap, energy, norm
from .task import NO_FIT, OUT_OF_ITERATIONS, Outcome, Task

_RELAXATION = 1.6
_GAP_RATIO = 5.0
"""The ratio of the dual residual to the primal one at which the iteration is quickest."""


def bp(task: Task) -> Outcome:
    """min ‖x‖₁ with A·x = y."""
    return _minimise(task, 0.0, 0.0)


def bpdn(task: Task, *, noise_norm: float) -> Outcome:
    """min ‖x‖₁ with ‖A·x − y‖₂ ≤ ``noise_norm``."""
    return Outcome(task.A.zeros()) if norm(task.y) <= noise_norm else _minimise(task, noise_norm, 0.0)


def lasso(task: Task, *, weight: float) -> Outcome:
    """min ½‖A·x − y‖₂² + ``weight``·‖x‖₁."""
    if weight >= np.abs(task.A.adjoint(task.y)).max():
        return Outcome(task.A.zeros())
    return _minimise(task, 0.0, weight)


def _minimise(task: Task, bound: float, weight: float) -> Outcome:
    A, y = task.A, task.y
    if A.is_small and not bound and not weight:
        # A sparse answer is often found and proved before any factorisation of A.
        x = finish_exact_fit(replace(task, A=A.dense), A.zeros(), np.zeros_like(y), pivots=0)
        if x is not None:
            task.monitor.record(x, 0.0)
            return Outcome(x)
    if A.orthogonal_rows or not A.is_small:
        return _iterate(task, bound, weight)
    basis, rotated = A.dense.rotated
    inside = basis.conj().T @ y
    outside = norm(y - basis @ inside)
    outcome = _iterate(replace(task, A=rotated, y=inside), math.sqrt(max(bound**2 - outside**2, 0)), weight)
    return outcome if weight or outside <= bound + 10 * task.goal() else Outcome(outcome.x, NO_FIT)


def _iterate(task: Task, bound: float, weight: float) -> Outcome:
    if not task.A.adjoint(task.y).any():
        return Outcome(task.A.zeros(), NO_FIT)
    state, next_finish = _PrimalDual(task.A, task.y, bound, weight), 50
    for count in range(1, task.limit + 1):
        x, change = state.advance()
        if task.A.is_small and (count == next_finish or change <= task.tolerance):
            next_finish += count // 2
            exact = _finish(replace(task, A=task.A.dense), x, state.w, bound, weight, count)
            x, change = (x, change) if exact is None else (exact, 0.0)
        task.monitor.record(x, change)
        if change <= task.tolerance:
            return Outcome(x)
        if count % 10 == 0:
            state.balance(count)
    may_be_infeasible = not weight and not task.A.orthogonal_rows
    return Outcome(x, f"{OUT_OF_ITERATIONS} Or else {NO_FIT}" if may_be_infeasible else OUT_OF_ITERATIONS)


def _finish(
    task: Task, x: np.ndarray, w: np.ndarray, bound: float, weight: float, count: int
) -> np.ndarray | None:
    if bound or weight:
        return finish_noisy_fit(task, x, bound, weight)
    return finish_exact_fit(task, x, w, pivots=count)


class _PrimalDual:
    def __init__(self, A: LinearMap, y: np.ndarray, bound: float, weight: float) -> None:
        self._A, self._y, self._bound, self._weight = A, y, bound, weight
        self._power, self._x, self.w = A.row_power, A.zeros(), np.zeros_like(y)
        self._step = norm(A.adjoint(y / self._power)) / math.sqrt(A.shape[1])
        self._primal_gap = self._dual_gap = 1.0

    def advance(self) -> tuple[np.ndarray, float]:
        """The new x, and the larger of the relative primal and dual residuals."""
        step, x = self._step, self._x + self._step * self._A.adjoint(self.w)
        soft_threshold(x, step, 0.0, x)
        move = x - self._x
        metric = step * self._power
        pull = metric * self.w + self._y - self._A.forward(x + move)
        w = pull / (metric + (self._bound_damping(pull, metric) if self._bound else self._weight))
        turn = w - self.w
        self._primal_gap = step * self._length(turn) / norm(x) if x.any() else 1.0
        self._dual_gap = norm(move) / (step * self._length(w)) if w.any() else 1.0
        self._x += _RELAXATION * move
        self.w += _RELAXATION * turn
        return x, max(self._primal_gap, self._dual_gap)

    def balance(self, count: int) -> None:
        """Move the step to balance the residuals, ever more gently so that the iteration converges."""
        if self._primal_gap and self._dual_gap:
            most = 1 + 1 / (1 + (count / 300) ** 2)
            self._step *= min(max((self._dual_gap / self._primal_gap / _GAP_RATIO) ** 0.25, 1 / most), most)

    def _length(self, w: np.ndarray) -> float:
        return math.sqrt(np.vdot(w, self._power * w).real)

    def _bound_damping(self, pull: np.ndarray, metric: np.ndarray) -> float:
        """The μ with μ·‖pull / (metric + μ)‖ = ε, by Newton's method on 1/μ, from below."""
        if energy(pull) <= self._bound**2:
            return math.inf
        squares, inverse = np.abs(pull) ** 2, (norm(pull) / self._bound - 1) / metric.max()
        for _ in range(50):
            shrink = 1 / (1 + inverse * metric)
            terms = squares * shrink**2
            length = math.sqrt(terms.sum())
            if length <= self._bound * (1 + 1e-12):
                break
            inverse += (length / self._bound - 1) * length**2 / (terms @ (metric * shrink))
        return 1 / inverse if inverse else math.inf
