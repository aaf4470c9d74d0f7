"""Orthogonal matching pursuit: add the column most like the residual, then fit on all that are chosen."""

from collections.abc import Iterator

import numpy as np

from ..errors import InputError
from .linear_map import DenseMap, LinearMap, energy, norm
from .supports import largest
from .task import OUT_OF_ITERATIONS, Outcome, Task

Steps = Iterator[tuple[np.ndarray, np.ndarray]]
"""x and y − A·x after each step. The steps end when no column is left that helps."""

_LOOK_AHEAD = 24


def omp(
    task: Task, *, sparsity: int | None = None, noise_norm: float | None = None, atoms_per_step: int = 1
) -> Outcome:
    """Stops at ``sparsity`` atoms or at ‖A·x − y‖₂ ≤ ``noise_norm``, whichever comes first."""
    if sparsity is None and noise_norm is None:
        raise InputError("omp needs sparsity= or noise_norm= to know when to stop.")
    A, y, goal = task.A, task.y, task.goal(noise_norm)
    x, most = A.zeros(), sparsity or min(A.shape)
    if norm(y) <= goal:
        return Outcome(x)
    steps = _single_steps(A, y, most) if atoms_per_step == 1 else wide_steps(task, x, atoms_per_step, most)
    for count, (x, residual) in enumerate(steps, 1):
        misfit = norm(residual)
        task.monitor.record(x, misfit / norm(y))
        if misfit <= goal:
            return Outcome(x)
        if count == task.limit and count * atoms_per_step < most:
            return Outcome(x, OUT_OF_ITERATIONS)
    return Outcome(x, "" if sparsity else "no choice of columns fits within noise_norm. Raise it.")


def wide_steps(task: Task, x: np.ndarray, atoms_per_step: int, most: int) -> Steps:
    """Generalised OMP, which grows the support of ``x`` by several atoms at a time, up to ``most``."""
    support, residual, weights = np.flatnonzero(x), task.residual(x), _column_weights(task.A)
    while support.size < most:
        scores = np.abs(task.A.adjoint(residual)) * weights
        scores[support] = 0
        grown = np.union1d(support, largest(scores, min(atoms_per_step, most - support.size)))
        if grown.size == support.size:
            return
        support, x = grown, task.A.fit(task.y, grown, x, task.tolerance)
        residual = task.residual(x)
        yield x, residual


def _single_steps(A: LinearMap, y: np.ndarray, most: int) -> Steps:
    """The Gram matrix of the chosen columns is L·Lᴴ, and each new column adds a row to L⁻¹."""
    atoms = _StoredAtoms(A, y) if isinstance(A, DenseMap) else _Atoms(A, y)
    weights, inverse = _column_weights(A), np.zeros((0, 0), A.dtype)
    x, support, correlations = A.zeros(), np.zeros(0, int), atoms.first_correlations
    for size in range(most):
        scores = np.abs(correlations) * weights
        atom = int(scores.argmax())
        gram = atoms.add(atom, scores)
        overlap = inverse[:size, :size] @ gram[support]
        novelty = gram[atom].real - energy(overlap)
        if scores[atom] == 0 or novelty <= 1e-13 * gram[atom].real:
            return
        if size == len(inverse):
            inverse = np.pad(inverse, (0, 64))
        row = np.append(-overlap.conj() @ inverse[:size, :size], 1) / np.sqrt(novelty)
        inverse[size, : size + 1], support, weights[atom] = row, np.append(support, atom), 0
        # The correlations on the support are zero but for round-off, which this takes out as well.
        x[support] += row.conj() * (row @ correlations[support])
        residual, correlations = atoms.misfit(x, support)
        yield x, residual


def _column_weights(A: LinearMap) -> np.ndarray:
    """1/‖column‖ where the lengths are known, so that a column is not chosen for being long."""
    norms = A.column_norms
    if norms is None:
        return np.ones(A.shape[1])
    return np.divide(1, norms, out=np.zeros_like(norms), where=norms > 1e-12 * norms.max())


class _Atoms:
    """The products that OMP needs, from an operator."""

    def __init__(self, A: LinearMap, y: np.ndarray) -> None:
        self._A, self._y, self.first_correlations = A, y, A.adjoint(y)

    def add(self, atom: int, scores: np.ndarray) -> np.ndarray:
        """Aᴴ·A[:, atom], for the atom that joins the support."""
        return self._A.adjoint(self._A.columns(np.array([atom]))[:, 0])

    def misfit(self, x: np.ndarray, support: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """r = y − A·x, and Aᴴ·r."""
        residual = self._y - self._A.forward(x)
        return residual, self._A.adjoint(residual)


class _StoredAtoms(_Atoms):
    """The same from a matrix, which is read only once in many steps.

    The Gram columns of the likeliest next atoms come from one matrix product, and the correlations follow
    from them: Aᴴ·r = Aᴴ·y − Aᴴ·A·x.
    """

    def __init__(self, A: DenseMap, y: np.ndarray) -> None:
        super().__init__(A, y)
        self._matrix, self._count = A.matrix, 0
        self._ahead: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._columns, self._grams = (np.empty((128, length), A.dtype) for length in A.shape)

    def add(self, atom: int, scores: np.ndarray) -> np.ndarray:
        if atom not in self._ahead:
            scores = scores.copy()
            scores[list(self._ahead)], scores[atom] = 0, np.inf
            likely = largest(scores, _LOOK_AHEAD)
            columns = self._A.columns(likely).T
            grams = (columns.conj() @ self._matrix).conj()
            self._ahead.update(zip(likely.tolist(), zip(columns, grams, strict=True), strict=True))
        if self._count == len(self._grams):
            self._columns, self._grams = (np.vstack([rows, rows]) for rows in (self._columns, self._grams))
        self._columns[self._count], self._grams[self._count] = self._ahead.pop(atom)
        self._count += 1
        return self._grams[self._count - 1]

    def misfit(self, x: np.ndarray, support: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, count = x[support], self._count
        return self._y - values @ self._columns[:count], self.first_correlations - values @ self._grams[
            :count
        ]
